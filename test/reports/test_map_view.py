"""The metric view, and the tour that is animated with it."""

import numpy as np
import pytest

from support.floor import floor_scenario
from zo_formation.reports.map_view import MapView
from zo_formation.reports.palette import WARNING
from zo_formation.reports.tour import fly_tour
from zo_formation.scenario.loader import load_scenario
from zo_formation.target.motion import Pose, as_points


def named(shapes, name):
    return [shape for shape in shapes if shape.name == name]


def test_the_arena_bodies_and_safety_circles_are_in_metres():
    view = MapView(floor_scenario())
    view.hear_pose(2, Pose(1 - 0.5j, np.pi / 2))
    view.holds[2] = "its pose is stale"
    view.hear_refusal("refused a goal", now=0.0)
    shapes = view.draw(now=1.0)
    assert [np.abs(s.points).max() for s in named(shapes, "arena")] == pytest.approx([2.0, 1.68])
    ((body,), (circle,)) = named(shapes, "robots"), named(shapes, "safety")
    assert (body.points.tolist(), body.size) == ([[1.0, -0.5]], 0.2)
    assert np.abs(as_points(circle.points) - (1 - 0.38j)) == pytest.approx(0.27)
    assert circle.colour == WARNING
    words = ["waiting for the team", "refused a goal", "robot 2: its pose is stale"]
    assert [shape.text for shape in named(shapes, "text")] == words
    assert len(named(view.draw(now=60.0), "text")) == 2


def test_a_tour_takes_up_each_formation_and_ends_in_the_slots_at_the_start():
    scenario = load_scenario("convoy5")
    gains = {robot: 6 * gain for robot, gain in scenario.initial_gains().items()}
    statuses, pictures = zip(*fly_tour(scenario, gains, seed=0), strict=True)
    changes = {status.partition("changing to ")[2] for status in statuses}
    assert changes == {"", "line", "column", "default"}
    bodies = np.concatenate([shape.points for shape in named(pictures[-1], "robots")])
    np.testing.assert_allclose(bodies, scenario.offsets, atol=0.15)
