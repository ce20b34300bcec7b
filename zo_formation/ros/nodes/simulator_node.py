"""The simulator: the only node that holds the plant. In lockstep it also holds the target."""

from __future__ import annotations

import time
from array import array
from collections import Counter
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import AccelStamped
from rclpy.timer import Timer
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray, Header

from zo_formation.bringup.config import Config
from zo_formation.bringup.layout import KINDS
from zo_formation.errors import InputError, RunError
from zo_formation.plants.lockstep import LockstepWorld
from zo_formation.protocol.messages import SIMULATOR, Play, Request, robot_name
from zo_formation.ros.interfaces import base_topics, topics
from zo_formation.ros.interfaces.command_topics import CommandTopics
from zo_formation.ros.interfaces.lockstep_map import LockstepMap
from zo_formation.ros.interfaces.occupancy_topic import MapTopic
from zo_formation.ros.interfaces.parameters import declare_config, on_change
from zo_formation.ros.nodes.member_node import MemberNode

_SECONDS_BETWEEN_TRACKS = 0.05
_SHORTEST_PERIOD, _LONGEST_PERIOD = 1e-6, 1e9  # What a timer can count.


class SimulatorNode(MemberNode):
    """Answers the robots' commands with their next measurements, in lockstep."""

    def __init__(self, config: Config | None = None, **node_arguments: Any) -> None:
        super().__init__(SIMULATOR, **node_arguments)
        config = declare_config(self, KINDS["simulator"].options, config)
        options, scenario = config.options, config.scenario
        if scenario.plant is None:
            raise InputError(f"{options.scenario}: the simulator needs a 'plant' section")
        self._world = world = LockstepWorld(scenario, config.deployed)
        self._play: Play | None = None
        self._progress, self._next_tracks = 0, 0.0
        self.join(SIMULATOR, self.get_namespace(), config.driver_fingerprint, options.timeout)

        per_step = topics.lockstep(scenario.steps)
        self._sensors = []
        for robot in scenario.senses:
            name = robot_name(robot)
            publisher = self.create_publisher(JointState, f"{name}/measurement", per_step)
            self._sensors.append((publisher, topics.error_message(robot)))
            callback = self._command_callback(robot)
            self.require(
                name,
                self.create_subscription(AccelStamped, f"{name}/cmd_accel", callback, per_step),
            )
        self._tracks = self.create_publisher(Float64MultiArray, "tracks", topics.best_effort())
        self._map = LockstepMap(self, scenario, world, config.deployed)
        world.guidance.clock = time.monotonic  # Lockstep has a pace of its own, unlike a timer.
        self._steering = CommandTopics(self, world.guidance, scenario, config.deployed)
        self._map_topic = MapTopic(self, scenario, world.guidance, config.deployed)
        for qos in (base_topics.SENSOR, base_topics.RELIABLE) if config.deployed else ():
            self.create_subscription(Bool, base_topics.EMERGENCY_STOP, self._on_stop, qos)

        self._pace: Timer | None = None
        self._set_rate(options.rate)
        on_change(self, "rate", self._set_rate)

    def on_request(self, request: Request) -> None:
        if isinstance(request, Play):
            self._play = request
            self._world.begin(request)
            self._publish_step()

    def activity(self) -> tuple[int, int]:
        return self._world.commands.horizon, self._progress

    def refusals(self) -> Counter[str]:
        return super().refusals() + self._world.refused + self._steering.refused

    def tick(self, seconds: float) -> None:
        if self._world.commanded():
            self._progress += 1  # Waiting for a slow pace is no stall.
        self._map.advertise_if_wanted()
        self._steering.report()
        self._map_topic.refresh()
        super().tick(seconds)

    def _set_rate(self, rate: float | None) -> None:
        if self._pace:
            self.destroy_timer(self._pace)
        self._pace, self._steps_due = None, 0
        if rate:
            period = min(max(1 / rate, _SHORTEST_PERIOD), _LONGEST_PERIOD)
            self._pace = self.create_timer(period, self._on_pace, clock=self.steady_clock)
        elif self._world.commanded():
            self._step()

    def _on_stop(self, message: Bool) -> None:
        self._world.hold = "emergency stop" if message.data else ""

    def _command_callback(self, robot: int) -> Callable[[AccelStamped], None]:
        def on_command(message: AccelStamped) -> None:
            stamp, linear = topics.read_stamp(message.header), message.accel.linear
            if message.header.frame_id == topics.END:
                complete = self._world.on_end(robot, stamp)
            else:
                complete = self._world.on_command(robot, stamp, (linear.x, linear.y))
            if complete:
                self._step()

        return on_command

    def _on_pace(self) -> None:
        # A little credit lets a step that came late be made up for.
        self._steps_due = min(self._steps_due + 1, 2)
        if self._world.commanded():
            self._step()

    def _step(self) -> None:
        if self._play is None or (self._pace and not self._steps_due):
            return
        self._steps_due -= bool(self._pace)
        self._progress += 1
        try:
            self._world.advance()
        except RunError as error:
            self.reply(self._play, failure=str(error))
            return
        if not self._world.over:
            self._publish_step()
            return
        if self._world.ended_at is not None:
            end = JointState(header=Header(frame_id=topics.END))
            topics.write_stamp(end.header, self._world.ended_at)
            for publisher, _ in self._sensors:
                publisher.publish(end)
        self.reply(self._play)

    def _publish_step(self) -> None:
        stamp, errors = self._world.measure()
        if self._world.guidance.steered:
            added = self._world.feed_forward
            for index, (_, message) in enumerate(self._sensors):
                message.effort = array("d", () if added is None else added[index])
        for (publisher, message), error in zip(self._sensors, errors.tolist(), strict=True):
            publisher.publish(topics.write_error(message, stamp, error))
        if (now := time.monotonic()) >= self._next_tracks:
            self._next_tracks = now + _SECONDS_BETWEEN_TRACKS
            self._map.look_for_listeners()
            self._map.publish_transforms()
            if self._tracks.get_subscription_count():
                self._tracks.publish(
                    topics.array_message(self._world.tracks(), "step", "body", "xy")
                )
        self._map.publish_poses(stamp)
