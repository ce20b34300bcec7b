"""The lockstep world under a steered target."""

from dataclasses import replace

import numpy as np
import pytest

from zo_formation.learning.episode import EpisodeCall
from zo_formation.plants.linear import team_gain
from zo_formation.plants.lockstep import LockstepWorld
from zo_formation.protocol.messages import Play
from zo_formation.scenario.loader import load_scenario
from zo_formation.target.motion import Pose, as_coordinates

CONVOY = load_scenario("convoy5")


def fly(steps, **plant):
    """Drive to a goal; return the world, the robots' true positions, and their plants' inputs."""
    scenario = replace(CONVOY, plant=replace(CONVOY.plant, process_noise=0.0, **plant))
    world = LockstepWorld(scenario, deployed=True)
    gain, positions, inputs = team_gain(scenario.senses, scenario.initial_gains()), [], []
    world.guidance.go_to([Pose(8 + 3j, 2.0)])
    world.guidance.change_formation("line")
    for _ in range(steps):
        if world.over:
            call = EpisodeCall(0, 0, 0, 0, frozenset(), 0)
            world.begin(Play("", 0, call, 0, world.commands.horizon, reset=False))
        stamp, errors = world.measure()
        positions.append(as_coordinates(world.positions()))
        np.testing.assert_allclose(world.tracks()[-1, 1:], positions[-1])
        commands = -(gain @ errors.ravel()).reshape(-1, 2)
        for robot, command in enumerate(commands.tolist(), 1):
            world.on_command(robot, stamp, command)
        world.advance()
        inputs.append(commands + (0 if world.feed_forward is None else world.feed_forward))
    return world, np.array(positions), np.array(inputs)


def test_steered_robots_obey_their_own_dynamics_across_episodes():
    _, positions, inputs = fly(120)
    expected = np.einsum("rij,trj->tri", CONVOY.plant.input_gains, inputs[:-2])
    np.testing.assert_allclose(np.diff(positions, 2, axis=0) / CONVOY.dt**2, expected, atol=1e-9)


def test_the_target_asks_no_more_of_weak_motors_than_they_have():
    world, positions, inputs = fly(601, input_limit=0.15)
    assert np.abs(inputs[100:]).max() < 0.2
    assert positions[-1].mean(axis=0) == pytest.approx([8, 3], abs=0.05)
    assert world.guidance.status == "at rest"
