"""The team in ``map``: poses, transforms and bodies. A pose is built only if somebody listens.

The frames are leaves of our own, so none that a driver owns gets a second parent.
"""

from __future__ import annotations

import cmath
import time
from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from zo_formation.protocol.messages import robot_name
from zo_formation.reports.bodies import body_radius, body_urdf
from zo_formation.ros.interfaces import poses, topics
from zo_formation.scenario.model import Scenario
from zo_formation.target.motion import Pose
from zo_formation.target.slots import Setpoints

MAP_POSE, TARGET_ODOM, TARGET_SLOTS = "map_pose", "target/odom", "target/slots"

_DEPTH = 100


def pose_topic(namespace: str, robot: int) -> str:
    """Return the topic of a robot's pose. Without the first slash, that is also its frame."""
    return f"{namespace.rstrip('/')}/{robot_name(robot)}/{MAP_POSE}"


def publish_bodies(node: Node, scenario: Scenario) -> None:
    """Give each simulated robot of the node's namespace a ``robot_description``."""
    for robot in scenario.senses:
        link = pose_topic(node.get_namespace(), robot).lstrip("/")
        topic = f"{robot_name(robot)}/robot_description"
        publisher = node.create_publisher(String, topic, topics.latched())
        publisher.publish(String(data=body_urdf(robot, link, body_radius(scenario))))


class Transforms:
    """Publishes frames under ``map`` on ``/tf``, where ``tf2_msgs`` exists."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher: Any = None
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:  # The wheels lack it.
            return
        self._publisher = node.create_publisher(TFMessage, "/tf", _DEPTH)

    @property
    def watched(self) -> bool:
        """Whether anybody listens."""
        return bool(self._publisher and self._publisher.get_subscription_count())

    def publish(self, frames: Iterable[tuple[str, Pose]], stamp: int | None = None) -> None:
        """Send these frames. The stamp is the node's time, unless one is given.

        Under ``use_sim_time`` with no ``/clock`` that is zero, so the system's time stands in.
        """
        message = self._publisher.msg_type()
        if stamp is None:
            stamp = self._node.get_clock().now().nanoseconds or time.time_ns()
        for frame, pose in frames:
            entry = TransformStamped(child_frame_id=frame)
            entry.header.frame_id = topics.WORLD_FRAME
            topics.write_stamp(entry.header, stamp)
            poses.write_pose(entry.transform.translation, entry.transform.rotation, pose)
            message.transforms.append(entry)
        self._publisher.publish(message)


class PoseTopic:
    """One robot's ``map_pose``."""

    def __init__(self, node: Node, namespace: str, robot: int) -> None:
        topic = pose_topic(namespace, robot)
        self.frame, self._message = topic.lstrip("/"), PoseStamped()
        self._message.header.frame_id = topics.WORLD_FRAME
        self._publisher = node.create_publisher(PoseStamped, topic, _DEPTH)

    @property
    def watched(self) -> bool:
        """Whether anybody listens."""
        return bool(self._publisher.get_subscription_count())

    def publish(self, stamp: int, pose: Pose) -> None:
        """Send a pose."""
        message = self._message
        topics.write_stamp(message.header, stamp)
        poses.write_pose(message.pose.position, message.pose.orientation, pose)
        self._publisher.publish(message)


class RobotOnMap:
    """A real-time robot's pose and its frame."""

    def __init__(self, node: Node, namespace: str, robot: int) -> None:
        self._topic, self._transforms = PoseTopic(node, namespace, robot), Transforms(node)

    def publish(self, stamp: int, position: complex, heading: float) -> None:
        """Send the pose to whoever listens."""
        if self._topic.watched:
            self._topic.publish(stamp, Pose(position, heading))
        if self._transforms.watched:
            self._transforms.publish([(self._topic.frame, Pose(position, heading))], stamp)


class TargetOnMap:
    """The target's odometry and its slots, from a node in the team's namespace."""

    def __init__(self, node: Node) -> None:
        self.frame = f"{node.get_namespace()}/target".lstrip("/")
        self._message = Odometry(child_frame_id=self.frame)
        self._message.header.frame_id = topics.WORLD_FRAME
        self._odometry = node.create_publisher(Odometry, TARGET_ODOM, _DEPTH)
        self._slots = node.create_publisher(JointState, TARGET_SLOTS, topics.PER_TICK)

    @property
    def watched(self) -> bool:
        """Whether anybody listens."""
        return bool(self._slots.get_subscription_count() or self._odometry.get_subscription_count())

    def publish(self, setpoints: Setpoints, steered: bool) -> None:
        """Send the setpoints to whoever listens."""
        if self._slots.get_subscription_count():
            self._slots.publish(poses.setpoints_message(setpoints, steered))
        if self._odometry.get_subscription_count():
            message, pose, twist = self._message, self._message.pose.pose, self._message.twist.twist
            topics.write_stamp(message.header, setpoints.stamp)
            poses.write_pose(pose.position, pose.orientation, setpoints.pose)
            velocity = complex(setpoints.velocities[0]) * cmath.rect(1.0, -setpoints.heading)
            twist.linear.x, twist.linear.y = velocity.real, velocity.imag
            twist.angular.z = setpoints.turn
            self._odometry.publish(message)
