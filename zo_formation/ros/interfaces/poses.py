"""Poses and setpoints, to and from standard messages."""

from __future__ import annotations

import math
from array import array
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState

from zo_formation.arrays import Array
from zo_formation.ros.interfaces import topics
from zo_formation.target.motion import Points, Pose, as_coordinates, as_points
from zo_formation.target.slots import Setpoints


def read_pose(pose: Any) -> Pose:
    """Return a ``geometry_msgs/Pose`` in the plane. A quaternion of zeros has no heading."""
    q = pose.orientation
    sine, cosine = 2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    sound = (sine or cosine) and math.isfinite(sine + cosine)
    heading = math.atan2(sine, cosine) if sound else math.nan
    return Pose(complex(pose.position.x, pose.position.y), heading)


def read_poses(values: Array) -> Points:
    """Do as `read_pose` for rows of ``x, y, z`` and a quaternion. A height must be finite."""
    x, y, z, i, j, k, w = values.T
    with np.errstate(all="ignore"):
        facing = w * w + i * i - j * j - k * k + 2j * (w * k + i * j)
        headings = np.where(np.isfinite(facing) & (facing != 0), np.angle(facing), np.nan)
        return np.column_stack([x + 1j * y + 0.0 * z, headings])


def write_pose(position: Any, orientation: Any, pose: Pose) -> None:
    """Fill in the two halves of a ``Pose`` or a ``Transform``."""
    position.x, position.y = float(pose.position.real), float(pose.position.imag)
    orientation.z, orientation.w = math.sin(pose.heading / 2), math.cos(pose.heading / 2)


def setpoints_message(setpoints: Setpoints, steered: bool) -> JointState:
    """Pack ``x, y`` of the target and of each slot. Accelerations are sent only if steered."""
    position, velocity, effort = (
        array("d", as_coordinates(values).tobytes()) for values in setpoints[1:4]
    )
    message = JointState(position=position, velocity=velocity, effort=effort if steered else [])
    message.header.frame_id = topics.WORLD_FRAME
    topics.write_stamp(message.header, setpoints.stamp)
    return message


def read_setpoints(message: JointState, robots: int) -> tuple[Setpoints, bool]:
    """Unpack setpoints, and whether they are steered; raise `ValueError` if they are none."""
    steered = bool(message.effort)
    rows = message.position, message.velocity, message.effort or [0.0] * len(message.position)
    values = np.array([np.reshape(row, (robots + 1, 2)) for row in rows])
    if not np.abs(values).max() < 1e9:
        raise ValueError("setpoints must be finite")
    positions, velocities, accelerations = as_points(values)
    stamp = topics.read_stamp(message.header)
    return Setpoints(stamp, positions, velocities, accelerations), steered
