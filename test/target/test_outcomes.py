"""Each order ends once, with a true outcome, and an order said again is no new one."""

import numpy as np
import pytest

from support.flight import Flight
from zo_formation.errors import InputError
from zo_formation.scenario.loader import load_scenario, scenario_document
from zo_formation.target.errands import NO_ERROR, TIMEOUT, UNKNOWN, Errand
from zo_formation.target.motion import Pose
from zo_formation.target.outcomes import Ticket

CONVOY = load_scenario("convoy5")


def convoy(**target):
    document = scenario_document(CONVOY)
    return load_scenario(document | {"target": document["target"] | target})


def every(seconds, flight, act, phase=0.0):
    period, offset = round(seconds * 1e9), round(phase * 1e9)
    return lambda: flight.guidance.stamp % period == offset and act()


def errand(flight, goal):
    flight.guidance.go_to([goal], ticket := Ticket("goal"))
    return Errand(flight.guidance, ticket)


def test_each_order_has_one_outcome():
    flight = Flight(CONVOY)
    guidance = flight.guidance
    guidance.go_to([Pose(9)])
    guidance.take_path([Pose(0j), Pose(9j)])
    guidance.drive(0.1, 0.0)
    guidance.go_to([Pose(9)])
    guidance.stop()
    guidance.go_to([Pose(9)])
    guidance.cancel()
    guidance.change_formation("column")
    guidance.change_formation("Line")
    guidance.go_to([Pose(6, -1)])
    flight.fly(30)
    assert list(map(str, flight.ended)) == [
        "replaced: goal (9.00, 0.00) with heading 0.00",
        "replaced: path to (0.00, 9.00)",
        "cancelled: goal (9.00, 0.00) with heading 0.00",
        "cancelled: goal (9.00, 0.00) with heading 0.00: emergency stop",
        "replaced: formation column",
        "arrived: formation line",
        "arrived: goal (6.00, 0.00) with heading -1.00",
    ]


def test_the_team_has_arrived_only_once_its_robots_have():
    flight = Flight(CONVOY)
    flight.errors[:] = 0.8
    flight.guidance.go_to([Pose(1)])
    flight.fly(10)

    def catch_up():
        flight.errors *= 0.97 if not flight.ended else 1.0

    flight.fly(20, catch_up)
    assert flight.outcomes == ["arrived"]
    assert abs(flight.errors[0]) < 0.05


def test_noise_does_not_keep_a_team_from_arriving():
    flight, rng = Flight(CONVOY), np.random.default_rng(0)
    flight.guidance.go_to([Pose(1)])
    flight.fly(10, lambda: np.copyto(flight.errors, rng.normal(0, 0.15, 5)))
    assert flight.outcomes == ["arrived"]


def test_a_deadlock_is_named_and_in_the_end_given_up():
    flight = Flight(convoy(patience=20))
    goal = errand(flight, Pose(50))

    def stuck():
        flight.errors[2::2] = flight.log[0].positions[3] - flight.log[-1].positions[3]

    flight.fly(13, stuck)
    assert flight.guidance.status.endswith("blocked: robots 3 and 5 are deadlocked")
    flight.fly(13, stuck)
    assert goal.error == (TIMEOUT, "blocked: goal: robots 3 and 5 are deadlocked")
    assert flight.guidance.status == "at rest"


def test_an_order_waits_for_a_team_that_is_not_armed_yet_but_not_for_one_that_halts():
    flight = Flight(convoy(patience=5))
    flight.guidance.go_to([Pose(50)])
    flight.fly(10, hold="robot_1 is disarmed")
    flight.fly(2)
    assert not flight.ended
    flight.fly(6, hold="robot_1 is halted")
    assert [(t.outcome, t.reason) for t in flight.ended] == [("blocked", "robot_1 is halted")]


def test_waypoints_are_never_given_up():
    flight = Flight(convoy(patience=5, waypoints=[[4, 0]]))
    flight.fly(1)
    flight.fly(10, hold="robot_1 is halted")
    assert flight.settle().positions[0] == pytest.approx(4)


def test_a_waypoint_beyond_all_reason_is_refused_with_the_scenario():
    with pytest.raises(InputError, match=r"target.waypoints\[1\] is too far away"):
        convoy(waypoints=[[1e10, 0]])


def test_a_goal_on_a_timer_is_one_order_and_does_not_undo_a_stop():
    flight = Flight(CONVOY)
    timer = every(1, flight, lambda: flight.guidance.go_to([Pose(4)]))
    flight.fly(15, timer)
    flight.guidance.take_path([Pose(30j)])
    flight.fly(3, timer)
    flight.guidance.stop()
    assert not flight.fly(5, timer).velocities.any()
    assert flight.outcomes == ["arrived", "cancelled"]


def test_a_goal_that_is_given_again_is_obeyed_and_answered_again():
    flight = Flight(CONVOY)
    for _ in range(4):
        flight.guidance.go_to([Pose(4)])
        flight.fly(0.5)
        flight.guidance.stop()
    for seconds in (6, 2, 2, 2):
        flight.guidance.go_to([Pose(4)])
        flight.fly(seconds)
    assert flight.outcomes == ["cancelled"] * 4 + ["arrived"] * 4


@pytest.mark.parametrize("seconds", [0.1, 0.5, 1.0, 2.0])
@pytest.mark.parametrize("head_start", [0, 5])
def test_a_node_that_streams_zeros_does_not_fight_one_that_drives(seconds, head_start):
    flight = Flight(CONVOY)
    zeros = every(seconds, flight, lambda: flight.guidance.drive(0j, 0.0))
    flight.fly(head_start, zeros)
    flight.fly(10, lambda: (flight.guidance.drive(0.5, 0.0), zeros()))
    assert flight.fly(3, zeros).positions[0].real > 5
    flight.guidance.go_to([Pose(0j)])
    flight.fly(10, zeros)
    assert flight.outcomes == ["arrived"]


def test_a_key_for_stop_works_every_time():
    flight = Flight(CONVOY)
    for _ in range(5):
        flight.guidance.go_to([Pose(50)])
        flight.fly(0.5)
        flight.guidance.drive(0j, 0.0)
    assert flight.outcomes == ["cancelled"] * 5


def test_an_errand_tells_its_progress_and_its_result():
    flight = Flight(CONVOY)
    first, second = errand(flight, Pose(6)), errand(flight, Pose(6))
    assert first.error == (UNKNOWN, "replaced: goal")
    flight.fly(3)
    feedback = second.progress()
    assert feedback.seconds_spent == pytest.approx(3)
    assert feedback.metres_left == pytest.approx(6 - feedback.pose.position.real)
    flight.guidance.withdraw(first.ticket)
    assert flight.fly(feedback.seconds_left).positions[0] == pytest.approx(6)
    flight.fly(0.3)
    assert second.error == (NO_ERROR, "")
    third = errand(flight, Pose(0j))
    flight.guidance.withdraw(third.ticket)
    assert third.ticket.outcome == "cancelled"


def test_a_pose_that_comes_only_after_motion_is_driven_to():
    flight = Flight(CONVOY)
    flight.guidance.hear_vehicle(Pose(5, 1.0), lasts=True)
    assert flight.fly(10).pose == pytest.approx((5, 1.0))
    assert flight.places[:, 0].real.max() <= 5 + 1e-9
