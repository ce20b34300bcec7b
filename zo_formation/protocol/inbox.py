"""Sorting per-step messages by episode, step and sender, whatever order they come in."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

NANOSECONDS = 10**9


def step_nanoseconds(dt: float) -> int:
    """Return the difference between the stamps of two steps."""
    return max(1, round(dt * NANOSECONDS))


class Inbox:
    """A table of one episode's messages, with a row per step and a column per sender.

    A message's stamp is its only address. It can overtake the clock's request on another topic,
    so messages from beyond the open episode wait for the next one.
    """

    def __init__(
        self, senders: int, width: int, steps: int, period: int, refused: Counter[str]
    ) -> None:
        self._shape, self._width = (steps, senders), width
        self._period, self._refused = period, refused
        self._early: deque[tuple[int, int, Sequence[float]]] = deque(maxlen=senders * steps)
        self._start = self.horizon = 0
        self._clear()

    def open(self, start: int) -> None:
        """Begin the episode whose first stamp is ``start``."""
        self._start, self.horizon = start, start + self._shape[0] * self._period
        self._clear()
        early = list(self._early)
        self._early.clear()
        for message in early:
            if message[1] < self.horizon:
                self.put(*message)
            else:
                self._refused["unexpected"] += 1

    def close(self) -> None:
        """Refuse whatever else comes for this episode."""
        self._start = self.horizon

    def stamp(self, step: int) -> int:
        """Return the stamp of a step of the open episode."""
        return self._start + step * self._period

    def put(self, sender: int, stamp: int, values: Sequence[float]) -> bool:
        """File a message; return whether it was sound, new, and for the open episode."""
        if len(values) != self._width:
            return self._refuse("misshapen")
        if not all(map(math.isfinite, values)):
            return self._refuse("non_finite")
        if stamp >= self.horizon:
            if len(self._early) == self._early.maxlen:
                self._refuse("unexpected")
            self._early.append((sender, stamp, values))
            return False
        step, between_steps = divmod(stamp - self._start, self._period)
        if step < 0:
            return self._refuse("stale")
        if between_steps:
            return self._refuse("unexpected")
        if self.arrived[step][sender]:
            return self._refuse("duplicate")
        self.values[step, sender] = values
        self.arrived[step][sender] = True
        self.absent -= 1
        return True

    def _refuse(self, cause: str) -> bool:
        self._refused[cause] += 1
        return False

    def _clear(self) -> None:
        steps, senders = self._shape
        self.values = np.zeros((steps, senders, self._width))
        self.arrived = [[False] * senders for _ in range(steps)]
        self.absent = steps * senders
