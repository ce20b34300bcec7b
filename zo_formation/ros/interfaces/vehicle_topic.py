"""The topic of the vehicle that a target follows."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node

from zo_formation.hardware.readings import Reading
from zo_formation.hardware.tf_tree import BASE_FRAMES, TransformTree
from zo_formation.hardware.vehicle import Vehicle
from zo_formation.hardware.wiring import POSE_TYPE_NAMES
from zo_formation.ros.interfaces.pose_feed import PoseFeed, TransformFeed
from zo_formation.scenario.model import Scenario
from zo_formation.target.motion import Pose

_AMCL = "geometry_msgs/msg/PoseWithCovarianceStamped"


class VehicleTopic:
    """Hears ``target.follow``, which takes whatever a base's ``pose`` takes.

    ``on_pose`` is also told whether the pose lasts, as a localiser speaks only after motion.
    """

    def __init__(
        self, node: Node, scenario: Scenario, on_pose: Callable[[Pose, bool], None]
    ) -> None:
        self._name, frame = str(scenario.steering.follow), scenario.steering.base_frame
        self._vehicle = Vehicle(complex(*scenario.target_position))
        self._on_pose, self._lasts, self._found = on_pose, False, False
        shared = f"{node.get_namespace().rstrip('/')}/"
        topic = self._name if self._name.startswith("/") else shared + self._name
        self._feed: PoseFeed | TransformFeed
        if topic.endswith("/tf"):
            tree = TransformTree([frame] if frame else BASE_FRAMES)
            self._feed = TransformFeed(node, [(topic, tree)], self._hear)
        else:
            self._feed = PoseFeed(node, topic, self._hear, "vehicle")
            node.context.on_shutdown(self._feed.close)

    def refresh(self) -> str:
        """Look for the vehicle, and say what is missing, if anything. Call this now and then."""
        if isinstance(self._feed, TransformFeed):
            chain = self._feed.refresh()
            return f"{self._name} {chain}" if isinstance(chain, str) else ""
        if not self._found:
            types = {publisher.type_name for publisher in self._feed.refresh()}
            self._found, self._lasts = bool(types & set(POSE_TYPE_NAMES)), _AMCL in types
        return "" if self._found else f"no Odometry or PoseStamped on {self._name}"

    def _hear(self, reading: Reading) -> None:
        if pose := self._vehicle.locate(reading):
            self._on_pose(pose, self._lasts)
