"""One robot: it publishes its state and effort, hears its neighbours, and owns its gain."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import AccelStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, Header, String

from zo_formation.arrays import Array
from zo_formation.bringup.config import Config
from zo_formation.bringup.layout import KINDS
from zo_formation.errors import RunError
from zo_formation.learning.controller import Controller, Law, gain_of
from zo_formation.learning.episode import Status
from zo_formation.learning.learner import Learner, Sharer
from zo_formation.learning.methods import TRIAL, local_problem, method_named
from zo_formation.protocol.codec import encode
from zo_formation.protocol.messages import (
    EndTurn,
    Play,
    Request,
    RobotNews,
    Setup,
    Share,
    robot_name,
)
from zo_formation.robot.exchange import Exchange
from zo_formation.robot.handover import learner_from
from zo_formation.ros.interfaces import topics
from zo_formation.ros.interfaces.parameters import declare_config, declare_robot
from zo_formation.ros.nodes.member_node import MemberNode


class RobotNode(MemberNode):
    """Connects the world's kind of agent to its topics."""

    def __init__(self, config: Config | None = None, **node_arguments: Any) -> None:
        super().__init__(KINDS["robot"].name, **node_arguments)
        config = declare_config(self, KINDS["robot"].options, config)
        options, scenario, world = config.options, config.scenario, config.world
        robot = declare_robot(self, scenario)
        # The problem and the settings are all that a robot keeps: neither holds the plant.
        self._settings = scenario.learning
        self._local = local_problem(scenario.problem, robot, self._settings.method)
        self._agent = world.agent(self._local, self)
        self._file = world.gain_file(robot, options)
        self._own_gain = self._file.load() if self._file and options.own_gains else None
        self._learner: Learner | None = None
        self._published_gain: Law | None = None
        namespace = self.get_namespace().rpartition("/")[0]
        self.join(robot_name(robot), namespace, config.fingerprint, options.timeout)
        self.take_requests("setup")

        per_step = topics.lockstep(scenario.steps) if world.waits else topics.PER_TICK
        self._state_message = topics.error_message(robot)
        self._command_message = AccelStamped(header=Header(frame_id=topics.WORLD_FRAME))
        self._states = self.create_publisher(JointState, "state", per_step)
        self._commands = self.create_publisher(AccelStamped, "cmd_accel", per_step)
        self._efforts = self.create_publisher(JointState, "effort", topics.latched())
        self._costs = self.create_publisher(Float64, "cost", 10)
        self._gains = self.create_publisher(Float64MultiArray, "gain", topics.latched())

        on_measurement = self._state_callback(robot)
        self.require(
            world.driver(robot),
            self.create_subscription(JointState, "measurement", on_measurement, per_step),
        )
        for other in set(self._local.hears) - {robot}:
            self._hear(other, "state", self._state_callback(other), per_step)
        for other in set(self._local.neighbors) - {robot}:
            self._hear(other, "effort", self._effort_callback(other), topics.latched())
        self._exchange = Exchange(self._local, self._send_news, self._send_round_status)
        if method_named(self._settings.method).shares:
            self._news = self.create_publisher(String, "news", topics.latched())
            for other in set(self._local.hears) - {robot}:
                topic, hear = self.team_topic(f"{robot_name(other)}/news"), self._exchange.on_news
                self.require(
                    robot_name(other),
                    self.listen(topic, [RobotNews], partial(hear, other), topics.latched()),
                )

    def on_request(self, request: Request) -> None:
        try:
            self._serve(request)
        except RunError as error:  # Another package's learner failed; the clock saves the run.
            self.reply(request, failure=str(error))

    def tick(self, seconds: float) -> None:
        super().tick(seconds)
        self._agent.excuse(self._follower.excused)
        self._exchange.excuse(self._follower.excused)

    def activity(self) -> tuple[int, int]:
        return self._agent.horizon, self._agent.progress

    def health(self) -> tuple[str, dict[str, object]]:
        fault, figures = super().health()
        return fault, figures | self._agent.figures()

    def refusals(self) -> Counter[str]:
        return super().refusals() + self._agent.refused

    def send_state(
        self,
        stamp: int,
        error: Array,
        overridden: bool | None = None,
        estimate: Array | None = None,
    ) -> None:
        message = topics.write_error(self._state_message, stamp, error.tolist(), overridden)
        self._states.publish(
            message if estimate is None else topics.with_estimate(message, estimate)
        )

    def send_command(self, stamp: int, acceleration: Array) -> None:
        message = self._command_message
        topics.write_stamp(message.header, stamp)
        linear = message.accel.linear
        linear.x, linear.y = acceleration.tolist()
        self._commands.publish(message)

    def send_end(self, stamp: int) -> None:
        message = AccelStamped(header=Header(frame_id=topics.END))
        topics.write_stamp(message.header, stamp)
        self._commands.publish(message)

    def send_efforts(self, stamp: int, values: Array) -> None:
        self._efforts.publish(topics.effort_message(stamp, values))

    def send_status(self, play: Play, status: Status, left_out: int = 0) -> None:
        self.reply(play, status=status, left_out=left_out)
        self._costs.publish(Float64(data=float(status.local_cost)))

    def send_failure(self, play: Play, reason: str) -> None:
        self.reply(play, failure=reason)

    def _serve(self, request: Request) -> None:
        if isinstance(request, Setup):
            self._set_up(request)
        elif self._local.robot in self._follower.excused:
            return
        elif isinstance(request, Play) and self._learner:
            self._agent.begin(request, self._learner)
        elif isinstance(request, Share) and isinstance(self._learner, Sharer):
            self._exchange.begin(request, self._learner)
        elif isinstance(request, EndTurn) and self._learner:
            self._learner.end_turn(request.call)
            self.reply(request, gain=self._learner.gain, snapshot=self._learner.snapshot())
            self._keep_gain(self._learner.gain, request.call.episode + 1)
            self._publish_gain(self._learner.gain)

    def _send_news(self, news: RobotNews) -> None:
        self._news.publish(String(data=encode(news)))

    def _send_round_status(self, request: Share, status: Status) -> None:
        self.reply(request, status=status)

    def _set_up(self, setup: Setup) -> None:
        self._exchange.abandon()
        self._agent.abandon()
        if self._own_gain is not None:
            setup = replace(setup, gain=self._own_gain)
        try:
            self._learner = learner_from(setup, self._local, self._settings)
        except ValueError as error:
            self.reply(setup, failure=f"cannot take over from the clock: {error}")
        else:
            self.reply(setup, gain=None if self._own_gain is None else self._learner.gain)
            self._publish_gain(self._learner.gain)

    def _keep_gain(self, gain: Law, episodes: int) -> None:
        if self._file and self._settings.method != TRIAL:  # A candidate is not yet trusted.
            try:
                self._file.save(gain, episodes)
            except OSError as error:
                self.get_logger().error(f"cannot save {self._file.path}: {error.strerror}")

    def _publish_gain(self, gain: Law) -> None:
        if gain is not self._published_gain:
            self._published_gain = gain
            columns = "estimates" if isinstance(gain, Controller) else "sensed"
            self._gains.publish(topics.array_message(gain_of(gain), "input", columns))

    def _hear(
        self, robot: int, name: str, callback: Callable[[JointState], None], qos: Any
    ) -> None:
        topic = self.team_topic(f"{robot_name(robot)}/{name}")
        self.require(robot_name(robot), self.create_subscription(JointState, topic, callback, qos))

    def _state_callback(self, robot: int) -> Callable[[JointState], None]:
        def on_state(message: JointState) -> None:
            stamp, error = topics.read_stamp(message.header), topics.read_error(message)
            if message.header.frame_id == topics.END and robot == self._local.robot:
                self._agent.on_end(stamp)
                return
            if message.effort and robot == self._local.robot:
                self._agent.on_feed_forward(stamp, message.effort)
            if self._learner:  # Without a gain, it must not pass for a working controller.
                overridden, estimate = (
                    topics.read_overridden(message),
                    topics.read_estimate(message),
                )
                self._agent.on_state(robot, stamp, error, overridden, estimate)

        return on_state

    def _effort_callback(self, robot: int) -> Callable[[JointState], None]:
        def on_efforts(message: JointState) -> None:
            self._agent.on_efforts(robot, topics.read_stamp(message.header), message.effort)

        return on_efforts
