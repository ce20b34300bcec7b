"""A simulated robot's transforms, as a driver and a localiser give them."""

from __future__ import annotations

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from zo_formation.hardware.readings import Motion, Reading, mount_of, start_of
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.ros.interfaces import poses, topics
from zo_formation.ros.interfaces.pose_feed import TF_DEPTH, tf_message_type
from zo_formation.scenario.hardware import Base
from zo_formation.target.motion import Pose


class SimulatedTransforms:
    """Publishes ``odom -> base`` with each odometry, and ``map -> odom`` as AMCL does."""

    def __init__(self, node: Node, topic: str, name: str, base: Base) -> None:
        self._publisher = node.create_publisher(tf_message_type(), topic, TF_DEPTH)
        self._map, self._odom = base.map_frame or topics.WORLD_FRAME, f"{name}/odom"
        self._base, self._mount = base.base_frame or f"{name}/base_link", mount_of(base)
        self._body = self._mount
        self._origin = Motion(0j, 0.0) if base.frame == "start" else start_of(base)

    def publish(self, reading: Reading) -> None:
        """Take a reading of either kind. A fix follows the odometry of its stamp."""
        if reading.fix:
            self._origin = reading.motion.origin_of(self._body)
            return
        self._body = reading.motion.place(self._mount)
        correction = _entry(self._map, self._odom, reading.stamp + NANOSECONDS, self._origin)
        motion = _entry(self._odom, self._base, reading.stamp, self._body)
        self._publisher.publish(self._publisher.msg_type(transforms=[correction, motion]))


def _entry(parent: str, child: str, stamp: int, pose: Motion) -> TransformStamped:
    entry = TransformStamped(child_frame_id=child)
    entry.header.frame_id = parent
    topics.write_stamp(entry.header, stamp)
    poses.write_pose(entry.transform.translation, entry.transform.rotation, Pose(*pose[:2]))
    return entry
