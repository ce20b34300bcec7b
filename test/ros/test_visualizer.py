"""The visualizer node, over real topics."""

import time
import uuid

import numpy as np
import pytest
import yaml

rclpy = pytest.importorskip("rclpy")

from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from std_msgs.msg import Float64, Float64MultiArray, String  # noqa: E402
from visualization_msgs.msg import Marker, MarkerArray  # noqa: E402

from zo_formation.plants.tracks import world_tracks  # noqa: E402
from zo_formation.reports.live_view import LiveView  # noqa: E402
from zo_formation.reports.scene import LAYERS, Shape  # noqa: E402
from zo_formation.ros.interfaces import topics  # noqa: E402
from zo_formation.ros.interfaces.markers import MarkerLayer  # noqa: E402
from zo_formation.ros.nodes.visualizer_node import VisualizerNode  # noqa: E402
from zo_formation.scenario.loader import load_scenario  # noqa: E402
from zo_formation.scenario.locate import config_directory  # noqa: E402

pytestmark = pytest.mark.ros

TRACKS = world_tracks(load_scenario("formation10"), np.full((5, 10, 4), 0.5))


class Bench:
    """A visualizer, and a node that plays both the team and rviz."""

    def __init__(self, context):
        shared = {"context": context, "namespace": f"/team_{uuid.uuid4().hex}"}
        scenario = [Parameter("scenario", value="formation10")]
        self.visualizer = VisualizerNode(parameter_overrides=scenario, **shared)
        self.node = rclpy.create_node("bench", **shared)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.visualizer)
        self.executor.add_node(self.node)
        self.heard = {}

    def say(self, topic, message):
        self.node.create_publisher(type(message), topic, topics.latched()).publish(message)

    def watch(self, layer):
        def keep(message):
            self.heard[layer] = [m for m in message.markers if m.action == Marker.ADD]

        self.node.create_subscription(MarkerArray, f"markers/{layer}", keep, 1)

    def texts(self):
        return " ".join(marker.text for marker in self.heard.get("team", ()))

    def until(self, condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline, self.texts()
            self.executor.spin_once(timeout_sec=0.05)


@pytest.fixture
def bench():
    context = rclpy.Context()
    context.init()
    bench = Bench(context)
    yield bench
    bench.executor.shutdown()
    bench.visualizer.destroy_node()
    bench.node.destroy_node()
    context.shutdown()


def test_a_late_viewer_gets_valid_markers_and_nothing_is_drawn_before_it_comes(bench, monkeypatch):
    calls = []
    for name in ("draw", "hear_tracks"):
        method = getattr(LiveView, name)
        monkeypatch.setattr(
            LiveView, name, lambda *a, n=name, m=method: (calls.append(n), m(*a))[1]
        )
    tracks = bench.node.create_publisher(Float64MultiArray, "tracks", topics.best_effort())
    message = topics.array_message(TRACKS, "step", "body", "xy")
    bench.node.create_timer(0.05, lambda: len(calls) < 3 and tracks.publish(message))
    bench.say("cost", Float64(data=412.5))
    bench.until(lambda: len(calls) >= 3)
    assert "draw" not in calls

    for layer in LAYERS:
        bench.watch(layer)
    bench.until(lambda: len(bench.heard) == len(LAYERS) and "cost 412.5" in bench.texts())
    config = yaml.safe_load((config_directory() / "formation.rviz").read_text())
    markers = [marker for layer in bench.heard.values() for marker in layer]
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    assert sum(marker.ns == "robots" for marker in markers) == 10
    for marker in markers:
        options = config["Visualization Manager"]["Global Options"]
        assert marker.header.frame_id == options["Fixed Frame"]
        assert (marker.pose.orientation.w, marker.color.a) == (1.0, 1.0)
        assert marker.scale.x > 0
        assert marker.type != Marker.LINE_LIST or len(marker.points) % 2 == 0


def test_malformed_messages_are_passed_over_and_the_replay_moves(bench):
    bench.say("requests", String(data="{"))
    bench.say("clusters", String(data="[[0]]"))
    bench.say("replay", Float64MultiArray(data=[1.0, 2.0]))
    bench.watch("team")
    bench.until(lambda: "waiting for the team" in bench.texts())
    bench.say("replay", topics.array_message(np.array([TRACKS] * 2), "gains", "step", "body", "xy"))
    bench.until(lambda: "learned gains" in bench.texts())
    bench.until(lambda: "step 0" not in bench.texts())


def test_markers_that_are_gone_are_deleted_in_every_later_message():
    layer = MarkerLayer()
    layer.message([Shape("probing", "discs", np.zeros((3, 2)), 0.5, "#ffffff")])
    for _ in range(2):
        message = layer.message([Shape("probing", "discs", np.ones((1, 2)), 0.5, "#ffffff")])
        actions = [marker.action for marker in message.markers]
        assert actions == [Marker.ADD, Marker.DELETE, Marker.DELETE]
