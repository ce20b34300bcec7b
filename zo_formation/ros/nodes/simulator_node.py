"""The simulator: the only node that holds the plant."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import AccelStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from zo_formation.errors import InputError, RunError
from zo_formation.plants.lockstep import LockstepWorld
from zo_formation.protocol.messages import SIMULATOR, Play, Request, robot_name
from zo_formation.ros.interfaces import topics
from zo_formation.ros.interfaces.parameters import declare_config
from zo_formation.ros.nodes.member_node import MemberNode
from zo_formation.runs.config import Config
from zo_formation.runs.layout import KINDS

_SECONDS_BETWEEN_TRACKS = 0.05


class SimulatorNode(MemberNode):
    """Answers the robots' commands with their next measurements, in lockstep."""

    def __init__(self, config: Config | None = None, **node_arguments: Any) -> None:
        super().__init__(SIMULATOR, **node_arguments)
        config = declare_config(self, KINDS["simulator"].options, config)
        options, scenario = config.options, config.scenario
        if scenario.plant is None:
            raise InputError(f"{options.scenario}: the simulator needs a 'plant' section")
        self._world = LockstepWorld(scenario)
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

        self._paced, self._steps_due = bool(options.rate), 0
        if options.rate:
            self.create_timer(1 / options.rate, self._on_pace, clock=self.steady_clock)

    def on_request(self, request: Request) -> None:
        if isinstance(request, Play):
            self._play = request
            self._world.begin(request)
            self._publish_step()

    def activity(self) -> tuple[int, int]:
        return self._world.commands.horizon, self._progress

    def refusals(self) -> Counter[str]:
        return super().refusals() + self._world.refused

    def tick(self, seconds: float) -> None:
        if self._world.commanded():
            self._progress += 1  # Waiting for a slow pace is no stall.
        super().tick(seconds)

    def _command_callback(self, robot: int) -> Callable[[AccelStamped], None]:
        def on_command(message: AccelStamped) -> None:
            linear = message.accel.linear
            if self._world.on_command(
                robot, topics.read_stamp(message.header), (linear.x, linear.y)
            ):
                self._step()

        return on_command

    def _on_pace(self) -> None:
        # A little credit lets a step that came late be made up for.
        self._steps_due = min(self._steps_due + 1, 2)
        if self._world.commanded():
            self._step()

    def _step(self) -> None:
        if self._play is None or (self._paced and not self._steps_due):
            return
        self._steps_due -= self._paced
        self._progress += 1
        try:
            self._world.advance()
        except RunError as error:
            self.reply(self._play, failure=str(error))
            return
        if self._world.over:
            self.reply(self._play)
        else:
            self._publish_step()

    def _publish_step(self) -> None:
        stamp, errors = self._world.measure()
        for (publisher, message), error in zip(self._sensors, errors.tolist(), strict=True):
            publisher.publish(topics.write_error(message, stamp, error))
        if (now := time.monotonic()) >= self._next_tracks:
            self._next_tracks = now + _SECONDS_BETWEEN_TRACKS
            if self._tracks.get_subscription_count():
                self._tracks.publish(
                    topics.array_message(self._world.tracks(), "step", "body", "xy")
                )
