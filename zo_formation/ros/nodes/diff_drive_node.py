"""Simulated robots, which offer what real ones do: ``odom`` and ``cmd_vel``."""

from __future__ import annotations

import contextlib
import time
from functools import partial
from pathlib import Path
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage

from zo_formation.errors import InputError, RunError
from zo_formation.plants.diff_drive import Floor
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import robot_name
from zo_formation.ros.interfaces import base_topics, topics
from zo_formation.ros.interfaces.parameters import declare_config
from zo_formation.runs.config import Config
from zo_formation.runs.ground_truth import add_ground_truth, figures_of
from zo_formation.runs.layout import KINDS

_SECONDS_BETWEEN_POLLS = 0.01
_SECONDS_OF_PATIENCE = 2.0


class DiffDriveNode(Node):
    """Runs on the wall clock, or with ``use_sim_time`` publishes ``/clock``, a tick at a time.

    Then it goes on as soon as every robot has been commanded, so it cannot outrun a loaded machine.
    While the robots stand still or some are not commanded, it slows to real time.
    """

    def __init__(self, config: Config | None = None, **node_arguments: Any) -> None:
        super().__init__(KINDS["diff_drive"].name, **node_arguments)
        config = declare_config(self, KINDS["diff_drive"].options, config)
        options, scenario = config.options, config.scenario
        if (hardware := scenario.hardware) is None:
            raise InputError(f"{options.scenario}: simulated robots need a 'hardware' section")
        self._out, self._tick = options.out, hardware.tick
        self._keeps_time = bool(self.get_parameter("use_sim_time").value)
        began = NANOSECONDS if self._keeps_time else self.get_clock().now().nanoseconds
        self._floor = Floor(hardware, options.seed or 0, began)
        self._sensors = {}
        for robot, base in enumerate(hardware.bases, 1):
            resolve = partial(base_topics.robot_topic, self.get_namespace(), robot)
            kind, topic = base_topics.sensor_of(base)
            message = kind() if base.pose else kind(child_frame_id=f"{robot_name(robot)}/base_link")
            message.header.frame_id = (
                topics.WORLD_FRAME if base.pose else f"{robot_name(robot)}/odom"
            )
            publisher = self.create_publisher(kind, resolve(topic), base_topics.SENSOR)
            self._sensors[robot] = publisher, message
            kind = base_topics.COMMAND_TYPES.get(base.command_type, TwistStamped)
            self.create_subscription(
                kind, resolve(base.cmd_vel), partial(self._on_command, robot), 1
            )

        self._real_pace = 1 / hardware.rate
        self._top_pace = self._real_pace / (options.rate * scenario.dt) if options.rate else 0.0
        self._awaited, self._ticked_at = set(self._sensors), time.monotonic()
        self._moving = self._all_answered = False
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_SECONDS_BETWEEN_POLLS, self._advance, clock=steady)
        if self._keeps_time:
            self._time = ClockMessage()
            self._times = self.create_publisher(ClockMessage, "/clock", 1)
            self.create_timer(1.0, self._check_clock, clock=steady)

    def destroy_node(self) -> None:
        if self._floor.truth.seconds:
            self._report_truth()
        super().destroy_node()

    def _report_truth(self) -> None:
        truth = self._floor.truth
        if self._out:
            with contextlib.suppress(OSError):  # The run may have ended before it had a folder.
                truth = add_ground_truth(Path(self._out), truth)
        figures = (f"{name.replace('_', ' ')} {x:.4g}" for name, x in figures_of(truth).items())
        self.get_logger().info(f"ground truth, in SI units: {', '.join(figures)}")

    def _on_command(self, robot: int, message: Twist | TwistStamped) -> None:
        twist = message.twist if isinstance(message, TwistStamped) else message
        speed, turn = twist.linear.x, twist.angular.z
        self._floor.robots[robot].command(speed, turn)
        self._moving |= bool(speed or turn)
        self._awaited.discard(robot)
        if self._keeps_time and not self._awaited:
            self._advance()

    def _advance(self) -> None:
        if not self._keeps_time:
            self._publish_readings(self.get_clock().now().nanoseconds)
        elif time.monotonic() - self._ticked_at >= self._pace():
            self._all_answered, self._awaited = not self._awaited, set(self._sensors)
            self._moving, self._ticked_at = False, time.monotonic()
            self._publish_readings(self._floor.now - self._floor.now % self._tick + self._tick)
            clock = self._time.clock
            clock.sec, clock.nanosec = divmod(self._floor.now, NANOSECONDS)
            self._times.publish(self._time)

    def _pace(self) -> float:
        """Return the wall-clock seconds that the present tick should take."""
        if self._awaited and self._all_answered:
            return max(_SECONDS_OF_PATIENCE, self._top_pace)
        hurry = self._moving and not self._awaited
        return max(0.0 if hurry else self._real_pace, self._top_pace)

    def _publish_readings(self, until: int) -> None:
        for robot, stamp, reading in self._floor.advance(until):
            publisher, message = self._sensors[robot]
            publisher.publish(base_topics.write_sensor(message, stamp, reading))

    def _check_clock(self) -> None:
        if self.count_publishers("/clock") > 1:
            raise RunError("another node publishes /clock; give this team its own ROS_DOMAIN_ID")
