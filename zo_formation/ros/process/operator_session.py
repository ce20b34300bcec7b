"""An operator's session with a team: check it, arm it, stop it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection

from zo_formation.errors import RunError
from zo_formation.hardware.interlock import Condition
from zo_formation.hardware.readiness import find_faults
from zo_formation.ros.interfaces.base_topics import ARM, EMERGENCY_STOP
from zo_formation.ros.nodes.operator_node import OperatorNode
from zo_formation.ros.process.host import Host
from zo_formation.runs.options import Options
from zo_formation.scenario.advice import robots_named
from zo_formation.scenario.hardware import Hardware

_SECONDS_OF_LISTENING = 2.0
_SECONDS_BETWEEN_ORDERS = 0.05


class OperatorSession:
    """Each method raises `RunError` unless it succeeds for every robot within the timeout."""

    def __init__(self, host: Host, hardware: Hardware, options: Options) -> None:
        self._host, self._hardware, self._timeout = host, hardware, options.timeout
        self._node = OperatorNode(hardware, options.namespace, bool(options.use_sim_time))
        self._sightings = self._node.sightings
        host.add(self._node)

    def check(self, moved: bool) -> None:
        """Listen to the robots, and print what is found."""
        sightings = self._sightings.values()
        self._spin(self._timeout, lambda: all(sighting.readings for sighting in sightings))
        for sighting in sightings:
            sighting.readings.clear()  # The first ones queued up during discovery.
        self._spin(_SECONDS_OF_LISTENING)
        self._node.survey()
        faults = find_faults(self._hardware, self._sightings, moved)
        for robot, sighting in self._sightings.items():
            for fault in faults[robot]:
                print(f"robot {robot}: FAULT: {fault}")
            if not faults[robot]:
                print(f"robot {robot}: ok: {sighting.describe()}")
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
            self._expect(armed, "see the adapter's log for why arming failed on", (ARM, True))
        except RunError:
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

    def _expect(
        self, wanted: Collection[Condition], failure: str, order: tuple[str, bool] | None = None
    ) -> None:
        def lagging() -> list[int]:
            return [
                i for i, sighting in self._sightings.items() if sighting.condition not in wanted
            ]

        deadline = time.monotonic() + self._timeout
        while True:  # An order is repeated, as DDS drops what is sent before discovery.
            if order:
                self._node.order(*order)
            self._spin(_SECONDS_BETWEEN_ORDERS)
            if not lagging():
                return
            if time.monotonic() > deadline:
                raise RunError(f"{failure} {robots_named(lagging())}")

    def _spin(self, seconds: float, done: Callable[[], bool] = bool) -> None:
        deadline = time.monotonic() + seconds
        self._host.spin_until(lambda: done() or time.monotonic() > deadline)
        if not done() and time.monotonic() <= deadline:
            raise RunError("interrupted")
