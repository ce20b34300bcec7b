"""What a robot finds out about itself, and what its neighbourhood makes of the fits."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.learning import ring
from zo_formation.analysis.exact import ExactModel
from zo_formation.learning.episode import Observation
from zo_formation.learning.local_model.clipped_loop import ClippedLoop
from zo_formation.learning.local_model.experience import Experience
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.methods import local_problem
from zo_formation.plants.double_integrator import double_integrators

STRENGTH = 0.7


def scenario_with(discount=1.0, **plant):
    return ring(0.1, 0.5, {"input_gain": STRENGTH, **plant}, cost={"discount": discount})


def experience_of(scenario, episodes, robot=1, nudge=0.3, start=1.0, spoil=None):
    local = local_problem(scenario.problem, robot, "local_model")
    plant, rng = double_integrators(scenario.plant, scenario.dt), np.random.default_rng(robot)
    experience, own = Experience(local, deployed=False), np.kron([[0.1, 0.5]], np.eye(2))
    for episode in range(episodes):
        simulation, states, inputs = plant.begin(0, episode, start), [], []
        nudges = nudge * rng.choice([-1.0, 1.0], (scenario.steps, plant.robots, 2))
        for step in range(scenario.steps):
            states.append(simulation.measure())
            inputs.append(nudges[step] - states[-1] @ own.T)
            simulation.step(inputs[-1])
        heard = np.array(states)[:, np.array(local.hears) - 1]
        seen = Observation(heard, np.zeros((len(heard), 0)), np.array(inputs)[:, robot - 1])
        experience.add(spoil(seen) if spoil else seen, nudges[:, robot - 1])
        if episode in (1, episodes - 1):
            experience.refit()
    return experience


@pytest.mark.parametrize(
    ("delay", "lag", "limit"), [(0, 0.0, None), (2, 0.0, None), (1, 1.5, None), (1, 0.8, 0.6)]
)
def test_a_robot_finds_its_delay_lag_limit_and_strength(delay, lag, limit):
    plant = {"delay_steps": delay, "motor_lag": lag, "process_noise": 0.003}
    found = experience_of(scenario_with(**plant, input_limit=limit), 4).response
    assert (found.delay, found.width, found.clear) == (delay, 1, True)
    assert found.pole == pytest.approx(math.exp(-1 / lag) if lag else 0.0, abs=0.01)
    assert found.limit == (limit and pytest.approx(limit, rel=0.02))
    np.testing.assert_allclose(found.b[2:], STRENGTH * np.eye(2), atol=0.02)


def test_sensor_noise_as_large_as_the_motion_leaves_no_bias():
    scenario = scenario_with(sensor_noise=0.2)
    found = experience_of(scenario, 60, nudge=0.1, start=0.1).response
    assert found.from_sensor > 0.7
    assert (found.form, found.limit) == ((0, 1, 0.0), None)
    errors = np.hstack(
        [found.a - np.eye(4) - np.eye(4, k=2), found.b - STRENGTH * np.eye(4, 2, -2)]
    )
    deviations = np.sqrt(np.outer(found.noise.diagonal(), (found.spread**2).sum(axis=0)))
    assert (np.abs(errors) < 3.5 * deviations).all()
    assert np.abs(errors[:, :2]).max() < 0.05


def test_faint_nudges_are_known_to_tell_nothing():
    assert not experience_of(scenario_with(process_noise=0.3), 2, nudge=1e-3).response.clear


def test_old_episodes_count_in_full_but_take_no_room():
    few, many = (experience_of(scenario_with(process_noise=0.01), count) for count in (10, 42))
    assert many.usable_steps == 42 * 49
    assert len(many.snapshot()["logs"]) == len(few.snapshot()["logs"])


def test_a_neighbours_lost_messages_cost_nothing_and_overridden_commands_do_no_harm():
    def spoil(seen):
        arrived, obeyed = np.ones(seen.states.shape[:2], bool), np.arange(50) != 20
        arrived[::2, 1:] = False
        inputs = np.where(obeyed[:, None], seen.inputs, 9.0)
        return replace(seen, inputs=inputs, valid=arrived.all(1), arrived=arrived, obeyed=obeyed)

    experience = experience_of(scenario_with(), 2, spoil=spoil)
    assert experience.usable_steps == 2 * 48
    assert experience.response.exact


def neighborhood(scenario, robot=2):
    local = local_problem(scenario.problem, robot, "local_model")
    fits = {j: experience_of(scenario, 2, j).response for j in local.hears}
    return Neighborhood(local, fits, scenario.initial_gains(), seed=0)


def test_a_change_of_local_cost_on_the_fits_is_that_of_the_teams_true_cost():
    scenario = scenario_with(delay_steps=1, motor_lag=0.5)
    truth = ExactModel(scenario.problem, double_integrators(scenario.plant, scenario.dt))
    loop, gains = neighborhood(scenario), scenario.initial_gains()
    other = gains[2] + 0.01 * np.random.default_rng(0).standard_normal(gains[2].shape)
    change = loop.prospect(other).cost - loop.prospect(gains[2]).cost
    assert change == pytest.approx(truth.cost(gains | {2: other}) - truth.cost(gains), rel=1e-3)


@pytest.mark.parametrize("limit", [None, 0.5])
def test_the_gradient_is_the_slope_of_the_cost(limit):
    scenario = scenario_with(0.95, delay_steps=1, input_limit=limit)
    loop, gain = neighborhood(scenario), scenario.initial_gains()[2]
    judge = ClippedLoop(loop).prospect if limit else loop.prospect
    step = 1e-6 * np.random.default_rng(0).standard_normal(gain.shape)
    rise = judge(gain + step).cost - judge(gain - step).cost
    assert rise == pytest.approx(4 * np.sum(judge(gain).gradient * step), rel=1e-3)
