"""Goals and paths, to and from their messages."""

from __future__ import annotations

import struct
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from zo_formation.errors import InputError
from zo_formation.ros.interfaces import poses, topics
from zo_formation.scenario.frames import is_arena_frame
from zo_formation.target.motion import Points, Pose
from zo_formation.target.paths import check_length

_ENCAPSULATION_BYTES, _STAMP_BYTES = 4, 8


def check_frame(frame: str) -> None:
    """Raise `InputError` unless a frame is the arena's."""
    if not is_arena_frame(frame):
        raise InputError(f"its frame is {frame[:40]!r}, and only {topics.WORLD_FRAME!r} is known")


def read_goal(message: PoseStamped) -> Pose:
    """Return a pose in the plane, whatever its frame. A height counts only if not finite."""
    position, heading = poses.read_pose(message.pose)
    return Pose(position + 0.0 * message.pose.position.z, heading)


def goal_message(pose: Pose) -> PoseStamped:
    """Return a pose in the arena's frame."""
    message = PoseStamped()
    message.header.frame_id = topics.WORLD_FRAME
    poses.write_pose(message.pose.position, message.pose.orientation, pose)
    return message


def path_message(route: Sequence[Pose]) -> Path:
    """Return poses in the arena's frame."""
    message = Path(poses=[goal_message(pose) for pose in route])
    message.header.frame_id = topics.WORLD_FRAME
    return message


def read_path(serialized: bytes) -> Points:
    """Return a row of a position and a heading for each pose of a ``Path`` in CDR.

    rclpy would first build six objects for each pose, which stalls the node for seconds on a long
    path. Here its length is checked before any pose is read.
    """
    data, order = serialized[_ENCAPSULATION_BYTES:], "<" if serialized[1] & 1 else ">"
    read_count, pose = struct.Struct(f"{order}I").unpack_from, struct.Struct(f"{order}7d")

    def read_header(start: int) -> tuple[bytes, int]:
        start += _STAMP_BYTES + 4
        end = start + read_count(data, start - 4)[0]
        return data[start : end - 1], end

    try:
        path_frame, offset = read_header(0)
        offset += -offset % 4
        (count,), offset = read_count(data, offset), offset + 4
        check_length(count)
        frames, values = {path_frame} - {b""}, []
        for _ in range(count):
            frame, offset = read_header(offset)
            offset += -offset % 8
            frames.add(frame or path_frame)
            values.append(pose.unpack_from(data, offset))
            offset += pose.size
    except struct.error:
        raise InputError("it is cut short") from None
    for frame in sorted(frames):
        check_frame(frame.decode(errors="replace"))
    return poses.read_poses(np.reshape(values, (count, 7)))
