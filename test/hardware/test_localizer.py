"""One robot's estimator, fed with made-up readings."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from support.floor import floor_scenario
from zo_formation.hardware.localizer import OLD_POSE, Localizer
from zo_formation.hardware.readings import Motion, Reading
from zo_formation.scenario.hardware import Base

SECOND = 10**9
FRAME = SECOND // 25


def localizer(start=(0, 0, 0), **keys):
    return Localizer(replace(floor_scenario().hardware, bases=(Base(start, **keys),)), 1)


def feed(estimator, frames, odometry=None, fix=None):
    """Give it the motions that these functions of the time return; collect its alarms."""
    alarms = []
    for frame in frames:
        for source, name in ((odometry, "odom"), (fix, "map")):
            if source and (motion := source(frame / 25)):
                estimator.take(Reading(frame * FRAME, motion, name, fix=name == "map"))
                alarms += filter(None, [estimator.alarm])
    return alarms


def ahead(seconds):
    """Stand for a second, and then go along x."""
    return Motion(complex(0.1 * max(0, seconds - 1)), 0.0, 0.1 * (seconds > 1))


@pytest.mark.parametrize(
    ("name", "keys", "fix", "from_start"),
    [
        ("odom", {}, False, True),
        ("tb2/odom", {}, False, True),
        ("bitmap", {}, False, True),
        ("world", {}, False, False),
        ("/tb2/map", {}, False, False),
        ("odom", {"frame": "arena"}, False, False),
        ("map", {"frame": "start"}, False, True),
        ("vicon", {"pose": "pose"}, True, False),
        ("map", {"pose": "pose", "frame": "start"}, True, True),
    ],
)
def test_a_frame_is_the_arenas_by_its_name_unless_the_scenario_knows(name, keys, fix, from_start):
    estimator = localizer((1.0, 2.0, math.pi / 2), **keys)
    assert not estimator.take(Reading(1, Motion(0.5 + 0j, 0.0, 0.2, 1.0), name, fix))
    assert estimator.motion.position == pytest.approx(1 + 2.5j if from_start else 0.5)
    assert estimator.drifts == (from_start and not fix)


def test_unsound_and_old_readings_are_refused():
    estimator = localizer()
    assert not estimator.take(Reading(2, Motion(1j, 0), "map"))
    for stamp, motion in [(1, Motion(1j, 0)), (3, Motion(1j, math.nan)), (3, Motion(1e308j, 0))]:
        assert estimator.take(Reading(stamp, motion, "map")) == "reading"
    assert estimator.motion.position == 1j


@pytest.mark.parametrize("claimed", [(0.0, 0.0), (math.nan, math.nan), (-0.2, 1.0)])
def test_a_missing_or_wrong_twist_is_estimated_across_the_wrap_of_the_heading(claimed):
    def circling(seconds):
        heading = 2.3 + seconds
        return Motion(-0.2j * cmath.rect(1, heading), math.remainder(heading, math.tau), *claimed)

    estimator = localizer(frame="arena")
    feed(estimator, range(40), odometry=circling)
    assert estimator.motion[2:] == pytest.approx((0.2, 1.0), rel=1e-2)


@pytest.mark.parametrize("sources", [("odometry",), ("fix",), ("odometry", "fix")])
@pytest.mark.parametrize("wrong", [Motion(0.3j, 0.0), Motion(0.2 + 0j, 2.0)])
def test_a_lone_outlier_is_dropped(sources, wrong):
    estimator = localizer(pose="pose" if "fix" in sources else None)
    sound = dict.fromkeys(sources, ahead)
    feed(estimator, range(75), **sound)
    alarms = feed(estimator, [75], **sound | {sources[-1]: lambda _: wrong})
    assert estimator.at(75 * FRAME)[:2] == pytest.approx(ahead(3)[:2], abs=1e-3)
    assert not alarms + feed(estimator, range(76, 80), **sound)


def test_odometry_bridges_a_short_gap_and_no_long_one():
    estimator = localizer(pose="pose")
    feed(estimator, range(50), ahead, ahead)
    feed(estimator, range(50, 76), ahead)
    assert not estimator.fault(75 * FRAME)
    assert estimator.motion.position == pytest.approx(0.2, abs=1e-3)
    feed(estimator, range(76, 105), ahead)
    assert "tracker has lost it" in estimator.fault(104 * FRAME)
    assert not feed(estimator, [105], ahead, ahead)
    assert not estimator.fault(105 * FRAME)


def test_a_tracker_carries_on_while_the_driver_restarts():
    estimator = localizer(pose="pose")
    alarms = feed(estimator, range(200), ahead, ahead) + feed(estimator, range(200, 250), fix=ahead)
    assert not estimator.fault(249 * FRAME)
    alarms += feed(estimator, range(250, 300), lambda t: Motion(0.1 * (t - 10), 0.0, 0.1), ahead)
    assert estimator.source is estimator.odometry
    assert estimator.motion.position == pytest.approx(ahead(299 / 25).position, abs=1e-3)
    assert not alarms


@pytest.mark.parametrize(("position", "alarmed"), [(0.7, False), (0.0, True)])
def test_after_an_outage_odometry_may_have_coasted_but_not_restarted(position, alarmed):
    estimator = localizer()
    feed(estimator, range(100), ahead)
    alarms = feed(estimator, range(150, 180), lambda _: Motion(complex(position), 0.0))
    assert (estimator.motion.position, bool(alarms)) == (position, alarmed)


@pytest.mark.parametrize("noise", [0.001, 3.0])
def test_a_tracker_that_only_jitters_is_noticed_within_a_quarter_of_a_metre(noise):
    estimator, rng = localizer(pose="pose"), np.random.default_rng(0)
    feed(estimator, range(50), ahead, ahead)
    for frame in range(50, 50 + 62):
        jitter = Motion(0.1 + complex(*rng.normal(0, noise, 2)), 0.0)
        if feed(estimator, [frame], ahead, lambda _, j=jitter: j) or estimator.fault(frame * FRAME):
            return
    pytest.fail("it drove on")


def test_a_lasting_jump_of_the_fixes_is_an_alarm():
    estimator = localizer(pose="pose")
    feed(estimator, range(50), ahead, ahead)
    shifted = feed(estimator, range(50, 80), ahead, lambda t: Motion(ahead(t).position + 0.5j, 0))
    assert "jumped by 0.50 m" in shifted[0]


def test_late_noisy_fixes_tame_drifting_odometry_and_may_pause_at_rest():
    estimator, rng, errors = localizer(pose="pose"), np.random.default_rng(0), []
    estimator.may_wait, odometry = True, Motion(0j, 0.0)
    for frame in range(1000):
        truth = ahead(frame / 25)
        odometry = Motion(*odometry[:2], 1.01 * truth.speed, 0.12 * truth.speed).after(0.04)
        estimator.take(Reading(frame * FRAME, odometry, "odom"))
        if truth.speed and frame % 13 == 0:
            x, y, heading = rng.normal(0, 0.025, 3)
            late = Motion(ahead((frame - 8) / 25).position + complex(x, y), heading)
            assert not estimator.take(Reading((frame - 8) * FRAME, late, "map", fix=True))
        errors.append(abs(estimator.motion.position - truth.position))
        assert not estimator.alarm + estimator.fault(frame * FRAME)
    assert abs(odometry.position - truth.position) > 0.5
    assert np.sqrt(np.mean(np.square(errors))) < 0.02
    feed(estimator, range(1000, 1500), lambda _: Motion(*odometry[:2]))
    assert not estimator.fault(1499 * FRAME)


def amcl(start=(0, 0, 0), armed=False):
    estimator = localizer(start, pose="amcl_pose")
    estimator.may_wait, estimator.armed = True, armed
    return estimator


def standing(_):
    return Motion(0j, 0.0)


@pytest.mark.parametrize("new", [Motion(1.2 - 0.2j, 0.0), Motion(0.06j, 0.0), Motion(0j, 2.0)])
def test_while_disarmed_a_localisers_one_word_stands(new):
    estimator = amcl()
    feed(estimator, range(10), standing, standing)
    feed(estimator, range(10, 80), standing)
    feed(estimator, [80], standing, lambda _: new)
    assert estimator.motion[:2] == pytest.approx(new[:2])
    assert not estimator.fault(80 * FRAME)


def test_an_armed_robot_at_rest_believes_a_correction_that_is_not_retracted_and_raises_the_alarm():
    estimator = amcl(armed=True)
    feed(estimator, [0], standing, standing)
    feed(estimator, range(1, 80), standing)
    alarms = feed(estimator, [80], standing, lambda _: Motion(1j, 0.0))
    assert alarms + feed(estimator, range(81, 130), standing) == ["its pose jumped by 1.00 m"]
    assert estimator.motion.position == pytest.approx(1j)


def test_a_late_pose_is_joined_to_the_odometry_of_its_own_stamp():
    estimator = amcl()
    feed(estimator, range(151), ahead)
    estimator.take(Reading(50 * FRAME, Motion(1j, math.pi / 2), "map", fix=True))
    assert estimator.motion.position == pytest.approx(1.4j)


@pytest.mark.parametrize("pose_first", [True, False])
@pytest.mark.parametrize(
    ("pose", "counted", "known"), [(0j, 0j, True), (0j, 0.2 + 0j, False), (0.5j, 0j, False)]
)
def test_a_pose_from_before_all_odometry_counts_only_on_a_start_never_left(
    pose_first, pose, counted, known
):
    estimator, old = amcl(), Reading(FRAME, Motion(pose, 0.0), "map", fix=True)
    if pose_first:
        estimator.take(old)
    feed(estimator, range(500, 510), lambda _: Motion(counted, 0.0))
    estimator.take(old)
    assert estimator.fault(509 * FRAME) == ("" if known else OLD_POSE)
    feed(estimator, [510], lambda _: Motion(counted, 0.0), lambda _: Motion(1j, 0.0))
    assert (estimator.fault(510 * FRAME), estimator.motion.position) == ("", pytest.approx(1j))


def test_quick_fixes_at_rest_do_not_make_a_localiser_a_tracker():
    estimator = amcl(armed=True)
    feed(estimator, range(20), ahead, lambda seconds: Motion(1e-3j * seconds, 0.0))
    feed(estimator, range(20, 150), ahead)
    assert not estimator.fault(149 * FRAME)


@pytest.mark.parametrize("spike", [(0.0, 125.0), (0.0, -4.0), (3.0, 0.0)])
@pytest.mark.parametrize("turn", [0.0, 0.5])
def test_a_twist_that_the_poses_do_not_bear_out_is_dropped(spike, turn):
    estimator = localizer()
    for frame in range(100):
        twist = (spike[0], spike[1] + turn) if frame % 7 == 6 else (0.0, turn)
        estimator.take(Reading(frame * FRAME, Motion(0j, turn * frame / 25, *twist), "odom"))
        if frame:
            assert estimator.motion[2:] == pytest.approx((0.0, turn), abs=1e-6)


def test_the_mount_is_taken_out_of_a_tracked_bodys_pose():
    estimator = localizer(pose="pose", mount=(0.1, 0.05, 0.3))
    axle = Motion(1 + 1j, 2.0)
    feed(estimator, [1], fix=lambda _: axle.place(Motion(0.1 + 0.05j, 0.3)))
    assert estimator.motion[:2] == pytest.approx(axle[:2])
