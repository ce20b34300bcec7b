"""Rehearsed robots among things that only their lidars know of, and in each other's way."""

import numpy as np
import pytest
from hardware_obstacles import LIDARS, Drive, across_a_walker

from zo_formation.plants.lidar import Things
from zo_formation.target.motion import Pose

pytestmark = pytest.mark.slow

WALL = (1.2, -2.0, 1.4, 2.0)


def drive_for(drive, seconds, goal):
    drive.target.guidance.go_to([Pose(goal)])
    return min(gap for _ in range(10 * seconds) for gap, _ in drive.tick())


@pytest.mark.parametrize(
    ("lidar", "hardware"),
    [("TurtleBot3", {}), ("turned, clockwise", {"drive": "omni", "look_ahead": 0.0})],
)
def test_a_team_that_is_sent_into_a_wall_stops_short_and_says_so(lidar, hardware):
    drive = Drive(0, LIDARS[lidar], Things([WALL]), **hardware)
    assert 0.05 < drive_for(drive, 21, 2 + 0.3j) < 0.1
    assert "its lidar sees" in drive.team.adapters[1].warnings()["holdup_warning"]
    assert not drive.team.halts


def test_a_robot_that_sees_nothing_behind_it_turns_round():
    drive = Drive(0, LIDARS["240 degrees"], Things())
    drive.target.guidance.go_to([Pose(-0.6)])
    for _ in range(160):
        drive.tick()
        assert min(speed for speed, _ in drive.team.velocities.values()) >= 0
    assert np.abs(drive.team.true_errors()[:, :2]).max() < 0.04


def test_no_robot_moves_when_a_walker_reaches_it():
    gap, seconds, team = across_a_walker(0, LIDARS["TurtleBot3"])
    assert gap > 0.05
    assert seconds
    assert not team.halts


def test_scans_that_cease_halt_the_team_until_they_are_back():
    team = Drive(0, LIDARS["TurtleBot3"], Things()).team
    team.things = None
    team.wait(1)
    assert all("its scan has ceased" in adapter.hold for adapter in team.adapters.values())
    team.things = Things()
    team.wait(0.5)
    assert not any(adapter.hold for adapter in team.adapters.values())


def test_robots_that_block_each_other_say_so_within_15_seconds():
    drive = Drive(0, LIDARS["TurtleBot3"], Things())
    drive.team.adapters[1].slots.offsets[0] = -0.55 + 0.55j  # That is robot 2's slot.
    drive.team.wait(4 + 15)
    assert "deadlocked with robot 2" in drive.team.adapters[1].warnings()["holdup_warning"]
