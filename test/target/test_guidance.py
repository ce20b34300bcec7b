"""The target's response to commands, with robots that are always in their slots."""

import cmath
import math

import numpy as np
import pytest

from support.flight import Flight
from support.floor import floor_scenario
from zo_formation.errors import InputError
from zo_formation.hardware.floor_target import FloorTarget
from zo_formation.hardware.interlock import Beacon, Condition
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.steering_room import guidance_of
from zo_formation.target.motion import Pose, as_coordinates, as_points
from zo_formation.target.reshaping import closest_approach, plan_change

SQUARE = [[0.55, 0.55], [-0.55, 0.55], [-0.55, -0.55], [0.55, -0.55]]
FORMATIONS = {
    "line": {"shape": "line", "spacing": 0.8},
    "vee": {"shape": "vee", "spacing": 0.8},
    "opposite": {"offsets": SQUARE[2:] + SQUARE[:2]},
    "wide": {"shape": "line", "spacing": 1.2},
    "tight": {"shape": "grid", "spacing": 0.5},
}
FLOOR = floor_scenario(formations=FORMATIONS)
CONVOY = load_scenario("convoy5")


@pytest.mark.parametrize("scenario", [FLOOR, load_scenario("formation10")])
def test_the_target_keeps_to_its_own_motion_also_once_it_can_be_held(scenario):
    flight, slots = Flight(scenario), scenario.slots()
    assert flight.fly(5).positions[1] == slots.slot(1, 5 * 10**9).position
    flight.guidance.take_over()
    assert flight.fly(20).positions[1] == pytest.approx(slots.slot(1, 25e9).position, abs=1e-3)


@pytest.mark.parametrize("name", ["convoy5", "formation10", "platoon5"])
def test_a_goal_is_reached_exactly_and_the_formation_turns_to_it(name):
    scenario = load_scenario(name)
    flight = Flight(scenario)
    flight.fly(3)
    flight.guidance.go_to([Pose(-4 + 3j, 2.5)])
    end = flight.settle()
    expected = Pose(-4 + 3j, 2.5).carry(as_points(scenario.offsets))
    np.testing.assert_allclose(end.positions[1:], expected, atol=1e-9)
    flight.expect_within(max(1.0, 2 * math.hypot(*scenario.target_velocity)))


def test_the_formation_turns_the_short_way_round():
    flight = Flight(CONVOY)
    flight.guidance.go_to([Pose(0j, 3.0), Pose(0j, -3.0)])
    assert flight.settle().heading == pytest.approx(math.tau - 3.0)


def test_a_twist_is_in_the_targets_frame_and_expires():
    flight = Flight(CONVOY)
    flight.guidance.go_to([Pose(0j, math.pi / 2)])
    flight.settle()
    assert flight.fly(4, lambda: flight.guidance.drive(0.5, 0.0)).velocities[0] == pytest.approx(
        0.5j
    )
    assert not flight.fly(2.1).velocities.any()


def test_a_twist_that_is_too_fast_keeps_its_curve():
    flight = Flight(CONVOY)
    end = flight.fly(6, lambda: flight.guidance.drive(30.0, 10.0))
    assert abs(end.velocities[0]) / end.turn == pytest.approx(3.0, rel=0.01)
    flight.expect_within(1.0)


def test_the_newest_command_wins_but_an_idle_joystick_gives_none():
    flight = Flight(CONVOY)
    guidance = flight.guidance
    guidance.go_to([Pose(50)])
    assert abs(flight.fly(3, lambda: guidance.drive(0j, 0.0)).positions[0]) == 0
    guidance.go_to([Pose(50)])
    flight.fly(3, lambda: guidance.drive(0j, 0.0))
    guidance.go_to([Pose(2j)])
    assert flight.fly(10, lambda: guidance.drive(0j, 0.0)).positions[0] == pytest.approx(2j)


@pytest.mark.parametrize("poses_per_metre", [0.25, 20])
def test_a_path_is_followed_round_its_corners(poses_per_metre):
    corners, along = [0, 4, 4 + 4j, 4j, 0], np.linspace(0, 4, round(16 * poses_per_metre) + 1)
    flight = Flight(CONVOY)
    flight.guidance.take_path([Pose(point, 1e-9) for point in np.interp(along, range(5), corners)])
    assert flight.settle().positions[0] == pytest.approx(0)
    assert max(np.abs(flight.places[:, 0] - corner).min() for corner in corners) < 0.1
    assert len(flight.log) < 250


def test_a_planner_that_starts_each_path_at_the_target_does_not_slow_it():
    flight = Flight(CONVOY)
    for _ in range(8):
        start = flight.log[-1].positions[0]
        flight.guidance.take_path([Pose(point) for point in np.linspace(start, 20, 100)])
        flight.fly(1)
    assert flight.log[-1].velocities[0] == pytest.approx(1.0)


def test_waypoints_are_visited_only_when_deployed():
    target = {"velocity": [0.05, 0], "waypoints": [[0.5, 0.5, 1.0], [-0.5, 0.5]]}
    scenario = floor_scenario(target=target)
    assert not guidance_of(scenario, deployed=False).steered
    flight = Flight(scenario)
    assert flight.settle().pose == pytest.approx((-0.5 + 0.5j, 1.0))
    assert np.abs(flight.places[:, 0] - (0.5 + 0.5j)).min() < 1e-3


def test_a_vehicle_is_followed_without_lag_until_it_falls_silent_or_is_overruled():
    flight = Flight(CONVOY)
    guidance = flight.guidance

    def vehicle():
        angle = 0.1 * guidance.stamp / 1e9
        return Pose(1 + cmath.rect(4, angle), math.remainder(angle + math.pi / 2, math.tau))

    def speak():
        guidance.hear_vehicle(vehicle())

    end = flight.fly(30, speak)
    assert end.pose.nearest(vehicle()) == pytest.approx(end.pose, abs=0.05)
    assert not flight.fly(3.2).velocities.any()
    flight.fly(1, speak)
    assert guidance.status == "following"
    guidance.go_to([Pose(0j)])
    assert flight.fly(20, speak).positions[0] == pytest.approx(0)
    guidance.follow()
    assert flight.fly(20, speak).positions[0] == pytest.approx(vehicle().position, abs=0.05)
    flight.expect_within(1.0)


def test_the_target_waits_for_a_robot_that_is_left_behind_but_may_back_up_to_it():
    flight = Flight(CONVOY)
    guidance = flight.guidance
    guidance.go_to([Pose(50)])

    def stuck():
        flight.errors[2] = flight.log[0].positions[3] - flight.log[-1].positions[3]

    end = flight.fly(20, stuck)
    assert abs(end.positions[0]) < 2
    assert "waiting for robot 3" in guidance.status
    guidance.go_to([Pose(0j)])
    assert flight.fly(6, stuck).positions[0] == pytest.approx(0)


def test_a_hold_outranks_every_order_and_loses_none():
    flight = Flight(FLOOR)
    flight.guidance.go_to([Pose(-0.3j)])
    flight.guidance.change_formation("line")
    flight.fly(2)
    assert not flight.fly(1.6, hold="robot_1 is halted").velocities.any()
    assert flight.settle().positions[1] == pytest.approx(0.9j)
    flight.expect_safe(FLOOR.hardware)


def test_robots_that_stand_off_their_slots_are_named_before_any_order():
    target = FloorTarget(FLOOR, deployed=True)
    for tick in range(1, 110):
        now = tick * target.guidance.period
        for robot, off in zip(FLOOR.senses, (0, 2, 2, 0.5j * (-1) ** (tick // 20)), strict=True):
            slot = FLOOR.slots().slot(robot, now * (robot in (1, 4))).position
            target.hear(robot, Beacon(now, slot + off, Condition.READY))
        target.poll(now)
    assert target.guidance.status == "not steered, blocked: robots 2 and 3 are deadlocked"


def test_the_order_does_not_outlast_an_emergency_stop():
    target = FloorTarget(FLOOR, deployed=True)
    guidance = target.guidance
    guidance.start_at(0j)
    guidance.go_to([Pose(0.5j)])
    for tick in range(1, 50):
        condition = Condition.EMERGENCY_STOPPED if tick == 1 else Condition.READY
        for robot in FLOOR.senses:
            slot = guidance.setpoints.positions[robot]
            target.hear(robot, Beacon(tick * guidance.period, slot, condition))
        target.poll(tick * guidance.period)
    assert (guidance.status, guidance.setpoints.positions[0]) == ("at rest", 0j)


@pytest.mark.parametrize(
    ("command", "argument", "reason"),
    [
        ("go_to", [Pose(1.5)], "robot 1's slot is 0.37 m beyond the geofence"),
        ("go_to", [Pose(complex(math.nan))], "not finite"),
        ("take_path", [Pose(0j), Pose(9j), Pose(0j)], r"at \(0.00, 9.00\)"),
        ("take_path", [Pose(0j, math.inf)], "not finite"),
        ("hear_vehicle", Pose(1e300), "too large"),
        ("change_formation", "wide", "does not fit the arena"),
        ("change_formation", "tight", "0.50 m apart"),
        ("change_formation", "ring", "the names are default, line, vee"),
    ],
)
def test_a_command_that_cannot_be_obeyed_is_refused_and_changes_nothing(command, argument, reason):
    guidance = guidance_of(FLOOR, True)
    with pytest.raises(InputError, match=reason):
        getattr(guidance, command)(argument)
    assert (guidance.steered, guidance.formation) == (False, "default")


def test_a_turn_that_the_arena_has_no_room_for_is_refused():
    scenario = floor_scenario({"arena": [4.0, 2.0], "orbit": 0.0}, target={"velocity": [0, 0]})
    with pytest.raises(InputError, match="too small for the formation to turn"):
        guidance_of(scenario, True).go_to([Pose(0j, math.pi / 2)])


def test_a_circling_target_gives_way_to_the_fence_for_a_wider_formation():
    flight = Flight(FLOOR)
    flight.fly(15)
    flight.guidance.change_formation("line")
    assert flight.fly(90).velocities[0]
    flight.expect_safe(FLOOR.hardware)


def test_a_formation_that_does_not_fit_at_the_goal_is_refused():
    guidance = guidance_of(FLOOR, True)
    guidance.go_to([Pose(1j)])
    with pytest.raises(InputError, match=r"at \(0.00, 1.00\) .* 0.52 m beyond"):
        guidance.change_formation("line")


def test_a_formation_gives_way_to_the_fence_to_turn_in_a_corner():
    flight = Flight(FLOOR)
    flight.guidance.go_to([Pose(1.1 + 1.1j), Pose(1.1 + 1.1j, math.pi / 2)])
    assert flight.settle().pose == pytest.approx((1.1 + 1.1j, math.pi / 2))
    flight.expect_safe(FLOOR.hardware)


@pytest.mark.parametrize("seed", range(3))
def test_no_sequence_of_commands_breaks_a_limit_or_gets_stuck(seed):
    rng, flight = np.random.default_rng(seed), Flight(FLOOR)
    guidance, obeyed = flight.guidance, 0
    for _ in range(24):
        point, angle = complex(*rng.uniform(-1, 1, 2)), rng.uniform(-3, 3)
        kind = rng.integers(3)
        try:
            if kind == 0:
                guidance.go_to([Pose(point, angle)])
            elif kind == 1:
                guidance.change_formation(rng.choice(["default", "line", "vee", "opposite"]))
            obeyed += 1
        except InputError:
            continue
        joystick = lambda twist=(point, angle / 9): guidance.drive(*twist)  # noqa: E731
        flight.fly(rng.uniform(0.2, 8), joystick if kind == 2 else lambda: None)
    flight.settle()
    flight.expect_safe(FLOOR.hardware)
    assert obeyed > 12


@pytest.mark.parametrize("robots", [2, 4, 9])
def test_robots_that_trade_places_find_a_way_past_each_other(robots):
    rng = np.random.default_rng(robots)
    start = 0.7 * np.array([complex(*divmod(index, 3)) for index in range(robots)])
    for end in (start[::-1], *(rng.permutation(start) for _ in range(3))):
        stages = plan_change(start, end, 0.54, 0.7, (1.68, 1.68))
        np.testing.assert_array_equal(stages[[0, -1]], [start, end])
        assert closest_approach(stages).min() > 0.54
        assert np.ptp(as_coordinates(stages), axis=1).max() <= 2 * 1.68


def test_robots_cannot_trade_places_in_a_corridor():
    pair = np.array([0j, 1])
    assert plan_change(pair, pair[::-1], 0.54, 0.7, (2.0, 0.2)) is None


def test_slots_whose_setpoints_cease_come_to_rest_and_say_so():
    flight, slots = Flight(FLOOR), FLOOR.slots()
    flight.guidance.go_to([Pose(-1)])
    last = flight.fly(4)
    slots.hear(last, lifetime=0.5)
    soon = flight.fly(0.4)
    assert slots.slot(2, soon.stamp).position == pytest.approx(soon.positions[2])
    assert not slots.fault(soon.stamp)
    position, velocity = slots.slot(2, last.stamp + 5 * 10**9)
    assert abs(position - last.positions[2]) < 0.11
    assert abs(velocity) < 1e-6
    assert slots.fault(last.stamp + 2 * 10**9) == "no word from the target"
