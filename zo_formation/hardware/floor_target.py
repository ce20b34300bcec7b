"""The target of a team in real time, which keeps time with the robots and waits for them."""

from __future__ import annotations

import importlib

import numpy as np

from zo_formation.hardware.interlock import Beacon, Condition
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import robot_name
from zo_formation.scenario.hardware import Hardware
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.steering_room import guidance_of
from zo_formation.target.motion import Points


def setpoint_lifetime(hardware: Hardware) -> float:
    """Return the seconds for which an adapter follows setpoints. It looks a lag ahead of now."""
    return hardware.timeout + hardware.lag + 1 / hardware.rate


class FloorTarget:
    """Advances a `Guidance` by the clock, and tells it what the robots' beacons show."""

    def __init__(self, scenario: Scenario, deployed: bool) -> None:
        assert scenario.hardware is not None
        self.guidance = guidance_of(scenario, deployed)
        self._robots = list(scenario.senses)
        self._lifetime = round(setpoint_lifetime(scenario.hardware) * NANOSECONDS)
        self._beacons: dict[int, Beacon] = {}
        if deployed:  # Now, as the robots would not wait for it during a change of formation.
            importlib.import_module("scipy.optimize")

    @property
    def places(self) -> dict[int, complex]:
        """Where each robot's look-ahead point was last heard to be."""
        return {robot: beacon.point for robot, beacon in self._beacons.items()}

    def hear(self, robot: int, beacon: Beacon) -> None:
        """Take a robot's beacon."""
        self._beacons[robot] = beacon

    def poll(self, now: int, excused: frozenset[int] = frozenset()) -> None:
        """Catch up with the time. After a long gap the robots have braked, so it is skipped."""
        guidance = self.guidance
        present = [robot for robot in self._robots if robot not in excused]
        hold = next(filter(None, (self._hold(robot, now) for robot in present)), "")
        if not guidance.steered:
            passed, guidance.stamp = min(abs(now - guidance.stamp), self._lifetime), now
            guidance.watch_robots(self._errors([] if hold else present), passed / NANOSECONDS)
            return
        if abs(now - guidance.stamp) > self._lifetime:
            guidance.stamp = now - self._lifetime // guidance.period * guidance.period
        if any(beacon.condition == Condition.EMERGENCY_STOPPED for beacon in self._heard(present)):
            guidance.cancel()
        while guidance.stamp + guidance.period // 2 <= now:
            guidance.advance(self._errors([] if hold else present), hold)

    def _heard(self, robots: list[int]) -> list[Beacon]:
        return [self._beacons[robot] for robot in robots if robot in self._beacons]

    def _hold(self, robot: int, now: int) -> str:
        beacon = self._beacons.get(robot)
        if beacon is None or abs(now - beacon.stamp) > 2 * self._lifetime:
            return f"no beacon from {robot_name(robot)}"
        return f"{robot_name(robot)} is {beacon.condition!s}" if beacon.condition else ""

    def _errors(self, robots: list[int]) -> Points:
        errors, setpoints = np.zeros(len(self._robots), dtype=complex), self.guidance.setpoints
        for robot in robots:
            beacon = self._beacons[robot]
            moved = setpoints.velocities[robot] * (beacon.stamp - setpoints.stamp) / NANOSECONDS
            errors[robot - 1] = beacon.point - setpoints.positions[robot] - moved
        return errors
