"""The stamps at which adapters act."""

from __future__ import annotations

from zo_formation.protocol.inbox import step_nanoseconds
from zo_formation.scenario.model import Scenario


class Ticks:
    """Divides each step evenly, also where a tick is no whole number of nanoseconds.

    Attributes
    ----------
    step, length
        The nanoseconds of a step, and of its longest tick.
    """

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.hardware is not None
        self.step = step_nanoseconds(scenario.dt)
        self._per_step = round(scenario.dt * scenario.hardware.rate)
        self.length = -(-self.step // self._per_step)

    def last(self, now: int) -> int:
        """Return the last tick at or before a stamp."""
        return self._count(now) * self.step // self._per_step

    def next(self, now: int) -> int:
        """Return the first tick after a stamp."""
        return (self._count(now) + 1) * self.step // self._per_step

    def _count(self, now: int) -> int:
        return ((now + 1) * self._per_step - 1) // self.step
