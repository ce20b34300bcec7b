"""The team's recent positions, for viewers."""

from __future__ import annotations

from collections import deque

import numpy as np

from zo_formation.arrays import Array
from zo_formation.hardware.adapter import Adapter
from zo_formation.protocol.inbox import step_nanoseconds
from zo_formation.scenario.model import Scenario


class Trail:
    """Collects the beacons that robot 1's adapter hears, once a step, since the episode began."""

    def __init__(self, scenario: Scenario, adapter: Adapter) -> None:
        self._adapter, self._period = adapter, step_nanoseconds(scenario.dt)
        self._duration = scenario.steps * self._period
        self._points: deque[list[complex]] = deque(maxlen=scenario.steps)
        self._stamp, self._robots = 0, scenario.robots

    def extend(self, stamp: int) -> bool:
        """Add the positions at a tick, if it begins a step; return whether they were added."""
        adapter = self._adapter
        others = adapter.interlock.mates(stamp)
        everyone_heard = len(others) + 1 == self._robots
        if stamp % self._period or stamp == self._stamp or not everyone_heard:
            return False
        if stamp == adapter.horizon - self._duration:
            self._points.clear()
        target = adapter.slots.target(stamp).position
        self._points.append([target, adapter.beacon.point, *(mate.point for mate in others)])
        self._stamp = stamp
        return True

    def tracks(self) -> Array:
        """Return positions indexed by step, body and axis. Body 0 is the target."""
        points = np.array(self._points)
        return np.stack([points.real, points.imag], axis=-1)
