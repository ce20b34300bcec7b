"""One robot's base adapter: the only node that hears its odometry and commands its wheels."""

from __future__ import annotations

import time
from collections import Counter
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import AccelStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray, Header, String

from zo_formation.bringup.config import Config
from zo_formation.bringup.layout import KINDS
from zo_formation.errors import InputError
from zo_formation.hardware.adapter import POLLS_PER_TICK, Adapter
from zo_formation.hardware.custody import Custody
from zo_formation.hardware.interlock import Beacon, Condition
from zo_formation.hardware.readings import Reading
from zo_formation.hardware.scans import Scan
from zo_formation.hardware.trail import Trail
from zo_formation.hardware.wiring import wiring_faults
from zo_formation.protocol.codec import encode
from zo_formation.protocol.messages import (
    BASE_ADAPTER,
    Halt,
    Play,
    Prepare,
    Request,
    base_name,
    robot_name,
)
from zo_formation.ros.interfaces import base_topics, topics
from zo_formation.ros.interfaces.base_link import BaseLink
from zo_formation.ros.interfaces.map_topics import RobotOnMap
from zo_formation.ros.interfaces.parameters import declare_config, declare_robot
from zo_formation.ros.interfaces.scan_topics import ObstacleOutlet
from zo_formation.ros.interfaces.slot_feed import follow_target
from zo_formation.ros.interfaces.topics import PER_TICK
from zo_formation.ros.nodes.commander import Commander
from zo_formation.ros.nodes.member_node import MemberNode

_NOT_FOUND = "its topics are not found yet"
# A simulator's clock may run far slower than the wall's, by which the watchdog goes.
_TIMEOUTS_OF_A_HANG, _TIMEOUTS_OF_A_SIMULATED_HANG = 2, 20
_SHARE_OF_A_NAP = 0.8


class BaseAdapterNode(MemberNode):
    """Connects an `Adapter` to a robot's topics and to the team's."""

    def __init__(self, config: Config | None = None, **node_arguments: Any) -> None:
        super().__init__(BASE_ADAPTER, **node_arguments)
        alone, config = config is None, declare_config(self, KINDS["base"].options, config)
        options, scenario = config.options, config.scenario
        if (hardware := scenario.hardware) is None:
            raise InputError(f"{options.scenario}: a base adapter needs a 'hardware' section")
        self._robot = robot = declare_robot(self, scenario)
        self._base, self._adapter = hardware.bases[robot - 1], Adapter(scenario, robot, self)
        self._custody = Custody(hardware, self._adapter.localizer)
        self._arms_itself = bool(options.arm)
        self._wiring_fault, self._logged_hold = _NOT_FOUND, ""
        self._progress, self._logged_warnings = 0, set[str]()
        namespace = self.get_namespace().rpartition("/")[0]
        self.join(base_name(robot), namespace, config.fingerprint, options.timeout)

        self._link = BaseLink(
            self, namespace, robot, self._base, self._on_reading, self._on_rival, self._on_scan
        )
        self._obstacles = ObstacleOutlet(self)
        self._link.refresh()
        simulated = self.get_parameter("use_sim_time").value
        patience = hardware.timeout * (
            _TIMEOUTS_OF_A_SIMULATED_HANG if simulated else _TIMEOUTS_OF_A_HANG
        )
        stops_itself = options.simulate and hardware.simulation.watchdog
        self._commander = Commander(self._link, None if stops_itself else patience)
        period = 1 / (POLLS_PER_TICK * hardware.rate)
        self._nap = _SHARE_OF_A_NAP * period if simulated and alone else 0.0
        self._halts = self.create_publisher(
            String, self.team_topic(base_topics.HALTS), topics.latched(10)
        )
        self._map = RobotOnMap(self, namespace, robot)
        if config.deployed:
            follow_target(self, namespace, scenario, self._adapter.slots, self._adapter.refused)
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
        self.create_timer(period, self._poll)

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
        wiring = self._link.refresh()
        adapter.localizer.may_wait = wiring.may_wait
        self._wiring_fault = next(
            wiring_faults(self._base, wiring), "" if self._link.publisher else _NOT_FOUND
        )
        super().tick(seconds)
        adapter.interlock.outside_fault = (
            self._wiring_fault or self._commander.fault() or self._follower.fault
        )
        if self._arms_itself and not self._arm():
            self._arms_itself = False
        self._log_news()

    def health(self) -> tuple[str, dict[str, object]]:
        adapter = self._adapter
        warnings = adapter.warnings()
        figures = {
            "condition": str(adapter.beacon.condition),
            "overridden": adapter.overridden_steps,
            "lag": adapter.lag_meter.lag,
            base_topics.OBSTACLE: self._obstacle(),
        }
        return self._hold or next(iter(warnings.values()), ""), dict(figures | warnings)

    def level(self, fault: str) -> bytes:
        """Only a robot that is itself the reason for a halt is in error."""
        adapter = self._adapter
        halted = adapter.beacon.condition in (Condition.HALTED, Condition.EMERGENCY_STOPPED)
        if halted or self._wiring_fault or adapter.interlock.tripped:
            return bytes(DiagnosticStatus.ERROR)
        return bytes(DiagnosticStatus.WARN if fault or adapter.warnings() else DiagnosticStatus.OK)

    def interrupt(self, reason: str) -> None:
        super().interrupt(reason)
        self._shut_down()

    def destroy_node(self) -> None:
        self._shut_down()  # Also after an exception.
        self._commander.close()
        super().destroy_node()

    def send_measurement(self, stamp: int, error: list[float], overridden: bool) -> None:
        message = topics.write_error(self._measurement, stamp, error, overridden)
        self._measurements.publish(message)
        if self._trail and self._trail.extend(stamp) and self._tracks.get_subscription_count():
            self._tracks.publish(topics.array_message(self._trail.tracks(), "step", "body", "xy"))

    def send_beacon(self, beacon: Beacon) -> None:
        self._beacons.publish(base_topics.write_beacon(self._beacon, beacon))
        if (localizer := self._adapter.localizer).located:
            self._map.publish(beacon.stamp, *localizer.at(beacon.stamp)[:2])

    def send_velocity(self, speed: complex, turn: float) -> None:
        now, adapter = self._now(), self._adapter
        moving, has_rival = bool(speed or turn), adapter.interlock.has_rival(now)
        in_charge = self._custody.note(now, adapter.beacon.condition, moving, has_rival)
        self._commander.send(now, speed, turn, in_charge)

    def send_halt(self, halt: Halt) -> None:
        self._halts.publish(String(data=encode(halt)))

    def send_reply(self, request: Request, failure: str = "") -> None:
        self.reply(request, failure=failure)

    @property
    def _hold(self) -> str:
        return self._wiring_fault or self._adapter.hold

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _poll(self) -> None:
        interlock = self._adapter.interlock
        if self.outcome:
            self._adapter.halts.close(self._now())
            interlock.disarm("the run is over")
        if self._follower.excused != interlock.excused:
            interlock.excuse(self._follower.excused)
        if self._commander.has_lost_watchdog():
            interlock.trip("its watchdog process ended")
        self._adapter.poll(self._now())
        if self._nap and self._adapter.beacon.condition == Condition.DISARMED:
            time.sleep(self._nap)  # rclpy pays for each message on /clock, but keeps only the last.

    def _shut_down(self) -> None:
        self._adapter.halts.close(self._now())
        self._adapter.interlock.disarm("shut down")
        self._adapter.review(self._now(), announce=True)
        self._commander.flush()

    def _log_news(self) -> None:
        log, hold = self.get_logger(), self._hold
        if hold != self._logged_hold:
            self._logged_hold = hold
            if hold and self._adapter.halts.open:
                log.warning(f"standing still: {hold}")
            else:
                log.info(f"standing still: {hold}" if hold else "free to move")
        warnings = self._adapter.warnings()
        self._logged_warnings &= warnings.keys()
        for kind, warning in warnings.items():
            if kind not in self._logged_warnings:
                self._logged_warnings.add(kind)
                log.warning(warning)

    def _obstacle(self) -> str:
        """Say why a robot that is not armed could not be."""
        interlock = self._adapter.interlock
        return "" if interlock.armed else self._wiring_fault or interlock.obstacle(self._now())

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

    def _on_reading(self, reading: Reading) -> None:
        self._adapter.on_reading(self._now(), reading)

    def _on_scan(self, scan: Scan) -> None:
        if self._adapter.on_scan(self._now(), scan) and self._obstacles.is_due(scan.stamp):
            self._obstacles.publish(scan.stamp, self._adapter.interlock.lookout.obstacles())

    def _on_rival(self) -> None:
        self._adapter.interlock.rival_at = self._now()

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
