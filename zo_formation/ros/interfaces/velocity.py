"""Messages on ``cmd_vel``. The watchdog process imports nothing else of this package."""

from __future__ import annotations

import math

from geometry_msgs.msg import Twist, TwistStamped

COMMAND_TYPES = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}


def twist_of(message: Twist | TwistStamped) -> Twist:
    """Return the twist in either kind of command."""
    return message.twist if isinstance(message, TwistStamped) else message


def new_command(type_name: str) -> Twist | TwistStamped:
    """Return a command to stand still, which `is_ours`."""
    message = COMMAND_TYPES[type_name]()
    twist_of(message).angular.x = -0.0
    if isinstance(message, TwistStamped):
        message.header.frame_id = "base_link"
    return message


def write_command(
    message: Twist | TwistStamped, stamp: int, speed: complex, turn: float
) -> Twist | TwistStamped:
    """Fill in a message from `new_command`; ``speed`` is forward plus ``i`` leftward."""
    if isinstance(message, TwistStamped):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    twist = twist_of(message)
    twist.linear.x, twist.linear.y, twist.angular.z = speed.real, speed.imag, turn
    return message


def is_ours(message: Twist | TwistStamped) -> bool:
    """Tell by the sign of a zero, as on Humble a subscriber is not told who sent a message."""
    roll = twist_of(message).angular.x
    return roll == 0 and math.copysign(1.0, roll) < 0
