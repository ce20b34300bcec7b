"""The pieces of the base adapter and of the simulated robots, each by itself."""

import cmath
import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize

from support.floor import floor_scenario
from zo_formation.hardware.barrier import nearest_allowed
from zo_formation.hardware.interlock import Condition
from zo_formation.hardware.localizer import Localizer, Motion, start_of
from zo_formation.hardware.readiness import Sighting, Wiring, find_faults
from zo_formation.hardware.starts import start_errors
from zo_formation.hardware.steering import Steering
from zo_formation.plants.diff_drive import Floor
from zo_formation.scenario.hardware import Base, Imperfections

SECOND = 10**9
SCENARIO = floor_scenario()
HARDWARE = SCENARIO.hardware
PERFECT = Imperfections(0, 0, 0, 0, 0, 0)
ODOMETRY, TWIST = "nav_msgs/msg/Odometry", "geometry_msgs/msg/Twist"


def test_odometry_is_turned_and_moved_to_the_start_pose():
    localizer = Localizer(Base((1.0, 2.0, math.pi / 2)), max_speed=1)
    assert localizer.take(SECOND, Motion(0.5 + 0j, 0.0, 0.2, 1.0), in_arena_frame=False)
    assert localizer.motion.position == pytest.approx(1 + 2.5j)
    assert localizer.motion.velocity_ahead(0.1) == pytest.approx(-0.1 + 0.2j)


def test_unsound_and_old_readings_are_refused():
    localizer = Localizer(Base((0, 0, 0)), max_speed=1)
    assert localizer.take(2, Motion(1j, 0), True)
    assert not localizer.take(1, Motion(0j, 0), True)
    assert not localizer.take(3, Motion(0j, math.nan), True)
    assert not localizer.take(3, Motion(1e308 + 1e308j, 0), True)
    assert localizer.motion.position == 1j


def test_motion_capture_gives_a_twist_across_the_wrap_of_the_heading():
    localizer = Localizer(Base((0, 0, 0), pose="pose"), max_speed=1)
    for frame in range(100):
        heading = 2.3 + frame / 100
        pose = Motion(-0.2j * cmath.rect(1, heading), math.remainder(heading, math.tau))
        localizer.take(frame * SECOND // 100, pose, True)
    assert localizer.motion[2:] == pytest.approx((0.2, 1.0), rel=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_filter_agrees_with_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    angles, bounds, wish = rng.uniform(0, 7, 9), rng.uniform(0, 1, 9), rng.normal(size=2)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    allowed = {"type": "ineq", "fun": lambda v: bounds - normals @ v}
    best = minimize(lambda v: ((v - wish) ** 2).sum(), [0, 0], constraints=allowed, tol=1e-12).x
    limits = list(zip(np.exp(1j * angles).tolist(), bounds, strict=True))
    assert nearest_allowed(complex(*wish), limits) == pytest.approx(complex(*best), abs=1e-5)


def test_past_a_barrier_a_robot_backs_off_or_at_least_goes_no_further():
    assert nearest_allowed(1 + 1j, [(1, -0.1)]) == pytest.approx(-0.1 + 1j)
    assert nearest_allowed(1 + 1j, [(1, -0.1), (-1, -0.1)]) == pytest.approx(1j)


def test_steering_moves_the_look_ahead_point_as_wished_within_the_limits():
    steering, motion = Steering(HARDWARE), Motion(0j, 0.7)
    _, speed, turn = steering.steer(motion, 0.1 - 0.05j, [], detour=False)
    assert Motion(0j, 0.7, speed, turn).velocity_ahead(0.12) == pytest.approx(0.1 - 0.05j)
    _, speed, turn = steering.steer(motion, -50j, [], detour=False)
    assert (speed, turn) == pytest.approx((-HARDWARE.max_speed, -HARDWARE.max_turn))


def test_the_target_circles_at_its_speed():
    slots = SCENARIO.slots()
    for seconds in (0, 17, 1_800_000_000):
        (here, velocity), (there, _) = (slots.target(seconds * SECOND + t) for t in (0, 10**8))
        assert (abs(here), abs(velocity)) == pytest.approx((0.5, 0.05))
        assert (there - here) / 0.1 == pytest.approx(velocity, abs=1e-3)


def test_starts_leave_room_however_wide_their_spread():
    draw = partial(start_errors, replace(SCENARIO, start_std=50.0))
    for start in range(10):
        points = np.add(SCENARIO.slots().offsets, draw(0, start))
        assert np.abs(points.view(float)).max() < HARDWARE.fence[0] - HARDWARE.orbit
        assert np.abs(points[:, None] - points)[np.triu_indices(4, 1)].min() > HARDWARE.spacing
    assert draw(0, 1) == draw(0, 1) != draw(1, 1)


def driven(seconds, **flaws):
    """Command robot 2, which starts heading along y, to go straight ahead."""
    floor = Floor(replace(HARDWARE, simulation=replace(PERFECT, **flaws)), 0, 0)
    floor.robots[2].command(0.2, 0.0)
    readings = floor.advance(round(seconds * SECOND))
    return floor.robots[2], [(stamp, reading) for robot, stamp, reading in readings if robot == 2]


def test_simulated_odometry_starts_at_zero_and_is_in_the_body_frame():
    body, readings = driven(0.9)
    stamp, reading = readings[-1]
    assert body.motion.position == pytest.approx(-0.6 + 0.78j, abs=1e-5)
    assert reading == pytest.approx((0.2 * stamp / SECOND, 0, 0.2, 0))


def test_simulated_robots_have_each_of_their_flaws():
    body, readings = driven(0.5, motor_lag=0.3, latency=0.2)
    assert body.motion.speed == pytest.approx(0.2 * (1 - 1 / math.e))
    assert readings[-1][0] <= 0.3 * SECOND
    assert abs(driven(0.5, wheel_mismatch=0.05)[0].motion.turn) > 1e-3
    assert driven(0.9, drift=0.1)[0].odometry_error > 1e-3
    speeds = [r.speed for _, r in driven(0.9, speed_noise=0.01, sensor_rate=500)[1]]
    assert np.std(speeds) == pytest.approx(0.01 / math.sqrt(2), rel=0.15)
    assert len(driven(1, loss=0.5, sensor_rate=500)[1]) == pytest.approx(250, rel=0.15)
    assert driven(2)[0].motion.speed == 0


def test_the_ground_truth_shows_a_collision_and_an_escape():
    floor = Floor(replace(HARDWARE, simulation=PERFECT), 0, 0)
    for half_seconds in range(1, 30):
        floor.robots[1].command(-0.2, 0.0)
        floor.advance(half_seconds * SECOND // 2)
    assert floor.truth.least_gap_between_bodies == pytest.approx(-0.2, abs=0.01)
    assert floor.truth.least_gap_to_edge < 0


def sighting(base, rate=20, age=0.02, motion=None, condition=None, **wiring):
    localizer = Localizer(base, 1)
    localizer.take(1, motion or start_of(base), True)
    stamps = [round(k * SECOND / rate) for k in range(5)] if rate else []
    sound = Wiring("/odom", [ODOMETRY], "/cmd_vel", [TWIST], ["base_adapter"])
    readings = [(stamp, stamp + round(age * SECOND)) for stamp in stamps]
    return Sighting(localizer, replace(sound, **wiring), readings, condition)


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"sensor_types": [], "rate": 0}, "nothing publishes /odom"),
        ({"sensor_types": ["geometry_msgs/msg/PoseStamped"], "rate": 0}, "is geometry_msgs/msg/Po"),
        ({"sensor_types": [ODOMETRY] * 2}, "has 2 publishers"),
        ({"rate": 0}, "no message came"),
        ({"rate": 2}, "comes at 2.0 Hz"),
        ({"age": -3.0}, "3 s ahead"),
        ({"command_types": []}, "nothing subscribes to /cmd_vel"),
        ({"command_types": ["std_msgs/msg/Bool"]}, "taken as std_msgs/msg/Bool"),
        ({"command_types": [TWIST, f"{TWIST}Stamped"]}, "both Twist and TwistStamped"),
        ({"commanders": ["teleop"]}, "node teleop also publishes"),
        ({"motion": Motion(1.2 + 0.6j, 0)}, "[1.20, 0.60, 0.00], but its start is [0.6, 0.6, 0.0]"),
        ({"motion": Motion(0.6 + 0.6j, 1)}, "reset its odometry"),
        ({"motion": Motion(3 + 0j, 0)}, "outside the arena"),
        ({"condition": Condition.EMERGENCY_STOPPED}, "emergency stop is latched"),
    ],
)
def test_preflight_names_the_one_thing_that_is_wrong(flaw, words):
    first, second = HARDWARE.bases[:2]
    faults = find_faults(HARDWARE, {1: sighting(first, **flaw), 2: sighting(second)})
    assert len(faults[1]) == 1
    assert words in faults[1][0]
    assert not faults[2]


def test_preflight_lets_robots_have_moved_but_not_crowd():
    first, second = HARDWARE.bases[:2]
    apart, near = (sighting(first, motion=Motion(x + 0.6j, 0)) for x in (1.2, -0.4))
    assert find_faults(HARDWARE, {1: apart, 2: sighting(second)}, moved=True) == {1: [], 2: []}
    faults = find_faults(HARDWARE, {1: near, 2: sighting(second)}, moved=True)
    assert "too near robot 2" in faults[1][0]
