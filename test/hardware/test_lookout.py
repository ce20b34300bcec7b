"""One robot's lookout, fed with scans as drivers send them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.floor import floor_scenario
from zo_formation.hardware.barrier import Mate
from zo_formation.hardware.localizer import Localizer
from zo_formation.hardware.lookout import Lookout
from zo_formation.hardware.readings import Motion, Reading
from zo_formation.hardware.scans import Scan
from zo_formation.plants.lidar import Lidar, Things
from zo_formation.scenario.hardware import Base

SECOND, PERIOD = 10**9, 2 * 10**8
EXACT, POSE = Lidar(noise=0.0), Motion(1 + 1j, 0.5)
BOX = Things([(1.3, 0.8, 1.6, 1.2)])


class Robot:
    def __init__(self, **keys):
        hardware = replace(floor_scenario().hardware, bases=(Base((0, 0, 0), **keys),))
        self.localizer, self.now = Localizer(hardware, 1), 0
        self.lookout = Lookout(hardware, 1, self.localizer)

    def scan(self, things, lidar=EXACT, pose=POSE, mates=(), **changes):
        self.now += PERIOD
        self.localizer.take(Reading(self.now, pose, "map"))
        bodies = [(mate.point - 0.12 * np.exp(1j * mate.heading), 0.1) for mate in mates]
        scan = lidar.scan(self.now, pose, things, bodies, np.random.default_rng(0))
        return self.lookout.take(self.now, scan._replace(**changes), mates)


@pytest.mark.parametrize(
    "driver",
    [
        {"nothing": 0.0},
        {"nothing": math.inf, "mount": Motion(-0.04 + 0j, math.pi / 2)},
        {"nothing": math.nan, "range_min": 0.0, "range_max": 100.0, "beams": 357},
        {"nothing": 3.5, "angle_min": math.pi, "angle_increment": -math.tau / 360},
        {"nothing": 65.0, "angle_min": -2.0, "beams": 230},
    ],
)
def test_any_driver_shows_the_box_and_nothing_else(driver):
    robot = Robot()
    assert robot.scan(BOX, replace(EXACT, **driver), mates=[Mate(2, 1 + 1.7j, 2.0)])
    points = robot.lookout.obstacles()
    assert points.real == pytest.approx(1.3)
    assert (points.imag.min(), points.imag.max()) == pytest.approx((0.8, 1.2), abs=0.05)
    assert len(points) <= 10


def test_the_scenarios_mount_comes_before_the_transforms_and_without_either_it_warns():
    turned, given = replace(EXACT, mount=Motion(0j, 1.57)), Robot(scan_mount=(0, 0, 1.57))
    unknown, on_base = Robot(), Robot()
    for _ in range(5):
        given.scan(BOX, turned, mount=Motion(0j, 0.0))
        unknown.scan(BOX, mount=None)
        on_base.scan(BOX, mount=None, frame="tb1/base_link")
    assert given.lookout.obstacles().real == pytest.approx(1.3)
    assert "bases.1.scan_mount" in unknown.lookout.warning()
    assert not given.lookout.warning() + on_base.lookout.warning()


@pytest.mark.parametrize("stamped_after", [False, True])
def test_each_beam_is_placed_by_the_pose_at_its_own_time(stamped_after):
    robot, times = Robot(), np.arange(360) * 0.2 / 360
    for frame in range(7):
        robot.localizer.take(Reading(frame * SECOND // 25, Motion(0j, 0.08 * frame, 0, 2), "map"))
    cosines = np.cos(np.radians(np.arange(360)) + 2 * times)
    ranges = np.where(cosines < -0.5, -1 / cosines, 0.0)
    scan = Scan(PERIOD * stamped_after, "base_link", 0, math.tau / 360, 0.1, 3.5, ranges, 0.2 / 360)
    robot.lookout.take(PERIOD + SECOND // 50, scan, [])
    assert robot.lookout.obstacles().real == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize(
    "flaw",
    [
        {"ranges": np.zeros(0)},
        {"angle_increment": 0.0},
        {"angle_increment": math.nan},
        {"angle_min": math.inf},
        {"range_max": 0.0},
        {"stamp": 0},
        {"stamp": 60 * SECOND},
    ],
)
def test_unsound_scans_are_as_good_as_none(flaw):
    robot = Robot()
    assert not robot.lookout.fault(robot.now)
    robot.scan(BOX)
    assert not any(robot.scan(BOX, **flaw) for _ in range(5))
    assert "its scan has ceased" in robot.lookout.fault(robot.now)


def test_a_scan_that_the_scenario_names_must_come():
    assert "no scan has come yet" in Robot(scan="front/scan").lookout.fault(0)


@pytest.mark.parametrize(
    ("lidar", "then"),
    [
        (replace(EXACT, range_min=0.29), Motion(1.05 + 1j, 0.9)),
        (replace(EXACT, angle_min=-1.0, beams=115), Motion(1 + 1j, 1.5)),
    ],
)
def test_what_gets_too_near_or_out_of_view_is_remembered(lidar, then):
    robot, post = Robot(), Things(discs=[(1.33 + 1j, 0.03)])
    robot.scan(post, lidar, Motion(1 + 1j, 0.9))
    for _ in range(3):
        robot.scan(post, lidar, then)
    assert not len(robot.lookout.obstacles())
    assert abs(robot.lookout.seen.returns - 1.3 - 1j).min() < 0.01


@pytest.mark.parametrize(("step", "stands"), [(-0.12, True), (0.0, False), (0.12, False)])
@pytest.mark.parametrize("bearing", [1, -1, 1j])
def test_a_robot_stands_for_what_comes_towards_it_from_any_side(step, stands, bearing):
    robot = Robot()
    for scans_ago in (2, 1, 0):
        robot.scan(Things(discs=[(POSE.position + bearing * (0.7 - step * scans_ago), 0.2)]))
    assert robot.lookout.seen.top_speed == (0 if stands else math.inf)
