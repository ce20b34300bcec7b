"""The topics of a physical robot, and those by which adapters and their operator talk."""

from __future__ import annotations

import math
from array import array
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import JointState

from zo_formation.hardware.interlock import Beacon, Condition
from zo_formation.hardware.readings import Motion, Reading, is_sane
from zo_formation.hardware.wiring import POSE_TYPE_NAMES
from zo_formation.protocol.messages import robot_name
from zo_formation.ros.interfaces import poses, topics
from zo_formation.target.motion import Pose

ARM, EMERGENCY_STOP, BEACON = "arm", "emergency_stop", "beacon"
EXCUSE, TAKE_BACK, HALTS = "excuse", "take_back", "halts"

OBSTACLE = "cannot_be_armed"
"""The key under which an adapter's diagnostics say why."""

SENSOR = qos_profile_sensor_data
"""Best effort, which a reliable publisher also satisfies."""

RELIABLE = QoSProfile(depth=10)
"""Not latched: an order to arm must not reach a node that starts later."""

POSE_TYPES = dict(
    zip(POSE_TYPE_NAMES, (PoseStamped, PoseWithCovarianceStamped, Odometry), strict=True)
)


def robot_topic(namespace: str, robot: int, name: str) -> str:
    """Resolve a topic name within a robot's namespace, unless it is absolute."""
    return name if name.startswith("/") else f"{namespace.rstrip('/')}/{robot_name(robot)}/{name}"


def read_sensor(message: Any, fix: bool) -> Reading:
    """Unpack a message of any of the `POSE_TYPES`."""
    header, pose = message.header, _pose_in(message)
    motion = Motion(*poses.read_pose(pose))
    if isinstance(message, Odometry):
        linear, angular = message.twist.twist.linear, message.twist.twist.angular
        motion = Motion(motion.position, motion.heading, complex(linear.x, linear.y), angular.z)
    return Reading(topics.read_stamp(header), motion, header.frame_id, fix, pose.position.z)


def write_sensor(message: Any, reading: Reading) -> Any:
    """Fill in a reading's message, except for its frames."""
    topics.write_stamp(message.header, reading.stamp)
    pose, (position, heading, speed, turn) = _pose_in(message), reading.motion
    poses.write_pose(pose.position, pose.orientation, Pose(position, heading))
    if isinstance(message, Odometry):
        twist = message.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = speed.real, speed.imag, turn
    return message


def _pose_in(message: Any) -> Any:
    return message.pose if isinstance(message, PoseStamped) else message.pose.pose


def write_beacon(message: JointState, beacon: Beacon) -> JointState:
    """Fill in a beacon's message. Its ``velocity`` is the unit vector of the heading."""
    topics.write_stamp(message.header, beacon.stamp)
    message.position = array("d", (beacon.point.real, beacon.point.imag))
    message.velocity = array("d", (math.cos(beacon.heading), math.sin(beacon.heading)))
    message.effort = array("d", [beacon.condition] * 2)  # One for each name.
    return message


def read_beacon(message: JointState) -> Beacon:
    """Unpack a beacon; raise `ValueError` if it is none."""
    (x, y), (condition, *_) = message.position, message.effort
    cosine, sine = message.velocity or (1.0, 0.0)
    if not all(map(is_sane, (x, y, condition, cosine, sine))):
        raise ValueError("a beacon must be finite")
    stamp = topics.read_stamp(message.header)
    return Beacon(stamp, complex(x, y), Condition(int(condition)), math.atan2(sine, cosine))
