"""The simulated robots have each flaw that the scenario asks for, and no other."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.floor import floor_scenario, tracked
from zo_formation.plants.diff_drive import Floor
from zo_formation.scenario.hardware import Imperfections, Mishap

SECOND = 10**9
HARDWARE = floor_scenario({"bases": tracked()}).hardware
PERFECT = Imperfections(0, 0, 0, 0, 0, 0)


def driven(seconds, speed=0.2, hardware=HARDWARE, **flaws):
    """Command robot 2, which starts heading along y; return it, its odometry and its fixes."""
    floor = Floor(replace(hardware, simulation=replace(PERFECT, **flaws)), 0, 0)
    floor.robots[2].command(speed, 0.0)
    heard = [reading for robot, reading in floor.advance(round(seconds * SECOND)) if robot == 2]
    return floor.robots[2], [r for r in heard if not r.fix], [r for r in heard if r.fix]


def test_odometry_starts_at_zero_and_fixes_are_in_the_arena():
    body, odometry, fixes = driven(0.9)
    way = 0.2 * odometry[-1].stamp / SECOND
    assert body.motion.position == pytest.approx(-0.6 + 0.78j, abs=1e-5)
    assert odometry[-1].motion == pytest.approx((way, 0, 0.2, 0))
    assert fixes[-1].motion.position == pytest.approx(complex(-0.6, 0.6 + way), abs=1e-5)


def test_flaws_of_the_motors():
    assert driven(0.5, motor_lag=0.3, latency=0.2)[0].motion.speed == pytest.approx(
        0.2 - 0.2 / math.e
    )
    assert abs(driven(0.5, wheel_mismatch=0.05)[0].motion.turn) > 1e-3
    assert driven(0.5, max_accel=0.3)[0].motion.speed == pytest.approx(0.15)
    assert driven(0.5, 0.015, dead_band=0.02)[0].motion.speed == 0
    assert (driven(2)[0].motion.speed, driven(2, watchdog=0)[0].motion.speed) == (0, 0.2)
    assert driven(0.5, -0.2, replace(HARDWARE, reverse=False))[0].motion.speed == 0
    sideways = [driven(0.5, 0.2j, replace(HARDWARE, drive=d))[0] for d in ("omni", "differential")]
    assert [body.motion.position.real for body in sideways] == pytest.approx([-0.7, -0.6])


def test_flaws_of_odometry():
    assert driven(0.5, latency=0.2)[1][-1].stamp <= 0.3 * SECOND
    for flaw in ({"drift": 0.1}, {"wheel_error": 0.05}):
        assert driven(0.9, **flaw)[0].sensors.odometry_error > 1e-3
    speeds = [r.motion.speed.real for r in driven(0.9, speed_noise=0.01, sensor_rate=500)[1]]
    assert np.std(speeds) == pytest.approx(0.01 / math.sqrt(2), rel=0.15)
    assert len(driven(1, loss=0.5, sensor_rate=500)[1]) == pytest.approx(250, rel=0.15)
    _, odometry, fixes = driven(0.5, twist=False, odom_frame="world")
    assert (odometry[-1].frame, odometry[-1].motion) == ("world", fixes[-1].motion)
    assert len(driven(10, outages=1)[1]) < 135


def test_flaws_of_the_fixes():
    _, odometry, fixes = driven(10, 0, gaps=2, bad_frames=1)
    assert len(odometry) - len(fixes) > 15
    assert 3 < sum(abs(fix.motion.position + 0.6 - 0.6j) > 0.01 for fix in fixes) < 15
    stamps = [fix.stamp / SECOND for fix in driven(5, watchdog=2, localizer_noise=0.02)[2]]
    assert len(stamps) >= 4
    assert min(np.diff(stamps)) >= 0.5
    assert stamps[-1] < 2.6


def test_mishaps():
    def suffering(kind):
        body, *topics = driven(1, mishap=Mishap(2, kind, start=0.5))
        changing = [len({r.motion for r in topic if r.stamp > 0.6 * SECOND}) for topic in topics]
        return round(body.motion.position.imag, 3), *(min(count, 2) for count in changing)

    assert suffering("frozen") == (0.8, 2, 1)
    assert suffering("blocked") == (0.7, 2, 1)
    assert suffering("dead") == (0.8, 0, 2)
    assert suffering("removed") == (0.7, 0, 0)


def test_the_ground_truth_shows_a_collision_and_an_escape():
    floor = Floor(replace(HARDWARE, simulation=replace(PERFECT, watchdog=0)), 0, 0)
    floor.robots[1].command(-0.2, 0.0)
    floor.advance(15 * SECOND)
    assert floor.truth.least_gap_between_bodies == pytest.approx(-0.2, abs=0.01)
    assert floor.truth.least_gap_to_edge < 0
