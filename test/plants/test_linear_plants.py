"""The simulated dynamics, with saturation, delay and noise, and their batched rollouts."""

from dataclasses import replace

import numpy as np
import pytest

from zo_formation import formation_team, linear_team, load_scenario
from zo_formation.analysis.exact import ExactModel
from zo_formation.plants.batch import BatchLoop
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.linear import Simulation
from zo_formation.scenario.model import PlantSpec

TURNING = np.array([[[0.0, -2.0], [2.0, 0.0]]])


def simulation(state=(0.0, 0.0, 0.0, 0.0), **options):
    plant = double_integrators(PlantSpec(TURNING, **options), dt=0.5)
    return Simulation(plant, np.array([state]), np.random.default_rng(0))


def velocities(running, commands):
    """Apply commands along x, which this robot turns into velocity along y."""
    found, command = [], np.zeros((1, 2))
    for command[0, 0] in commands:  # One array throughout, as a caller may well use.
        running.step(command)
        found.append(running.state[0, 3])
    return found


def test_position_and_velocity_both_step_from_the_old_state():
    running = simulation((1.0, 2.0, 3.0, 4.0))
    running.step(np.array([[1.0, 10.0]]))
    assert running.state.tolist() == [[2.5, 4.0, -7.0, 5.0]]


def test_the_input_limit_clips_each_entry_before_the_input_gain():
    assert velocities(simulation(input_limit=2.0), [1.0, 5.0, -7.0]) == [1.0, 3.0, 1.0]


def test_a_delayed_input_arrives_late_and_whole():
    assert velocities(simulation(delay_steps=2), [1.0, 10.0, 100.0, 0.0]) == [0, 0, 1.0, 11.0]
    assert velocities(simulation(delay_steps=1, input_limit=2.0), [5.0, 0.0]) == [0, 2.0]


def test_the_motors_lag_after_the_limit_and_the_delay():
    halving = simulation(motor_lag=0.5 / np.log(2), delay_steps=1, input_limit=4.0)
    assert velocities(halving, [9.0, 0.0, 0.0, 0.0]) == pytest.approx([0, 2, 3, 3.5])


def test_sensor_noise_leaves_the_state_alone_and_process_noise_does_not():
    running = simulation(sensor_noise=0.1)
    assert np.std([running.measure() for _ in range(500)]) == pytest.approx(0.1, rel=0.05)
    assert not running.state.any()
    plant = double_integrators(PlantSpec(TURNING, process_noise=0.1), dt=0.5)
    many = Simulation(plant, np.zeros((500, 1, 4)), np.random.default_rng(0))
    many.step(np.zeros((500, 1, 2)))
    assert many.state.std() == pytest.approx(0.1, rel=0.05)


def test_starts_depend_on_seed_and_number_and_are_cut_at_three_deviations():
    plant = formation_team(load_scenario("formation10")).plant
    states = plant.begin_batch(7, range(200), 2.0).state
    assert np.array_equal(states[5], plant.begin(7, 5, 2.0).state)
    assert not np.array_equal(states[5], plant.begin(8, 5, 2.0).state)
    assert 5.5 < np.abs(states).max() <= 6.0
    assert states.std() == pytest.approx(2.0, rel=0.04)


def test_batched_costs_from_unit_starts_add_up_to_the_exact_ones():
    team = linear_team(
        a={1: [[0.5, 0.2], [0.0, 0.4]], 2: 0.3 * np.eye(2), (2, 1): [[0.1, 0.0], [0.3, 0.2]]},
        b=dict.fromkeys([1, 2, 3], ((1.0, 0.0), (0.5, 1.0))),
        q={1: [[2.0, 0.5], [0.5, 1.0]], 2: np.eye(2), 3: np.eye(2), (2, 3): [[0, 0.5], [0.1, 0]]},
        r=dict.fromkeys([1, 2, 3], ((1.0, 0.4), (0.4, 2.0))),
        senses={3: [2]},
        discount=0.9,
    )
    gains = {i: gain + 0.05 for i, gain in team.self_gains(0.1 * np.eye(2)).items()}
    loop = BatchLoop(team.problem, [(1, 2, 3), *team.learning_neighbors.values()])
    starts = Simulation(team.plant, np.eye(6).reshape(6, 3, 2), np.random.default_rng(0))
    model = ExactModel(team.problem, team.plant)
    exact = [model.cost(gains, robot) for robot in (None, 1, 2, 3)]
    assert loop.costs(starts, gains).sum(axis=1) == pytest.approx(exact)


def test_an_overflow_is_infinite_and_stays_in_its_own_episode():
    team = linear_team({1: 0.5}, {1: 1.0}, {1: 1.0}, {1: 1.0})
    gains = {1: np.array([0.1, 1e30]).reshape(2, 1, 1)}
    ((calm, wild),) = BatchLoop(team.problem, [[1]]).costs(
        team.plant.begin_batch(0, [0, 1], 1), gains
    )
    assert np.isfinite(calm)
    assert wild == np.inf


def test_saturation_and_delay_raise_the_sampled_cost():
    scenario = load_scenario("formation10")
    clean, gains = formation_team(scenario), scenario.initial_gains()
    for flaw in ({"input_limit": 0.5}, {"delay_steps": 1}):
        flawed = formation_team(replace(scenario, plant=replace(scenario.plant, **flaw)))
        assert flawed.sampled_cost(gains, 50) > 2 * clean.sampled_cost(gains, 50)
