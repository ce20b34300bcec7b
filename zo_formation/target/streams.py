"""Telling a message that a timer repeats from an order that somebody gives."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable

_REPEATS_OF_A_STREAM, _GAPS_KEPT = 2, 8
_JITTER = 2.5
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 2.5


class Stream:
    """The last order on one topic, and the rhythm in which it has been repeated.

    An order that comes three times in a row is a stream. Until the stream pauses, its messages are
    no orders, so an idle joystick or a planner's timer does not overrule anybody else.
    """

    def __init__(self, resolution: float) -> None:
        """``resolution`` is that of the clock, in seconds."""
        self._resolution = resolution
        self._gaps: deque[float] = deque(maxlen=_GAPS_KEPT)
        self._content: Hashable = None
        self._heard_at = 0.0

    def carries(self, content: Hashable, now: float) -> bool:
        """Take a message, and tell whether it belongs to a stream."""
        if content != self._content:
            return False
        gap, self._heard_at = now - self._heard_at, now
        pause = _JITTER * max(self._gaps, default=_LONGEST_PAUSE)
        if 0 <= gap <= min(max(pause, _SHORTEST_PAUSE), _LONGEST_PAUSE) + self._resolution:
            self._gaps.append(gap)
        else:
            self._gaps.clear()
        return len(self._gaps) >= _REPEATS_OF_A_STREAM

    def begin(self, content: Hashable, now: float) -> None:
        """Note an order that was obeyed."""
        self.keep(content, now)
        self._gaps.clear()

    def keep(self, content: Hashable, now: float) -> None:
        """Note an order that was obeyed, but count it among the repeats if it is one."""
        self._content, self._heard_at = content, now

    def interrupt(self) -> None:
        """Note another order, so that the repeats so far were not in a row."""
        if len(self._gaps) < _REPEATS_OF_A_STREAM:
            self._gaps.clear()
