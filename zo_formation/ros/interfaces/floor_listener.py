"""Filling a run's floor log from the adapters' topics."""

from __future__ import annotations

import contextlib

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String

from zo_formation.errors import RunError
from zo_formation.protocol.codec import decode
from zo_formation.protocol.messages import Halt
from zo_formation.ros.interfaces import topics
from zo_formation.runs.floor_log import FloorLog
from zo_formation.runs.recorder import Recorder


def listen_to_floor(node: Node, recorder: Recorder, floor: FloorLog) -> None:
    """Record ``tracks`` and ``halts``. Nothing that is heard here reaches a robot."""
    robots = recorder.run.scenario.robots

    def on_tracks(message: Float64MultiArray) -> None:
        floor.move_to(node.get_clock().now().nanoseconds)
        # The next checkpoint will report a full disk.
        with contextlib.suppress(ValueError, IndexError, RunError):
            recorder.add_positions(topics.read_array(message)[-1].reshape(robots + 1, 2))

    def on_halt(message: String) -> None:
        with contextlib.suppress(ValueError):
            floor.note_halt(decode(message.data, Halt))

    node.create_subscription(Float64MultiArray, "tracks", on_tracks, topics.best_effort(5))
    node.create_subscription(String, "halts", on_halt, topics.latched(10 * robots))
