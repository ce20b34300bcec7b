"""A robot's scans, and the obstacles that its adapter finds in them."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import LaserScan, PointCloud2, PointField

from zo_formation.errors import InputError
from zo_formation.hardware.scans import Scan
from zo_formation.hardware.tf_tree import TransformTree
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.ros.interfaces import base_topics, topics
from zo_formation.ros.interfaces.pose_feed import TF_DEPTH, read_link, tf_message_type
from zo_formation.target.motion import Points

OBSTACLES = "obstacles"

_LEAST_INTERVAL = 18 * NANOSECONDS // 100
_POINT_STEP = 12


class ScanFeed:
    """Hears a lidar, and where ``tf2_msgs`` is installed, the static transforms that place it."""

    def __init__(
        self,
        node: Node,
        topic: str,
        tf_topics: Sequence[str],
        base_frame: str | None,
        on_scan: Callable[[Scan], None],
    ) -> None:
        self._on_scan, self._tree = on_scan, TransformTree([base_frame] if base_frame else [])
        node.create_subscription(LaserScan, topic, self._hear, topics.best_effort())
        try:
            kind = tf_message_type()
        except InputError:
            return
        for name in tf_topics:
            node.create_subscription(kind, f"{name}_static", self._place, topics.latched(TF_DEPTH))

    def _place(self, message: Any) -> None:
        self._tree.take(read_link(entry, static=True) for entry in message.transforms)

    def _hear(self, message: LaserScan) -> None:
        frame = message.header.frame_id
        mount, sense = self._tree.mount_of(frame) or (None, 1)
        self._on_scan(
            Scan(
                topics.read_stamp(message.header),
                frame,
                sense * message.angle_min,
                sense * message.angle_increment,
                message.range_min,
                message.range_max,
                np.asarray(message.ranges),
                message.time_increment,
                mount,
            )
        )


class ObstacleOutlet:
    """A robot's ``obstacles``, from a node in its namespace."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(PointCloud2, OBSTACLES, 1)
        fields = [
            PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
            for index, name in enumerate("xyz")
        ]
        self._message = PointCloud2(height=1, fields=fields, point_step=_POINT_STEP, is_dense=True)
        self._message.header.frame_id, self._stamp = topics.WORLD_FRAME, 0

    def is_due(self, stamp: int) -> bool:
        """Tell whether anybody listens, and has not had a scan's obstacles just now."""
        rested = abs(stamp - self._stamp) >= _LEAST_INTERVAL
        return rested and bool(self._publisher.get_subscription_count())

    def publish(self, stamp: int, points: Points) -> None:
        """Send points in the arena's frame."""
        message, self._stamp = self._message, stamp
        topics.write_stamp(message.header, stamp)
        coordinates = np.zeros((len(points), 3), "<f4")
        coordinates[:, 0], coordinates[:, 1] = points.real, points.imag
        message.width, message.row_step = len(points), _POINT_STEP * len(points)
        message.data = array("B", coordinates.tobytes())
        self._publisher.publish(message)


def scan_message(scan: Scan, frame: str) -> LaserScan:
    """Pack a simulated scan."""
    message = LaserScan(ranges=array("f", scan.ranges), angle_increment=scan.angle_increment)
    message.angle_min, message.header.frame_id = scan.angle_min, frame
    message.angle_max = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
    message.range_min, message.range_max = scan.range_min, scan.range_max
    topics.write_stamp(message.header, scan.stamp)
    return message


def hear_obstacles(
    node: Node, namespace: str, robot: int, callback: Callable[[int, Points], None]
) -> None:
    """Call back with the stamp and the finite points of each cloud from a robot's adapter."""

    def hear(message: PointCloud2) -> None:
        if message.point_step == _POINT_STEP and not len(message.data) % _POINT_STEP:
            x, y, _ = np.frombuffer(message.data, "<f4").reshape(-1, 3).T.astype(float)
            finite = np.isfinite(x) & np.isfinite(y)
            callback(topics.read_stamp(message.header), x[finite] + 1j * y[finite])

    topic = base_topics.robot_topic(namespace, robot, OBSTACLES)
    node.create_subscription(PointCloud2, topic, hear, topics.best_effort())
