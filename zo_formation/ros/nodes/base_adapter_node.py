"""One robot's base adapter: the only node that hears its odometry and commands its wheels."""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import Any

from geometry_msgs.msg import AccelStamped
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray, Header

from zo_formation.errors import InputError
from zo_formation.hardware.adapter import POLLS_PER_TICK, Adapter
from zo_formation.hardware.interlock import Beacon, Condition
from zo_formation.hardware.readiness import wiring_faults
from zo_formation.hardware.trail import Trail
from zo_formation.protocol.messages import (
    BASE_ADAPTER,
    Play,
    Prepare,
    Request,
    base_name,
    robot_name,
)
from zo_formation.ros.interfaces import base_topics, topics
from zo_formation.ros.interfaces.parameters import declare_config, declare_robot
from zo_formation.ros.interfaces.topics import PER_TICK
from zo_formation.ros.nodes.member_node import MemberNode
from zo_formation.runs.config import Config
from zo_formation.runs.layout import KINDS


class BaseAdapterNode(MemberNode):
    """Connects an `Adapter` to a robot's topics and to the team's."""

    def __init__(self, config: Config | None = None, **node_arguments: Any) -> None:
        super().__init__(BASE_ADAPTER, **node_arguments)
        config = declare_config(self, KINDS["base"].options, config)
        options, scenario = config.options, config.scenario
        if (hardware := scenario.hardware) is None:
            raise InputError(f"{options.scenario}: a base adapter needs a 'hardware' section")
        self._robot = robot = declare_robot(self, scenario)
        self._base, self._adapter = hardware.bases[robot - 1], Adapter(scenario, robot, self)
        self._arms_itself, self._in_charge = bool(options.arm), False
        self._wiring_fault, self._logged_hold = "its topics are not found yet", ""
        self._progress = 0
        namespace = self.get_namespace().rpartition("/")[0]
        self.join(base_name(robot), namespace, config.fingerprint, options.timeout)

        self._velocities = base_topics.VelocityPublisher(self, self._base)
        kind, topic = base_topics.sensor_of(self._base)
        self.create_subscription(kind, topic, self._on_reading, base_topics.SENSOR)
        self._measurement = topics.error_message(robot)
        self._measurements = self.create_publisher(JointState, "measurement", PER_TICK)
        self.require(
            robot_name(robot),
            self.create_subscription(AccelStamped, "cmd_accel", self._on_accel, PER_TICK),
        )
        self._beacon = JointState(header=Header(frame_id=topics.WORLD_FRAME), name=["x", "y"])
        self._beacons = self.create_publisher(JointState, base_topics.BEACON, PER_TICK)
        for other in scenario.senses.keys() - {robot}:
            topic = base_topics.robot_topic(namespace, other, base_topics.BEACON)
            on_beacon = partial(self._on_beacon, other)
            self.create_subscription(JointState, topic, on_beacon, PER_TICK)
        arm, stop = map(self.team_topic, (base_topics.ARM, base_topics.EMERGENCY_STOP))
        self.create_subscription(Bool, arm, self._on_arm, base_topics.RELIABLE)
        # One subscription matches any publisher, and the other has lost messages sent again.
        for qos in (base_topics.SENSOR, base_topics.RELIABLE):
            self.create_subscription(Bool, stop, self._on_emergency_stop, qos)
        # Any adapter hears where everyone is, so the first speaks for the team.
        self._trail = Trail(scenario, self._adapter) if robot == 1 else None
        if self._trail:
            topic = self.team_topic("tracks")
            self._tracks = self.create_publisher(Float64MultiArray, topic, topics.best_effort())
        self.create_timer(1 / (POLLS_PER_TICK * hardware.rate), self._poll)

    def on_request(self, request: Request) -> None:
        if isinstance(request, Prepare):
            self._adapter.prepare(request)
        elif isinstance(request, Play):
            self._adapter.play(request)

    def activity(self) -> tuple[int, int]:
        return self._adapter.horizon, self._progress

    def refusals(self) -> Counter[str]:
        return super().refusals() + self._adapter.refused

    def tick(self, seconds: float) -> None:
        adapter = self._adapter
        self._progress += adapter.preparing is not None  # Waiting to be armed is no stall.
        wiring = base_topics.survey(self, self._team_namespace, self._robot, self._base)
        self._velocities.follow(wiring)
        self._wiring_fault = next(wiring_faults(self._base, wiring), "")
        super().tick(seconds)
        adapter.interlock.outside_fault = self._wiring_fault or self._follower.fault
        if self._arms_itself and not self._arm():
            self._arms_itself = False
        if self._hold != self._logged_hold:
            self._logged_hold = self._hold
            self.get_logger().info(
                f"standing still: {self._hold}" if self._hold else "free to move"
            )

    def health(self) -> tuple[str, dict[str, object]]:
        adapter = self._adapter
        figures = {
            "condition": str(adapter.beacon.condition),
            "overridden": adapter.overridden_steps,
        }
        return self._hold, dict(figures)

    def interrupt(self, reason: str) -> None:
        super().interrupt(reason)
        self._shut_down()

    def destroy_node(self) -> None:
        self._shut_down()  # Also after an exception.
        super().destroy_node()

    def send_measurement(self, stamp: int, error: list[float], overridden: bool) -> None:
        message = topics.write_error(self._measurement, stamp, error, overridden)
        self._measurements.publish(message)
        if self._trail and self._trail.extend(stamp) and self._tracks.get_subscription_count():
            self._tracks.publish(topics.array_message(self._trail.tracks(), "step", "body", "xy"))

    def send_beacon(self, beacon: Beacon) -> None:
        self._beacons.publish(base_topics.write_beacon(self._beacon, beacon))

    def send_velocity(self, speed: float, turn: float) -> None:
        # Until then, the user may be driving the robot to its start by hand.
        self._in_charge |= self._adapter.beacon.condition != Condition.DISARMED
        if self._in_charge:
            self._velocities.publish(self._now(), speed, turn)

    def send_reply(self, request: Request, failure: str = "") -> None:
        self.reply(request, failure=failure)

    @property
    def _hold(self) -> str:
        return self._wiring_fault or self._adapter.hold

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _poll(self) -> None:
        if self.outcome:
            self._adapter.interlock.disarm("the run is over")
        self._adapter.poll(self._now())

    def _shut_down(self) -> None:
        self._adapter.interlock.disarm("shut down")
        self._adapter.review(self._now(), announce=True)
        if self._in_charge and self._velocities.publisher:
            self._velocities.publisher.wait_for_all_acked(Duration(seconds=0.25))

    def _arm(self) -> str:
        return self._wiring_fault or self._adapter.interlock.arm(self._now())

    def _on_arm(self, message: Bool) -> None:
        self._arms_itself = False
        if not message.data:
            self._adapter.interlock.disarm()
        elif obstacle := self._arm():
            self.get_logger().error(f"cannot be armed: {obstacle}", throttle_duration_sec=2.0)
        self._adapter.review(self._now())

    def _on_emergency_stop(self, message: Bool) -> None:
        self._arms_itself &= not message.data
        self._adapter.interlock.emergency_stop(message.data)
        self._adapter.review(self._now(), announce=message.data)

    def _on_reading(self, message: Any) -> None:
        self._adapter.on_reading(self._now(), *base_topics.read_sensor(message))

    def _on_accel(self, message: AccelStamped) -> None:
        linear, stamp = message.accel.linear, topics.read_stamp(message.header)
        self._adapter.on_command(self._now(), stamp, complex(linear.x, linear.y))

    def _on_beacon(self, robot: int, message: JointState) -> None:
        try:
            beacon = base_topics.read_beacon(message)
        except ValueError:
            self._adapter.refused["misshapen"] += 1
        else:
            self._adapter.on_beacon(self._now(), robot, beacon)
