"""Two rehearsed robots meet what a lab does."""

import numpy as np
import pytest

from support.floor import deployed_pair

pytestmark = pytest.mark.slow

LOCALIZER = {"localizer_noise": 0.025, "wheel_error": 0.01}
STILL = {"target": {"velocity": [0, 0]}}


def moving(team):
    return [robot for robot, velocity in team.velocities.items() if any(velocity)]


def largest_error(team):
    return np.abs(team.true_errors()[:, :2]).max()


@pytest.mark.parametrize(
    ("kind", "flaws", "odometry", "words"),
    [
        ("frozen", {}, True, "repeats one pose"),
        ("frozen", LOCALIZER, True, "repeats one pose"),
        ("frozen", {}, False, "does not move as told"),
        ("blocked", {}, True, "does not move as its wheels do"),
        ("blocked", LOCALIZER, True, "does not move as its wheels do"),
        ("blocked", {}, False, "does not move as told"),
        ("dead", {}, True, "odometry is silent"),
    ],
)
def test_a_robot_that_does_not_move_as_told_halts_the_team(kind, flaws, odometry, words):
    mishap = {"robot": 2, "kind": kind, "start": 6}
    team = deployed_pair(odom="odom" if odometry else "none", mishap=mishap, **flaws)
    team.wait(6 - team.floor.truth.seconds)
    assert moving(team) == [1, 2]
    before = team.floor.robots[2].motion.position
    team.wait(9)
    assert not moving(team)
    assert abs(team.floor.robots[2].motion.position - before) < 0.3
    halt = team.halts[-1]
    assert {each.robot for each in team.halts} == {2}
    assert not halt.ended
    assert words in halt.cause
    assert team.adapters[1].hold.startswith("robot_2 is")


def test_a_dead_driver_that_keeps_its_velocity_does_not_pass_for_obedient():
    team = deployed_pair(mishap={"robot": 2, "kind": "dead", "start": 15}, watchdog=0)
    team.wait(17 - team.floor.truth.seconds)
    assert not moving(team)
    team.wait(4)
    (halt,) = team.halts
    assert (halt.robot, "not been seen to stop" in halt.cause) == (2, True)


def test_a_robot_that_loses_only_its_odometry_stops_once_and_goes_on(monkeypatch):
    team = deployed_pair()
    take = team.adapters[2].localizer.take
    monkeypatch.setattr(team.adapters[2].localizer, "take", lambda r: r.fix and take(r))
    team.wait(20)
    assert [bool(halt.ended) for halt in team.halts] == [False, True]
    assert largest_error(team) < 0.03


def test_a_tracker_that_thaws_needs_no_arming():
    team = deployed_pair(mishap={"robot": 2, "kind": "frozen", "start": 6, "end": 10})
    team.wait(20)
    began, ended = team.halts
    assert began.began < ended.ended
    assert largest_error(team) < 0.03


@pytest.mark.parametrize(
    ("pose", "hardware", "flaws"),
    [
        ("pose", {}, {"gaps": 5, "bad_frames": 2, "wheel_error": 0.01}),
        ("pose", {}, LOCALIZER),
        ("pose", {}, {"dead_band": 0.02, "max_accel": 0.3, "wheel_mismatch": 0.15}),
        (None, {}, {"odom_frame": "map", "twist": False}),
        (None, {}, {"odom_frame": "world"}),
        ("pose", {"drive": "omni"}, LOCALIZER),
        ("pose", {"rate": 6}, {}),
        (None, {"rate": 30}, {}),
    ],
)
def test_the_formation_holds_without_a_halt(pose, hardware, flaws):
    team = deployed_pair(pose, hardware, **flaws)
    team.wait(12)
    for _ in range(10):
        team.wait(1)
        assert largest_error(team) < 0.05
    assert not team.halts
    assert not any(adapter.overridden_steps for adapter in team.adapters.values())


@pytest.mark.parametrize("sections", [{}, STILL])
def test_a_robot_that_may_not_reverse_reaches_its_slot_forwards(sections):
    team = deployed_pair(hardware={"reverse": False}, sections=sections)
    for _ in range(250):
        team.poll()
        assert min(speed for speed, _ in team.velocities.values()) >= 0
    assert largest_error(team) < 0.03
    assert not team.halts


@pytest.mark.parametrize(("latency", "warned"), [(0.03, False), (0.2, True)])
def test_the_lag_is_measured_and_a_wrong_one_is_named(latency, warned):
    team = deployed_pair(hardware={"timeout": 0.5}, latency=latency, motor_lag=0.05)
    team.wait(15)
    for adapter in team.adapters.values():
        assert adapter.lag_meter.lag == pytest.approx(latency + 0.05, abs=0.025)
        assert ("lag_warning" in adapter.warnings()) == warned


def test_the_team_goes_on_without_an_excused_robot_and_keeps_clear_of_it():
    wide = {"arena": [6, 6], "orbit": 0.7}
    sections = {"target": {"velocity": [0.12, 0]}}
    team = deployed_pair(hardware=wide, sections=sections)
    team.wait(16 - team.floor.truth.seconds)  # Robot 1 is now on robot 2's circle.
    team.dead.add(team.adapters[1])
    team.wait(2)
    assert team.adapters[2].hold
    team.excuse({1})
    team.wait(25)
    assert not team.adapters[2].hold
    assert 0 < team.floor.truth.least_gap_between_bodies < 0.4
    assert "excused" in team.adapters[1].interlock.arm(team.floor.now)
    team.dead.clear()
    team.excuse(())
    team.wait(2)
    assert not moving(team)
    team.arm()
    team.wait(1)
    assert moving(team) == [1, 2]
