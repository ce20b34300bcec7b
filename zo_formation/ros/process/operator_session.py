"""An operator's session with a team: check it, arm it, stop it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection

from rclpy.clock import Clock, ClockType

from zo_formation.bringup.options import Options
from zo_formation.errors import InputError, RunError
from zo_formation.hardware.interlock import Condition
from zo_formation.hardware.readiness import Sighting, find_faults
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.ros.interfaces.base_topics import ARM, EMERGENCY_STOP, EXCUSE, TAKE_BACK
from zo_formation.ros.nodes.operator_node import OperatorNode
from zo_formation.ros.process.host import Host
from zo_formation.scenario.advice import robots_named
from zo_formation.scenario.hardware import Hardware

_SECONDS_OF_LISTENING = 2.0
_SECONDS_BETWEEN_ORDERS, _SECONDS_BETWEEN_SURVEYS = 0.05, 0.2


class OperatorSession:
    """Each method raises `RunError` unless it succeeds for every robot within the timeout."""

    def __init__(self, host: Host, hardware: Hardware, options: Options) -> None:
        self._host, self._hardware, self._timeout = host, hardware, options.timeout
        self._node = OperatorNode(hardware, options.namespace, bool(options.use_sim_time))
        host.add(self._node)

    @property
    def _sightings(self) -> dict[int, Sighting]:
        """Those of the robots that are not excused."""
        excused = self._node.excused or ()
        return {i: sighting for i, sighting in self._node.sightings.items() if i not in excused}

    def check(self, moved: bool) -> None:
        """Listen to the robots, and print what is found."""
        node = self._node
        node.survey()
        node.create_timer(
            _SECONDS_BETWEEN_SURVEYS, node.survey, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self._spin(self._timeout, self._has_found_all)
        for sighting in node.sightings.values():  # The first ones queued up during discovery.
            sighting.odometry.times.clear()
            sighting.fixes.times.clear()
        enough = self._seconds() + _SECONDS_OF_LISTENING / 2
        self._spin(_SECONDS_OF_LISTENING)
        if self._seconds():  # A simulator's clock may stall, as when an adapter falls silent.
            self._spin(self._timeout, lambda: self._seconds() >= enough)
        faults = find_faults(self._hardware, self._sightings, moved)
        for robot, sighting in node.sightings.items():
            if robot not in faults:
                print(f"robot {robot}: excused")
                continue
            for line in [f"FAULT: {fault}" for fault in faults[robot]] or [
                f"ok: {sighting.describe()}"
            ]:
                print(f"robot {robot}: {line}")
            for warning in sighting.warnings():
                print(f"robot {robot}: warning: {warning}")
        if faulty := [robot for robot, found in faults.items() if found]:
            raise RunError(f"not ready to arm: {robots_named(faulty)}")

    def connect(self) -> None:
        """Wait until every adapter is heard."""
        self._expect(set(Condition), "no adapter is heard for")

    def wait_for(self, condition: Callable[[], bool]) -> None:
        """Keep listening until a condition holds, however long that takes."""
        self._spin(math.inf, condition)

    def arm(self) -> None:
        """Arm every robot, or none."""
        self.connect()
        try:
            armed = {Condition.READY, Condition.HALTED}
            self._expect(armed, "arming failed on", (ARM, True))
        except RunError:
            for robot, sighting in self._sightings.items():
                if sighting.adapters_obstacle:
                    print(f"robot {robot}: FAULT: {sighting.adapters_obstacle}")
            self._node.order(ARM, False)
            self._spin(_SECONDS_BETWEEN_ORDERS)
            raise

    def stop(self) -> None:
        """Latch the emergency stop."""
        stopped = {Condition.EMERGENCY_STOPPED}
        self._expect(stopped, "THE STOP IS NOT CONFIRMED by", (EMERGENCY_STOP, True))

    def release(self) -> None:
        """Release the emergency stop."""
        released = set(Condition) - {Condition.EMERGENCY_STOPPED}
        self._expect(released, "the release is not confirmed by", (EMERGENCY_STOP, False))

    def set_excused(self, robot: int, excused: bool) -> None:
        """Have the team go on without a robot, or with it again."""
        node = self._node
        if robot not in node.sightings:
            raise InputError(f"there is no robot {robot}; ids run from 1 to {len(node.sightings)}")

        def confirmed() -> bool:
            return node.excused is not None and (robot in node.excused) == excused

        if not self._insist(confirmed, (EXCUSE if excused else TAKE_BACK, robot)):
            refusal = "the clock refuses: the team must be deployed, and keep at least one robot"
            raise RunError("the team's clock is not heard" if node.excused is None else refusal)

    def _seconds(self) -> float:
        """Return the ROS time, which is 0 until a simulator's clock is heard."""
        return float(self._node.get_clock().now().nanoseconds / NANOSECONDS)

    def _has_found_all(self) -> bool:
        found = all(s.heard and s.wiring.drivers for s in self._sightings.values())
        return found and self._seconds() > 0

    def _expect(
        self, wanted: Collection[Condition], failure: str, order: tuple[str, int] | None = None
    ) -> None:
        def lagging() -> list[int]:
            return [
                i for i, sighting in self._sightings.items() if sighting.condition not in wanted
            ]

        if not self._insist(lambda: not lagging(), order):
            raise RunError(f"{failure} {robots_named(lagging())}")

    def _insist(self, done: Callable[[], bool], order: tuple[str, int] | None) -> bool:
        deadline = time.monotonic() + self._timeout
        while True:  # An order is repeated, as DDS drops what is sent before discovery.
            if order:
                self._node.order(*order)
            self._spin(_SECONDS_BETWEEN_ORDERS)
            if done() or time.monotonic() > deadline:
                return done()

    def _spin(self, seconds: float, done: Callable[[], bool] = bool) -> None:
        deadline = time.monotonic() + seconds
        self._host.spin_until(lambda: done() or time.monotonic() > deadline)
        if not done() and time.monotonic() <= deadline:
            raise RunError("interrupted")
