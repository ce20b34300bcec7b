"""The pieces of the base adapter, each by itself."""

import cmath
import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize

from support.floor import floor_scenario
from zo_formation.hardware.barrier import Mate, nearest_allowed
from zo_formation.hardware.readings import Motion
from zo_formation.hardware.starts import start_errors
from zo_formation.hardware.steering import Steering
from zo_formation.hardware.ticks import Ticks

SECOND = 10**9
SCENARIO = floor_scenario()
HARDWARE = SCENARIO.hardware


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


@pytest.mark.parametrize("rate", [6, 10, 12, 30, 60, 120])
def test_ticks_divide_every_step_evenly(rate):
    ticks = Ticks(floor_scenario({"rate": rate}))
    stamps = [1_800_000_000 * SECOND]
    for _ in range(rate):
        stamps.append(ticks.next(stamps[-1]))
        assert ticks.last(stamps[-1]) == stamps[-1]
        assert ticks.last(stamps[-1] - 1) == stamps[-2]
    assert (stamps[rate // 2] - stamps[0], stamps[-1] - stamps[0]) == (SECOND // 2, SECOND)
    assert np.ptp(np.diff(stamps)) <= 1


def test_an_omni_base_goes_sideways_within_its_speed_and_keeps_its_heading():
    steering = Steering(floor_scenario({"drive": "omni"}).hardware, heading=1.0)
    _, speed, turn = steering.steer(Motion(0j, 1.0), 5 + 5j, [], detour=False)
    assert (speed, turn) == pytest.approx((cmath.rect(HARDWARE.max_speed, math.pi / 4 - 1), 0))
    assert steering.steer(Motion(0j, 0.8), 0j, [], detour=False)[2] > 0


def test_a_robot_that_must_not_back_up_may_turn_beside_the_edge_and_a_mate_but_not_drive_at_them():
    steering = Steering(floor_scenario({"reverse": False}).hardware)
    beside, mate = Motion(1.8 + 0j, math.pi / 2), Mate(2, 1.5 + 0.12j, math.pi / 2)
    for side in (1, -1):
        assert steering.steer(beside, 0.12 * side, [mate], False)[1:] == pytest.approx((0, -side))
        facing = Motion(1.8 + 0j, cmath.phase(side))
        assert steering.steer(facing, 0.2 * side, [mate], False)[1] == pytest.approx(0, abs=1e-6)
