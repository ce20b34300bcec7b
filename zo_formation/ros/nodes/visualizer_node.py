"""The visualizer: it only listens, and draws what it hears for rviz."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64, Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from zo_formation.bringup.config import Config
from zo_formation.bringup.layout import KINDS
from zo_formation.reports.live_view import LiveView
from zo_formation.reports.scene import LAYERS
from zo_formation.ros.interfaces.command_topics import STATUS
from zo_formation.ros.interfaces.map_display import MapDisplay
from zo_formation.ros.interfaces.markers import VIEW_FRAME, MarkerLayer
from zo_formation.ros.interfaces.parameters import declare_config
from zo_formation.ros.interfaces.topics import best_effort, latched, read_array

_SECONDS_PER_FRAME = 0.05
# rviz redraws a namespace that was switched back on only with the next message.
_SECONDS_BETWEEN_REPEATS = 1.0
_LONGEST_PAUSE_SECONDS = 2.0
_MOST_TIME_SPENT_LIVE, _MOST_TIME_SPENT_REPLAYING = 0.05, 0.5


class VisualizerNode(Node):
    """Publishes the layers of a `LiveView`, and the map, on ``markers/*`` while anyone listens."""

    def __init__(self, config: Config | None = None, **node_arguments: Any) -> None:
        super().__init__(KINDS["visualizer"].name, **node_arguments)
        config = declare_config(self, KINDS["visualizer"].options, config)
        self._view = view = LiveView(config.scenario)
        self._layers = {layer: MarkerLayer() for layer in LAYERS}
        self._outlets = {
            layer: self.create_publisher(MarkerArray, f"markers/{layer}", latched())
            for layer in LAYERS
        }
        self._map = MapDisplay(self, config.scenario)
        self._rested_at = self._due_at = 0.0
        self._announce_frame()

        arrays, now = Float64MultiArray, time.monotonic
        self._listen(
            "tracks", arrays, lambda m: view.hear_tracks(read_array(m), now()), best_effort()
        )
        self._listen("replay", arrays, lambda m: view.hear_replay(read_array(m), now()), latched())
        self._listen("requests", String, lambda m: view.hear_request(m.data), latched(4))
        self._listen("clusters", String, lambda m: view.hear_clusters(m.data), latched())
        self._listen("cost", Float64, lambda m: view.hear_cost(m.data), latched())
        self._listen(STATUS, String, lambda m: view.hear_status(m.data), latched())
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_SECONDS_PER_FRAME, self._draw, clock=steady)

    def _listen(self, topic: str, kind: type, hear: Callable[[Any], None], qos: QoSProfile) -> None:
        def on_message(message: Any) -> None:
            try:
                hear(message)
            except ValueError as error:
                complaint = f"ignoring a message on {topic}: {error}"
                self.get_logger().warning(complaint, throttle_duration_sec=10.0)
            else:
                self._due_at = 0.0

        self.create_subscription(kind, topic, on_message, qos)

    def _draw(self) -> None:
        self._map.draw()
        now, view = time.monotonic(), self._view
        if now < self._rested_at or now < self._due_at:
            return
        watched = [name for name, out in self._outlets.items() if out.get_subscription_count()]
        if not watched:
            return
        drawn = view.draw(watched, now)
        # All are built before any is sent, so that rviz draws them together.
        messages = {layer: self._layers[layer].message(drawn[layer]) for layer in watched}
        for layer, message in messages.items():
            self._outlets[layer].publish(message)
        share = _MOST_TIME_SPENT_REPLAYING if view.replaying else _MOST_TIME_SPENT_LIVE
        self._rested_at = now + min((time.monotonic() - now) / share, _LONGEST_PAUSE_SECONDS)
        self._due_at = now if view.moving(now) else now + _SECONDS_BETWEEN_REPEATS

    def _announce_frame(self) -> None:
        """Name the fixed frame in a transform; rviz warns about one that tf has never heard of."""
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:  # The wheels lack it, and rviz2 too. Markers draw without it.
            return
        transform = TransformStamped(child_frame_id=f"{VIEW_FRAME}_centre")
        transform.header.frame_id, transform.transform.rotation.w = VIEW_FRAME, 1.0
        publisher = self.create_publisher(TFMessage, "/tf_static", latched())
        publisher.publish(TFMessage(transforms=[transform]))
