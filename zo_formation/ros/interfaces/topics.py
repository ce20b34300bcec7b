"""Quality of service, and conversions between arrays and standard messages."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from functools import cache

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header, MultiArrayDimension

from zo_formation.arrays import Array
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import robot_name

WORLD_FRAME = "map"

END = "end"
"""The frame of a command that asks to end a lockstep episode, and of the simulator's answer."""

# Fast DDS keeps no more than this per topic by default.
_DEEPEST_HISTORY = 400

_AXES = ["x", "y"]
_WITH_ESTIMATE = [*_AXES, "predicted_x", "predicted_y", "motor_x", "motor_y"]


def latched(depth: int = 1) -> QoSProfile:
    """Reliable, and kept for a subscriber that is matched after the message was sent."""
    depth = min(depth, _DEEPEST_HISTORY)
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def best_effort(depth: int = 1) -> QoSProfile:
    """For messages that the next one outdates, so that a lost one must not hold it up."""
    return QoSProfile(depth=min(depth, _DEEPEST_HISTORY), reliability=ReliabilityPolicy.BEST_EFFORT)


def lockstep(steps: int) -> QoSProfile:
    """For per-step messages. A listener can fall at most one episode behind."""
    return latched(steps + 1)


PER_TICK = best_effort(5)
"""In real time, a message that was sent again would come too late, and hold up the next."""


def read_stamp(header: Header) -> int:
    """Return a header's stamp in nanoseconds."""
    stamp = header.stamp
    return int(stamp.sec * NANOSECONDS + stamp.nanosec)


def write_stamp(header: Header, nanoseconds: int) -> None:
    """Set a header's stamp."""
    stamp = header.stamp
    stamp.sec, stamp.nanosec = divmod(nanoseconds, NANOSECONDS)


def error_message(robot: int) -> JointState:
    """Return a message for a robot's position and velocity relative to its slot."""
    return JointState(header=Header(frame_id=f"{robot_name(robot)}/slot"), name=_AXES)


def write_error(
    message: JointState, stamp: int, error: Sequence[float], overridden: bool | None = None
) -> JointState:
    """Fill in a message from `error_message`, which is several times as fast as a new one.

    In real time, ``effort`` says whether the step before was overridden.
    """
    write_stamp(message.header, stamp)
    message.position, message.velocity = array("d", error[:2]), array("d", error[2:])
    if overridden is not None:
        message.effort = array("d", [overridden] * 2)
    return message


def with_estimate(message: JointState, estimate: Array) -> JointState:
    """Return an error's message with a filter's estimate as four more joints.

    In one message, the two cannot come apart on the way.
    """
    x, y, vx, vy, *motors = estimate.tolist()
    return JointState(
        header=message.header,
        name=_WITH_ESTIMATE,
        position=[*message.position, x, y, *motors],
        velocity=[*message.velocity, vx, vy, 0.0, 0.0],
        effort=list(message.effort) * 3,
    )


def read_estimate(message: JointState) -> Sequence[float]:
    """Return the estimate that `with_estimate` added, or nothing."""
    position = message.position
    whole = len(position) == len(_WITH_ESTIMATE) == len(message.velocity)
    return position[2:4] + message.velocity[2:4] + position[4:] if whole else ()


def read_overridden(message: JointState) -> bool:
    """Return whether an error's message disowns the step before."""
    return any(message.effort)


def read_error(message: JointState) -> Sequence[float]:
    """Return ``(x, y, vx, vy)``, or nothing if the message has another shape."""
    position, velocity = message.position, message.velocity
    if len(position) == len(_WITH_ESTIMATE) == len(velocity):
        position, velocity = position[:2], velocity[:2]
    return position + velocity if len(position) == 2 else ()


def effort_message(stamp: int, values: Array) -> JointState:
    """Pack an episode's ``u' R u``, with a name for each step, as JointState requires."""
    message = JointState(name=_step_names(len(values)), effort=array("d", values.tolist()))
    write_stamp(message.header, stamp)
    return message


@cache
def _step_names(steps: int) -> list[str]:
    return [f"step_{step}" for step in range(steps)]


def array_message(values: Array, *labels: str) -> Float64MultiArray:
    """Pack an array, with a label for each axis."""
    message = Float64MultiArray(data=array("d", values.tobytes()))
    message.layout.dim = [
        MultiArrayDimension(label=label, size=size, stride=int(np.prod(values.shape[axis:])))
        for axis, (label, size) in enumerate(zip(labels, values.shape, strict=True))
    ]
    return message


def read_array(message: Float64MultiArray) -> Array:
    """Unpack an array; raise `ValueError` if its layout does not fit its data."""
    return np.array(message.data, dtype=float).reshape([axis.size for axis in message.layout.dim])
