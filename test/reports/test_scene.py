"""What rviz and the animation are given to draw. None of this needs ROS."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from zo_formation.learning.episode import EpisodeCall
from zo_formation.plants.tracks import world_tracks
from zo_formation.protocol.codec import encode
from zo_formation.protocol.messages import Finish, Play
from zo_formation.reports import geometry
from zo_formation.reports.live_view import LiveView
from zo_formation.reports.palette import NIGHT, channels
from zo_formation.reports.scene import HALF_SIZE, LAYERS, Replay
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.locate import config_directory

TEAM = load_scenario("formation10")
CLUSTERS = [[1, 4, 6, 8], [2, 5, 9], [3, 7, 10]]
FINISH = encode(Finish("clock", 9, "finished", ""))


def play(active=(2, 5, 9)):
    return encode(Play("clock", 1, EpisodeCall(11, 1, 0, 1, frozenset(active), 0), 0, 0))


def tracks(scenario=TEAM, steps=20, decay=0.5, first_step=0):
    start = np.random.default_rng(0).uniform(-2, 2, (scenario.robots, 4))
    errors = scenario.start_std * start * decay ** np.arange(steps)[:, None, None]
    return world_tracks(scenario, errors, first_step)


def shapes(show, name, now=0.0):
    return [s for layer in show.draw(LAYERS, now).values() for s in layer if s.name == name]


def points(show, name, now=0.0):
    return np.vstack([np.empty((0, 2)), *(shape.points for shape in shapes(show, name, now))])


def words(show, now=0.0):
    return " ".join(shape.text for shape in shapes(show, "text", now))


@pytest.mark.parametrize("name", ["formation10", "formation100", "platoon5"])
@pytest.mark.parametrize("metres", [1e-3, 1.0, 1e4])
def test_every_robot_is_numbered_and_in_view_however_far_the_target_has_gone(name, metres):
    scenario = load_scenario(name)
    scenario = replace(scenario, offsets=metres * scenario.offsets, start_std=metres)
    show = LiveView(scenario)
    show.hear_tracks(tracks(scenario, steps=2, first_step=100_000), 0.0)
    assert [s.text for s in shapes(show, "numbers")] == [str(i) for i in scenario.senses]
    assert len(points(show, "robots")) == len(points(show, "slots")) == scenario.robots
    for layer in show.draw(LAYERS, 0.0).values():
        assert layer
        assert all((np.abs(shape.points) <= HALF_SIZE).all() for shape in layer)


def test_clusters_share_a_colour_and_the_probing_one_is_marked():
    show = LiveView(TEAM)
    show.hear_clusters(json.dumps(CLUSTERS))
    show.hear_request(play())
    show.hear_cost(345.1)
    show.hear_tracks(tracks(steps=40), 0.0)
    slots, robots = points(show, "slots"), shapes(show, "robots")
    assert len({shape.colour for shape in robots}) == 3
    for shape, cluster in zip(robots, CLUSTERS, strict=True):
        np.testing.assert_allclose(shape.points, slots[np.array(cluster) - 1], atol=1e-9)
    np.testing.assert_allclose(points(show, "probing"), robots[1].points)
    assert "episode 12" in words(show)
    assert "cost 345.1" in words(show)
    show.hear_request(FINISH)
    assert not shapes(show, "probing")


def test_graphs_have_a_line_per_link_and_directed_ones_arrowheads():
    show = LiveView(TEAM)
    show.hear_tracks(tracks(steps=40), 0.0)
    lines = {name: len(points(show, name)) // 2 for name in ("cost", "sensing", "learning")}
    assert lines == {"cost": 10, "sensing": 3 * 10, "learning": 3 * 30}
    np.testing.assert_allclose(points(show, "sensing")[:2], points(show, "slots")[:2], atol=1e-9)


def test_no_robot_is_drawn_before_its_position_is_known():
    show = LiveView(TEAM)
    assert len(points(show, "slots")) == 10
    assert not shapes(show, "robots")


def test_robots_glide_from_step_to_step_of_a_paced_run():
    show = LiveView(TEAM)
    show.hear_tracks(tracks(steps=1), 0.0)
    before = points(show, "robots")
    show.hear_tracks(tracks(steps=2), 1.0)
    after = points(show, "robots", now=5.0)
    assert np.abs(after - before).max() > 0.1
    np.testing.assert_allclose(points(show, "robots", now=1.5), (before + after) / 2)


def test_the_replay_loops_from_one_start_until_a_new_run_begins():
    show = LiveView(TEAM)
    show.hear_replay(np.array([tracks(decay=0.9), tracks(decay=0.3)]), 0.0)
    show.hear_request(play())  # The last episode's may arrive after the replay.
    show.hear_request(FINISH)

    def sides(now):
        return np.split(points(show, "robots", now) - points(show, "slots", now), 2)

    np.testing.assert_allclose(*sides(0.0), atol=1e-12)
    initial, learned = sides(3.0)
    assert np.abs(initial).max() > 10 * np.abs(learned).max()
    np.testing.assert_allclose(sides(3.0 + Replay.SECONDS), sides(3.0), atol=1e-12)
    show.hear_request(play())
    assert not show.replaying


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("body", [0, 3])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300, 1e20])
def test_a_runaway_leaves_the_picture_finite(body, value):
    show, episode = LiveView(TEAM), tracks()
    episode[-2:, body] = value
    show.hear_tracks(episode, 0.0)
    live = show.draw(LAYERS, 0.0)
    show.hear_replay(np.array([episode, episode]), 0.0)
    for layer in [*live.values(), *show.draw(LAYERS, Replay.SECONDS - 0.1).values()]:
        assert all((np.abs(shape.points) <= HALF_SIZE).all() for shape in layer)


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        *(("hear_tracks", (np.zeros(s), 0.0)) for s in [(), (0, 11, 2), (3, 10, 2), (3, 11)]),
        *(("hear_replay", (np.zeros(s), 0.0)) for s in [(), (2,), (3, 5, 11, 2), (2, 0, 11, 2)]),
        *(("hear_request", (text,)) for text in ["", "{}", "[1]", play(active=[11])]),
        *(("hear_clusters", (t,)) for t in ["", "3", "[[1, 2]]", "[[1e999]]", "[" * 100_000]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_message_that_does_not_fit_changes_nothing(method, arguments):
    show = LiveView(TEAM)
    show.hear_tracks(tracks(), 0.0)
    before = points(show, "robots"), words(show)
    with pytest.raises(ValueError, match=r"."):
        getattr(show, method)(*arguments)
    np.testing.assert_equal((points(show, "robots"), words(show)), before)


@given(arrays(float, (1, 2, 2), elements=st.integers(-50, 50).map(lambda n: n / 7)))
def test_clipping_keeps_the_length_that_lies_in_the_box(segment):
    box = np.array([2.1, 1.1])
    inside = (np.abs(np.linspace(*segment[0], 2001)) <= box).all(axis=1)
    kept = np.linalg.norm(np.diff(geometry.clipped(segment, box), axis=1))
    assert kept == pytest.approx(inside.mean() * np.linalg.norm(np.diff(segment, axis=1)), abs=0.03)


def test_the_grid_is_fixed_to_the_world():
    centre = np.array([1000.3, -7.9])
    grid = geometry.grid_points(centre, np.array([5.0, 3.0]), 2.0) + centre
    np.testing.assert_allclose(grid[[0, -1]], [[996, -10], [1004, -6]])
    assert len(grid) == 5 * 3


def test_the_rviz_configuration_shows_every_layer_in_any_namespace():
    config = yaml.safe_load((config_directory() / "formation.rviz").read_text())
    manager = config["Visualization Manager"]
    topics = [display["Topic"] for display in manager["Displays"]]
    assert sorted(topic["Value"] for topic in topics) == sorted(f"markers/{n}" for n in LAYERS)
    assert {topic["Durability Policy"] for topic in topics} == {"Transient Local"}
    assert manager["Global Options"]["Background Color"] == "; ".join(map(str, channels(NIGHT)))
    # rviz's camera opens 45 degrees from top to bottom.
    assert manager["Views"]["Current"]["Distance"] * np.tan(np.pi / 8) > HALF_SIZE[1]
