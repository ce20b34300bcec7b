"""Simulated robots, which offer what real ones do: ``odom``, a pose and ``cmd_vel``."""

from __future__ import annotations

import contextlib
import math
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import LaserScan

from zo_formation.bringup.config import Config
from zo_formation.bringup.layout import KINDS
from zo_formation.errors import InputError, RunError
from zo_formation.hardware.ticks import Ticks
from zo_formation.hardware.wiring import allowed_command_types
from zo_formation.plants.diff_drive import Floor
from zo_formation.plants.lidar import Lidar, Things
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import robot_name
from zo_formation.ros.interfaces import base_topics, topics, velocity
from zo_formation.ros.interfaces.map_topics import publish_bodies
from zo_formation.ros.interfaces.parameters import declare_config, on_change
from zo_formation.ros.interfaces.scan_topics import scan_message
from zo_formation.ros.interfaces.simulated_tf import SimulatedTransforms
from zo_formation.runs.ground_truth import add_ground_truth, figures_of
from zo_formation.scenario.frames import is_arena_frame
from zo_formation.scenario.hardware import Base

_SECONDS_BETWEEN_POLLS = 0.01
_SECONDS_OF_PATIENCE = 2.0
_LIDAR = Lidar()


class DiffDriveNode(Node):
    """Runs on the wall clock, or with ``use_sim_time`` publishes ``/clock``, a tick at a time.

    Then it goes on as soon as the robots that were commanded in the last tick have been again, so
    it cannot outrun a loaded machine. While they stand still, it slows to real time.
    """

    floor_class = Floor

    def __init__(self, config: Config | None = None, **node_arguments: Any) -> None:
        super().__init__(KINDS["diff_drive"].name, **node_arguments)
        config = declare_config(self, KINDS["diff_drive"].options, config)
        options, scenario = config.options, config.scenario
        if (hardware := scenario.hardware) is None:
            raise InputError(f"{options.scenario}: simulated robots need a 'hardware' section")
        self._out, self._ticks = options.out, Ticks(scenario)
        self._keeps_time = bool(self.get_parameter("use_sim_time").value)
        began = NANOSECONDS if self._keeps_time else self.get_clock().now().nanoseconds
        self._floor = self.floor_class(hardware, options.seed or 0, began)
        self._sensors: dict[tuple[int, bool], tuple[Any, Any]] = {}
        self._transforms: dict[int, SimulatedTransforms] = {}
        self._lidars: dict[int, Any] = {}
        self._next_scan, self._rng = 0, np.random.default_rng(options.seed or 0)
        for robot, base in enumerate(hardware.bases, 1):
            self._offer(robot, base)
        publish_bodies(self, scenario)

        self._real_pace = 1 / hardware.rate
        self._dt = scenario.dt
        self._set_rate(options.rate)
        on_change(self, "rate", self._set_rate)
        self._awaited, self._answered = set[int](), set[int]()
        self._moving, self._ticked_at = False, time.monotonic()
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

    def _offer(self, robot: int, base: Base) -> None:
        flaws, name = self._floor.hardware.simulation, robot_name(robot)
        resolve = partial(base_topics.robot_topic, self.get_namespace(), robot)
        odometry, frame = Odometry(child_frame_id=f"{name}/base_link"), flaws.odom_frame
        odometry.header.frame_id = frame if is_arena_frame(frame) else f"{name}/{frame}"
        pose = PoseWithCovarianceStamped() if flaws.localizer_noise else PoseStamped()
        pose.header.frame_id = topics.WORLD_FRAME
        for topic, message in ((base.odometry, odometry), (base.pose, pose)):
            if topic is None or (message is pose and base.on_tf):
                continue
            publisher = self.create_publisher(type(message), resolve(topic), base_topics.SENSOR)
            self._sensors[robot, message is pose] = publisher, message
        if base.pose and base.on_tf:
            self._transforms[robot] = SimulatedTransforms(self, resolve(base.pose), name, base)
        if base.scan and base.needs_scan:  # It sees only the other robots.
            self._lidars[robot] = self.create_publisher(LaserScan, resolve(base.scan), 1)
        kind = velocity.COMMAND_TYPES[allowed_command_types(base)[0]]
        self.create_subscription(kind, resolve(base.cmd_vel), partial(self._on_command, robot), 1)
        if flaws.idle_publisher:
            self.create_publisher(kind, resolve(base.cmd_vel), 1)

    def _set_rate(self, rate: float | None) -> None:
        if not self._keeps_time and rate is not None and not math.isclose(rate * self._dt, 1):
            raise InputError(f"without use_sim_time, the rate is 1/dt, which is {1 / self._dt:g}")
        self._top_pace = self._real_pace / (rate * self._dt) if rate else 0.0

    def _report_truth(self) -> None:
        truth = self._floor.truth
        if self._out:
            with contextlib.suppress(OSError):  # The run may have ended before it had a folder.
                truth = add_ground_truth(Path(self._out), truth)
        figures = (f"{name.replace('_', ' ')} {x:.4g}" for name, x in figures_of(truth).items())
        self.get_logger().info(f"ground truth, in SI units: {', '.join(figures)}")

    def _on_command(self, robot: int, message: Twist | TwistStamped) -> None:
        twist = velocity.twist_of(message)
        speed, turn = complex(twist.linear.x, twist.linear.y), twist.angular.z
        self._floor.robots[robot].command(speed, turn)
        self._moving |= bool(speed or turn)
        self._awaited.discard(robot)
        self._answered.add(robot)
        if self._keeps_time and not self._awaited:
            self._advance()

    def _advance(self) -> None:
        if not self._keeps_time:
            self._publish_readings(self.get_clock().now().nanoseconds)
        elif time.monotonic() - self._ticked_at >= self._pace():
            self._awaited, self._answered = self._answered, set()
            self._moving, self._ticked_at = False, time.monotonic()
            self._publish_readings(self._ticks.next(self._floor.now))
            clock = self._time.clock
            clock.sec, clock.nanosec = divmod(self._floor.now, NANOSECONDS)
            self._times.publish(self._time)

    def _pace(self) -> float:
        """Return the wall-clock seconds that the present tick should take."""
        if self._awaited:
            return max(_SECONDS_OF_PATIENCE, self._top_pace)
        return max(0.0 if self._moving else self._real_pace, self._top_pace)

    def _publish_readings(self, until: int) -> None:
        for robot, reading in self._floor.advance(until):
            if sensor := self._sensors.get((robot, reading.fix)):
                publisher, message = sensor
                publisher.publish(base_topics.write_sensor(message, reading))
            if transforms := self._transforms.get(robot):
                transforms.publish(reading)
        if until >= self._next_scan:
            self._next_scan = until + round(NANOSECONDS / _LIDAR.rate)
            for robot, publisher in self._lidars.items():
                scan = self._floor.scan(robot, _LIDAR, Things(), self._rng)
                publisher.publish(scan_message(scan, f"{robot_name(robot)}/base_link"))

    def _check_clock(self) -> None:
        if self.count_publishers("/clock") > 1:
            raise RunError("another node publishes /clock; give this team its own ROS_DOMAIN_ID")
