"""The topics of a physical robot, and those by which adapters and their operator talk."""

from __future__ import annotations

import math
from array import array
from typing import Any

from geometry_msgs.msg import Pose, PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import JointState

from zo_formation.hardware.interlock import Beacon, Condition
from zo_formation.hardware.localizer import Motion, is_sane
from zo_formation.hardware.readiness import COMMAND_TYPE_NAMES, Wiring
from zo_formation.protocol.messages import robot_name
from zo_formation.ros.interfaces import topics
from zo_formation.scenario.hardware import Base

ARM, EMERGENCY_STOP, BEACON = "arm", "emergency_stop", "beacon"

SENSOR = qos_profile_sensor_data
"""Best effort, which a reliable publisher also satisfies."""

RELIABLE = QoSProfile(depth=10)
"""Not latched: an order to arm must not reach a node that starts later."""

COMMAND_TYPES = {"twist": Twist, "twist_stamped": TwistStamped}


def robot_topic(namespace: str, robot: int, name: str) -> str:
    """Resolve a topic name within a robot's namespace, unless it is absolute."""
    return name if name.startswith("/") else f"{namespace.rstrip('/')}/{robot_name(robot)}/{name}"


def survey(node: Node, namespace: str, robot: int, base: Base) -> Wiring:
    """Look up who is on a robot's topics."""
    sensor, command = (
        robot_topic(namespace, robot, t) for t in (base.pose or base.odom, base.cmd_vel)
    )
    publishers = node.get_publishers_info_by_topic(sensor)
    subscribers = node.get_subscriptions_info_by_topic(command)
    return Wiring(
        sensor,
        [endpoint.topic_type for endpoint in publishers],
        command,
        [endpoint.topic_type for endpoint in subscribers],
        [endpoint.node_name for endpoint in node.get_publishers_info_by_topic(command)],
    )


def sensor_of(base: Base) -> tuple[Any, str]:
    """Return the type and the name of the topic that says where a robot is."""
    return (PoseStamped, base.pose) if base.pose else (Odometry, base.odom)


def read_sensor(message: Odometry | PoseStamped) -> tuple[int, Motion, bool]:
    """Return the stamp, the reading, and whether it is in the arena's frame already."""
    stamp = topics.read_stamp(message.header)
    if isinstance(message, PoseStamped):
        return stamp, Motion(*_read_pose(message.pose)), True
    twist = message.twist.twist
    reading = Motion(*_read_pose(message.pose.pose), twist.linear.x, twist.angular.z)
    return stamp, reading, message.header.frame_id.lstrip("/") == topics.WORLD_FRAME


def write_sensor(message: Odometry | PoseStamped, stamp: int, reading: Motion) -> Any:
    """Fill in a reading's message."""
    topics.write_stamp(message.header, stamp)
    if isinstance(message, PoseStamped):
        pose = message.pose
    else:
        pose, twist = message.pose.pose, message.twist.twist
        twist.linear.x, twist.angular.z = reading.speed, reading.turn
    pose.position.x, pose.position.y = reading.position.real, reading.position.imag
    pose.orientation.z = math.sin(reading.heading / 2)
    pose.orientation.w = math.cos(reading.heading / 2)
    return message


def _read_pose(pose: Pose) -> tuple[complex, float]:
    q = pose.orientation
    sine, cosine = 2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    # A tracker that has lost its body may send all zeros.
    heading = math.atan2(sine, cosine) if sine or cosine else math.nan
    return complex(pose.position.x, pose.position.y), heading


def write_beacon(message: JointState, beacon: Beacon) -> JointState:
    """Fill in a beacon's message."""
    topics.write_stamp(message.header, beacon.stamp)
    message.position = array("d", (beacon.point.real, beacon.point.imag))
    message.effort = array("d", (beacon.condition,))
    return message


def read_beacon(message: JointState) -> Beacon:
    """Unpack a beacon; raise `ValueError` if it is none."""
    (x, y), (condition,) = message.position, message.effort
    if not all(map(is_sane, (x, y, condition))):
        raise ValueError("a beacon must be finite")
    return Beacon(topics.read_stamp(message.header), complex(x, y), Condition(int(condition)))


class VelocityPublisher:
    """Publishes ``cmd_vel``, as the type that the scenario names or that the robot takes."""

    def __init__(self, node: Node, base: Base) -> None:
        self._node, self._base = node, base
        self.publisher: Any = None
        if base.command_type != "auto":
            self._open(base.command_type)

    def follow(self, wiring: Wiring) -> None:
        """Settle on the subscribers' type, as soon as there is exactly one."""
        wanted = [kind for kind, name in COMMAND_TYPE_NAMES.items() if name in wiring.command_types]
        if self.publisher is None and len(wanted) == 1:
            self._open(wanted[0])

    def publish(self, stamp: int, speed: float, turn: float) -> None:
        """Send a command, unless its type is still unknown."""
        if self.publisher is None:
            return
        twist = message = self._message
        if isinstance(message, TwistStamped):
            topics.write_stamp(message.header, stamp)
            twist = message.twist
        twist.linear.x, twist.angular.z = speed, turn
        self.publisher.publish(message)

    def _open(self, kind: str) -> None:
        self._message = COMMAND_TYPES[kind]()
        if kind == "twist_stamped":
            self._message.header.frame_id = "base_link"
        # Reliable suits either kind of subscriber, and an old command is not worth repeating.
        self.publisher = self._node.create_publisher(COMMAND_TYPES[kind], self._base.cmd_vel, 1)
