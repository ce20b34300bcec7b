"""Paths as planners send them: repeated, planned again, looping, and without headings."""

import math

import numpy as np
import pytest

from support.flight import Flight
from support.floor import floor_scenario
from zo_formation.errors import InputError
from zo_formation.scenario.loader import load_scenario
from zo_formation.target.motion import Pose
from zo_formation.target.paths import MOST_POSES, Polyline

CONVOY = load_scenario("convoy5")
ANGLES = np.linspace(0, math.tau, 200)


def through(*corners):
    line = Polyline(np.array(corners, dtype=complex))
    return line.at(np.linspace(0, line.length, round(line.length / 0.05) + 1))


def with_headings(points):
    return [Pose(point, 0.01) for point in points]


SHAPES = {
    "straight": through(0, 4),
    "out and back": through(0.03j, 1.2 + 0.03j, 1.2 - 0.02j, -1 - 0.02j),
    "patrol": through(0, 2, 0, 2, 0),
    "sparse patrol": np.array([0, 2, 0, 2, 0], dtype=complex),
    "three laps": 1j - 1j * np.exp(3j * ANGLES),
    "figure of eight": 2 * np.sin(ANGLES) + 1j * np.sin(2 * ANGLES),
}


def expect_driven_once(flight, points):
    track, length = flight.places[:, 0], Polyline(points).length
    assert track[-1] == pytest.approx(points[-1], abs=0.03)
    assert max(np.abs(track - point).min() for point in points) < 0.17
    assert 0.85 * length < Polyline(track).length < 1.03 * length


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seconds", [1.0, 7.0])
def test_a_path_on_a_timer_is_driven_once(shape, seconds):
    flight = Flight(CONVOY)
    for _ in range(round(35 / seconds)):
        flight.guidance.take_path(with_headings(SHAPES[shape]))
        flight.fly(seconds)
    expect_driven_once(flight, SHAPES[shape])
    assert flight.outcomes == ["arrived"] * (1 if seconds < 2 else len(flight.outcomes))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seconds", [0.4, 1.1])
def test_a_path_that_is_planned_again_from_its_start_is_driven_once(shape, seconds):
    flight, rng, points = Flight(CONVOY), np.random.default_rng(0), SHAPES[shape]
    for _ in range(round(35 / seconds)):
        noise = rng.normal(0, 0.002, (len(points), 2)) @ [1, 1j]
        flight.guidance.take_path(with_headings(points + noise))
        flight.fly(seconds)
    expect_driven_once(flight, points)
    assert set(flight.outcomes) == {"arrived"}


@pytest.mark.parametrize("shape", [name for name in SHAPES if "sparse" not in name])
@pytest.mark.parametrize("stale_steps", [0, 12])
def test_a_path_that_is_pruned_as_it_is_driven_is_driven_once(shape, stale_steps):
    flight, points, index = Flight(CONVOY), SHAPES[shape], 0
    for _ in range(70):
        seen = flight.places[max(-1 - stale_steps, -len(flight.log)), 0]
        index += np.abs(points[index : index + 12] - seen).argmin()
        flight.guidance.take_path(with_headings(points[index:]))
        flight.fly(0.5)
    expect_driven_once(flight, points)


def test_a_path_that_grows_is_driven_once():
    flight, points = Flight(CONVOY), SHAPES["patrol"]
    for end in range(15, 400, 15):
        flight.guidance.take_path(with_headings(points[:end]))
        flight.fly(1)
    expect_driven_once(flight, points)


def test_a_new_path_from_the_same_place_is_driven_whole():
    flight = Flight(CONVOY)
    for tip in (1.5, 1.5j):
        flight.guidance.take_path(with_headings(through(0, tip, 0)))
        flight.settle()
        assert np.abs(flight.places[:, 0] - tip).min() < 0.17


def test_a_sparse_path_begins_with_its_first_pose():
    flight = Flight(CONVOY)
    flight.guidance.take_path([Pose(1.2), Pose(-1)])
    flight.settle()
    assert flight.places[:, 0].real.max() > 1.0


def test_a_stopped_path_goes_on_where_it_was_and_a_finished_one_is_driven_again():
    flight, points = Flight(CONVOY), SHAPES["figure of eight"]
    for seconds in (6, 25):
        flight.guidance.take_path(with_headings(points))
        flight.fly(seconds)
        flight.guidance.take_path([])
        flight.settle()
    expect_driven_once(flight, points)
    flight.guidance.take_path(with_headings(points))
    assert abs(flight.fly(3).positions[0]) > 1


@pytest.mark.parametrize("last_heading", [0.0, math.pi / 2])
def test_without_headings_the_formation_faces_the_way_that_it_goes(last_heading):
    flight = Flight(CONVOY)
    flight.guidance.go_to([Pose(0j, math.pi / 2)])
    flight.settle()
    flight.log = flight.log[-1:]
    staircase = [complex(0.05 * (k // 9), 0.05 * k) for k in range(120)]
    flight.guidance.take_path([*map(Pose, staircase[:-1]), Pose(staircase[-1], last_heading)])
    flight.settle()
    assert max(abs(setpoints.heading - math.pi / 2) for setpoints in flight.log) < 0.15
    assert len(flight.log) < 100


@pytest.mark.parametrize("points", [through(0, 5, 5 + 5j, 5j), [0, 5, 5 + 5j, 5j]])
def test_without_headings_the_formation_turns_at_the_corners(points):
    flight = Flight(CONVOY)
    flight.guidance.take_path([Pose(point) for point in points])
    flight.settle()
    for middle, heading in ((2.5, 0), (5 + 2.5j, math.pi / 2), (2.5 + 5j, math.pi)):
        nearest = flight.log[np.abs(flight.places[:, 0] - middle).argmin()]
        assert nearest.heading == pytest.approx(heading, abs=0.01)
    flight.expect_within(1.0)


def test_a_formation_that_has_no_room_to_face_its_way_keeps_its_heading():
    flight = Flight(floor_scenario({"orbit": 0.0}, target={"velocity": [0, 0]}))
    flight.guidance.take_path([Pose(point) for point in through(0, 1.1 + 1.1j)])
    assert flight.settle().pose == pytest.approx((1.1 + 1.1j, 0.0))


def test_a_path_is_taken_up_to_its_stated_length():
    flight, path = Flight(CONVOY), [Pose(0.05 * k) for k in range(MOST_POSES + 1)]
    with pytest.raises(InputError, match="a path may have 10,000"):
        flight.guidance.take_path(path)
    flight.guidance.take_path(path[:-1])
    assert flight.fly(3).velocities[0] == pytest.approx(1.0)
    assert len(flight.guidance.order.shown()) <= 100
