"""The metric view's topics."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from zo_formation.errors import InputError
from zo_formation.protocol.messages import base_name
from zo_formation.reports.map_view import MapView
from zo_formation.ros.interfaces import command_topics, map_topics, poses, topics
from zo_formation.ros.interfaces.markers import MarkerLayer
from zo_formation.scenario.model import Scenario
from zo_formation.target.feasibility import check_sane
from zo_formation.target.motion import Pose

_MOST_TIME_SPENT = 0.1


class MapDisplay:
    """Publishes a `MapView` on ``markers/map``.

    It listens only while somebody looks, as the team builds its poses only for listeners.
    """

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self._node, self._scenario, self._view = node, scenario, MapView(scenario)
        self._layer = MarkerLayer(topics.WORLD_FRAME)
        self._markers = node.create_publisher(MarkerArray, "markers/map", topics.latched())
        self._subscriptions: list[Any] = []
        self._rested_at = 0.0
        namespace = node.get_namespace().rstrip("/")
        self._adapters = {f"{namespace}/{base_name(robot)}": robot for robot in scenario.senses}

    def draw(self) -> None:
        """Send a frame, unless nobody looks or the last took too long."""
        if not self._markers.get_subscription_count():
            while self._subscriptions:
                self._node.destroy_subscription(self._subscriptions.pop())
            return
        if not self._subscriptions:
            self._subscribe()
        if (now := time.monotonic()) >= self._rested_at:
            self._markers.publish(self._layer.message(self._view.draw(now)))
            self._rested_at = now + (time.monotonic() - now) / _MOST_TIME_SPENT

    def _subscribe(self) -> None:
        self._view = view = MapView(self._scenario)
        newest, latched = topics.best_effort(), topics.latched()
        for robot in self._scenario.senses:
            topic = map_topics.pose_topic(self._node.get_namespace(), robot)
            self._listen(PoseStamped, topic, partial(self._on_pose, robot), newest)
        self._listen(Odometry, map_topics.TARGET_ODOM, self._on_target, newest)
        self._listen(JointState, map_topics.TARGET_SLOTS, self._on_slots, newest)
        self._listen(Path, command_topics.ROUTE, self._on_route, latched)
        self._listen(String, command_topics.STATUS, self._on_status, latched)
        self._listen(
            String, command_topics.REFUSAL, lambda m: view.hear_refusal(m.data, time.monotonic()), 1
        )
        if self._scenario.hardware:
            self._listen(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def _listen(self, kind: type, topic: str, hear: Callable[[Any], None], qos: Any) -> None:
        def on_message(message: Any) -> None:
            with contextlib.suppress(ValueError, InputError):  # The last sound one stays.
                hear(message)

        self._subscriptions.append(self._node.create_subscription(kind, topic, on_message, qos))

    def _on_pose(self, robot: int, message: PoseStamped) -> None:
        self._view.hear_pose(robot, _sound(message.pose))

    def _on_target(self, message: Odometry) -> None:
        self._view.target = _sound(message.pose.pose)

    def _on_slots(self, message: JointState) -> None:
        self._view.slots = poses.read_setpoints(message, self._scenario.robots)[0].positions[1:]

    def _on_route(self, message: Path) -> None:
        self._view.route = [_sound(entry.pose) for entry in message.poses]

    def _on_status(self, message: String) -> None:
        self._view.status = message.data

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if robot := self._adapters.get(status.name.rpartition(" ")[2]):
                self._view.holds[robot] = "" if status.message == "ok" else status.message


def _sound(message: Any) -> Pose:
    pose = poses.read_pose(message)
    check_sane([pose])
    return pose
