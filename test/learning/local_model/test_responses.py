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
from zo_formation.learning.local_model.response import DEVIATIONS
from zo_formation.learning.methods import local_problem
from zo_formation.plants.double_integrator import double_integrators

STRENGTH = 0.7


def scenario_with(discount=1.0, **plant):
    return ring(0.1, 0.5, {"input_gain": STRENGTH, **plant}, cost={"discount": discount})


def experience_of(scenario, episodes, robot=1, probe=0.3, start=1.0, spoil=None):
    local = local_problem(scenario.problem, robot, "local_model")
    plant, rng = double_integrators(scenario.plant, scenario.dt), np.random.default_rng(robot)
    experience, own = Experience(local, deployed=False, seed=0), np.kron([[0.1, 0.5]], np.eye(2))
    for episode in range(episodes):
        simulation, states, inputs = plant.begin(0, episode, start), [], []
        probes = probe * rng.choice([-1.0, 1.0], (scenario.steps, plant.robots, 2))
        for step in range(scenario.steps):
            states.append(simulation.measure())
            inputs.append(probes[step] - states[-1] @ own.T)
            simulation.step(inputs[-1])
        heard = np.array(states)[:, np.array(local.hears) - 1]
        commands, added = np.array(inputs)[:, robot - 1], probes[:, robot - 1]
        seen = Observation(heard, np.zeros((len(heard), 0)), commands, probes=added)
        experience.add(spoil(seen) if spoil else seen)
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


@pytest.mark.parametrize(("delay", "lag"), [(0, 0.0), (2, 1.0)])
def test_sensor_noise_as_large_as_the_motion_leaves_no_bias_and_invents_no_limit(delay, lag):
    scenario = scenario_with(sensor_noise=0.2, delay_steps=delay, motor_lag=lag)
    found = experience_of(scenario, 60, probe=0.1, start=0.1).response
    assert (found.delay, found.width, found.limit) == (delay, 1, None)
    assert found.pole == pytest.approx(math.exp(-1 / lag) if lag else 0.0, abs=0.05)
    assert np.sqrt(found.sensor) == pytest.approx(0.2, rel=0.1)
    errors = found.a - np.eye(4) - np.eye(4, k=2)
    deviations = (found.plausible.a[1:] - found.a).std(axis=0) / DEVIATIONS
    assert 0.4 < np.sqrt(np.mean((errors / deviations) ** 2)) < 2.5
    assert np.abs(errors[:, :2]).max() < 0.05
    np.testing.assert_allclose(found.b[2:], STRENGTH * np.eye(2), atol=0.15)


def test_process_noise_is_not_taken_for_sensor_noise():
    found = experience_of(scenario_with(process_noise=0.1), 40).response
    assert (found.sensor <= 0.1 * found.noise.diagonal()).all()


def test_one_episode_is_enough_only_for_the_plainest_form_without_noise():
    assert experience_of(scenario_with(), 1).response.clear
    assert not experience_of(scenario_with(motor_lag=1.5), 1).response.clear
    assert experience_of(scenario_with(motor_lag=1.5), 2).response.clear


def test_faint_probes_are_known_to_tell_nothing():
    assert not experience_of(scenario_with(process_noise=0.3), 2, probe=1e-3).response.clear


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
    around = Neighborhood(local, fits, scenario.initial_gains(), seed=0)
    return around, around.loop


def test_a_change_of_local_cost_on_the_fits_is_that_of_the_teams_true_cost():
    scenario = scenario_with(delay_steps=1, motor_lag=0.5)
    truth = ExactModel(scenario.problem, double_integrators(scenario.plant, scenario.dt))
    (_, loop), gains = neighborhood(scenario), scenario.initial_gains()
    other = gains[2] + 0.01 * np.random.default_rng(0).standard_normal(gains[2].shape)
    change = loop.prospect(other).cost - loop.prospect(gains[2]).cost
    assert change == pytest.approx(truth.cost(gains | {2: other}) - truth.cost(gains), rel=1e-3)


@pytest.mark.parametrize("sensor_noise", [0.0, 0.1])
@pytest.mark.parametrize("limit", [None, 0.5])
def test_the_gradient_is_the_slope_of_the_cost(limit, sensor_noise):
    scenario = scenario_with(0.95, delay_steps=1, input_limit=limit)
    (around, loop), gain = neighborhood(scenario), scenario.initial_gains()[2]
    loop = replace(loop, sensor=loop.sensor + sensor_noise * (np.arange(around.entries) < 12))
    judge = loop.prospect
    if limit:
        judge = ClippedLoop(loop, 50, loop.prospect(gain), around.draws).prospect
    step = 1e-6 * np.random.default_rng(0).standard_normal(gain.shape)
    rise = judge(gain + step).cost - judge(gain - step).cost
    assert rise == pytest.approx(4 * np.sum(judge(gain).gradient * step), rel=1e-3)
