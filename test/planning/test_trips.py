"""Goals among walls, and among what only the scans show."""

import math

import numpy as np
import pytest
from building import (
    OUTER_WALLS,
    START,
    Drive,
    box,
    building_scenario,
    map_of,
    shortest_way,
    wall_with_door,
)

from support.journey import Journey
from zo_formation.errors import InputError
from zo_formation.plants.lidar import Things
from zo_formation.scenario.loader import load_scenario, scenario_document
from zo_formation.target import shapes
from zo_formation.target.envelope import distances
from zo_formation.target.motion import Pose
from zo_formation.target.occupancy import UNKNOWN

DOOR, GOAL = wall_with_door(0, 0.5, 0.9), 2.5 - 1.5j
CORNER = [(-5, -0.3, 0, 3), (2.4, -3, 5, 3)]


def expect_safe(journey, boxes=()):
    assert journey.clearance(boxes) > 0.24
    assert min(distances(row).min() for row in journey.places[::3, 1:]) > 0.53
    journey.expect_within(0.6 * 0.22)


def expect_formed(journey, goal):
    slots = goal.carry(np.array(journey.scenario.slots().offsets))
    np.testing.assert_allclose(journey.places[-1, 1:], slots, atol=1e-9)


def scanning(journey, boxes):
    """Show the team the outlines of whatever boxes are in the list at each step."""

    def scan():
        corners = [[a + b * 1j, c + b * 1j, c + d * 1j, a + d * 1j] for a, b, c, d in boxes]
        sides = [np.linspace(each, np.roll(each, 1), 9).ravel() for each in corners]
        returns, now = np.concatenate([[], *sides]).astype(complex), journey.guidance.stamp / 1e9
        journey.navigator.take_returns(now, START, returns, np.zeros(0, dtype=complex))

    return scan


@pytest.mark.parametrize(
    ("walls", "goal"), [(CORNER, Pose(1.2 + 1.6j, 1.57)), (wall_with_door(0, 1, 2), Pose(GOAL))]
)
def test_the_formation_is_kept_where_it_fits(walls, goal):
    journey = Journey(walls)
    assert journey.to(*goal).startswith("arrived")
    assert journey.distortion() < 1e-9
    expect_safe(journey)


@pytest.mark.parametrize(
    ("walls", "offsets", "heading"),
    [
        (DOOR, None, 0.0),
        (wall_with_door(-1, -2.2, 0.62), None, math.pi),
        (wall_with_door(-1.7, 1.5, 0.8) + wall_with_door(1.2, -2, 0.8), None, 1.0),
        (DOOR, shapes.vee(5, 0.8).tolist(), -2.0),
    ],
)
def test_the_team_squeezes_through_doors_and_forms_up_again(walls, offsets, heading):
    journey = Journey(walls, building_scenario(offsets))
    assert journey.to(3 - 1j, heading).startswith("arrived")
    expect_formed(journey, Pose(3 - 1j, heading))
    expect_safe(journey)
    assert len(journey.log) / 10 < 2.5 * shortest_way(walls, START, 3 - 1j) / (0.6 * 0.22)


@pytest.mark.parametrize("resolution", [0.01, 0.2])
def test_a_map_may_be_turned_and_of_any_resolution(resolution):
    walls = wall_with_door(0, 0.5, 1.2)
    journey = Journey(walls, grid=map_of(walls, resolution, Pose(-8.5j, 0.8), (12, 12)))
    assert journey.to(GOAL).startswith("arrived")
    assert journey.clearance() > 0.24


def test_a_team_in_single_file_can_be_stopped_and_sent_back():
    journey = Journey(DOOR)
    journey.guidance.go_to([Pose(GOAL)])
    journey.fly(36)
    route = [pose.position for pose in journey.guidance.order.shown()]
    assert route[-1] == GOAL
    journey.guidance.stop()
    assert np.ptp(np.sign(journey.settle().positions[1:].real)) == 2
    assert journey.to(START).startswith("arrived")
    expect_formed(journey, Pose(START))
    expect_safe(journey)


def test_the_formation_may_change_on_the_way():
    line = {"line": {"shape": "line", "spacing": 0.9}}
    journey = Journey(DOOR, building_scenario(formations=line))
    journey.guidance.go_to([Pose(3)])
    journey.fly(5)
    journey.guidance.change_formation("line")
    journey.finish()
    assert journey.outcomes == ["arrived", "arrived"]
    assert journey.places[-1, 1] == pytest.approx(3 + 1.35j)
    expect_safe(journey)


@pytest.mark.parametrize(
    ("goal", "reason"),
    [
        (-2j, "it lies in a wall"),
        (0.6 - 2j, "robot 2 would stand in a wall"),
        (4, "where the map knows nothing"),
    ],
)
def test_a_goal_in_a_wall_is_refused_at_once(goal, reason):
    grid = map_of(DOOR)
    grid.cells[:, 170:] = UNKNOWN
    with pytest.raises(InputError, match=reason):
        Journey(DOOR, grid=grid).guidance.go_to([Pose(goal)])


def test_a_goal_with_no_way_to_it_is_refused_and_the_order_before_it_goes_on():
    journey = Journey(wall_with_door(0, 0.5, 0.45))
    journey.guidance.go_to([Pose(-3)])
    journey.fly(2)
    journey.guidance.go_to([Pose(GOAL)])
    assert journey.finish() == "arrived: goal (-3.00, 0.00) with heading 0.00"
    assert journey.outcomes == ["refused", "arrived"]
    assert "wide enough for a robot" in journey.ended[0].reason


@pytest.mark.parametrize("walls", [[], None], ids=["map", "no map"])
def test_a_box_that_appears_on_the_way_is_planned_round(walls):
    journey, boxes = Journey(walls), []
    journey.guidance.go_to([Pose(GOAL)])
    journey.fly(3, scanning(journey, boxes))
    boxes.append(box(-0.5 - 1j))
    assert journey.finish(scanning(journey, boxes)).startswith("arrived")
    expect_safe(journey, boxes)


def test_a_blocked_team_says_so_and_goes_on_when_the_door_is_clear():
    journey, boxes = Journey(DOOR), [box(0.5j)]
    journey.guidance.go_to([Pose(GOAL)])
    journey.fly(20, scanning(journey, boxes))
    assert "blocked: there is no way" in journey.guidance.status
    assert "not on the map" in journey.guidance.status
    assert not journey.log[-1].velocities.any()
    assert journey.finish(scanning(journey, [])).startswith("arrived")


def test_a_team_that_stays_blocked_gives_up():
    scenario = building_scenario(target={"position": [-3, -1.5], "velocity": [0, 0], "patience": 9})
    journey = Journey(DOOR, scenario)
    outcome = journey.to(GOAL, each_step=scanning(journey, [box(GOAL + 0.5 + 0.5j)]))
    assert outcome.startswith("blocked")
    assert "robot 1 has no room at the goal" in outcome


def test_a_new_map_is_heeded_on_the_way():
    journey = Journey([])
    journey.guidance.go_to([Pose(GOAL)])
    journey.fly(5)
    journey.navigator.take_map(map_of(DOOR))
    assert journey.finish().startswith("arrived")
    expect_safe(journey, DOOR)


def test_waypoints_wait_for_a_map_that_the_scenario_names():
    target = {"position": [-3, -1.5], "velocity": [0, 0], "waypoints": [[-3, 1], [2, 1]]}
    journey = Journey(None, building_scenario(target=target, map={"topic": "map"}))
    assert journey.fly(70).positions[0] == START
    assert journey.guidance.status.endswith("blocked: no map has come")
    journey.navigator.take_map(map_of(DOOR))
    assert journey.finish() == "arrived: waypoints"
    assert np.abs(journey.places[:, 0] - (-3 + 1j)).min() < 1e-3
    expect_safe(journey, DOOR)


def test_a_joystick_cannot_drive_the_team_into_a_wall():
    journey = Journey(DOOR)
    journey.fly(25, lambda: journey.guidance.drive(1.0, 0.0))
    assert "blocked: a wall is in the way of robot 1" in journey.guidance.status
    assert journey.clearance() > 0.24
    assert journey.fly(3, lambda: journey.guidance.drive(-1.0, 0.0)).velocities[0].real < 0


def test_point_masses_go_through_a_door_too():
    document = scenario_document(load_scenario("convoy5"))
    document["target"]["position"] = [START.real, START.imag]
    journey = Journey(DOOR, load_scenario(document))
    assert journey.to(GOAL, 1.0).startswith("arrived")
    assert journey.clearance() > 0.23
    journey.expect_within(1.0)


def test_robots_with_lidars_park_on_both_sides_of_a_box_that_is_not_on_the_map():
    drive = Drive(building_scenario(), map_of(DOOR), Things([*OUTER_WALLS, box(-1.5 - 1j)]), 0)
    assert drive.to(Pose(-1.2 - 1.5j)) < 35
    assert [ticket.outcome for ticket in drive.outcomes] == ["arrived"]
    assert drive.wall_gap > 0.05


@pytest.mark.parametrize("walls", [[], None], ids=["map", "no map"])
@pytest.mark.parametrize("spacing", [0.8, 0.83, 0.86])
def test_a_team_that_is_slowed_to_the_last_step_still_arrives_exactly(walls, spacing):
    line = {"line": {"shape": "line", "spacing": spacing}}
    journey = Journey(walls, building_scenario([[0.4, 0], [-0.4, 0]], formations=line))

    def trail():
        journey.errors = -0.15 * np.sign(journey.log[-1].velocities[1:].real) + 0j

    journey.guidance.change_formation("line")
    journey.finish(trail)
    journey.to(START + spacing, each_step=trail)
    assert journey.outcomes == ["arrived", "arrived"]
    assert journey.places[-1, 0] == pytest.approx(START + spacing, abs=1e-9)


def test_a_lone_robot_is_a_team_too():
    journey = Journey(DOOR, building_scenario([[0.0, 0.0]]))
    assert journey.to(GOAL, 2.0).startswith("arrived")
    assert journey.clearance() > 0.24


def test_a_team_that_a_walker_holds_up_backs_away_and_tries_again():
    journey = Journey([])
    journey.guidance.go_to([Pose(GOAL)])
    held_at = journey.fly(10).positions[4]

    def held_up():
        now, slot = journey.guidance.stamp / 1e9, journey.log[-1].positions[4]
        journey.errors[3] = min((held_at - slot).real, 0.0)
        walker = np.array([2j + math.sin(now)])
        journey.navigator.take_returns(now, START, walker, np.zeros(0, dtype=complex))

    journey.fly(14, held_up)
    assert min(setpoints.velocities[0].real for setpoints in journey.log) < -0.1
    journey.errors[:] = 0
    assert journey.finish().startswith("arrived")
    assert journey.guidance.order.recoveries == 1
