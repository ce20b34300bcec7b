"""What comes of an order: its ticket, and the tests for arrival and for lack of progress."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zo_formation.target.envelope import Envelope
from zo_formation.target.motion import Points

ARRIVED, REPLACED, CANCELLED = "arrived", "replaced", "cancelled"
REFUSED, BLOCKED = "refused", "blocked"

_EXACT_SHARE_OF_TOLERANCE = 0.1
_SHRINKING = 0.95
_RAMPS_OF_A_DEADLOCK = 6


@dataclass(eq=False)
class Ticket:
    """Stands for an order until it ends, and then holds its outcome.

    Attributes
    ----------
    order
        The order in words, such as ``formation line``.
    expires
        Whether the order is given up after the team's patience, or waited for however long.
    """

    order: str
    outcome: str = ""
    reason: str = ""
    expires: bool = True

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.outcome, self.order, self.reason)))


class GoalChecker:
    """Tells when the robots, and not only their slots, have arrived.

    The smoothed slots arrive a ramp after the reference. The robots must then be in them, or if
    noise forbids that, within the tolerance and coming no nearer.
    """

    def __init__(self, envelope: Envelope) -> None:
        self._ramp, self._tolerance = envelope.ramp, envelope.tolerance
        self._since_done = self._since_nearer = 0.0
        self._least = math.inf

    def arrived(self, done: bool, error: float, seconds: float) -> bool:
        """Let time pass, given whether the reference is ``done``, and the largest error."""
        self._since_done = self._since_done + seconds if done else 0.0
        self._since_nearer += seconds
        if self._since_done < self._ramp + 1.5 * seconds:
            self._least = math.inf
            return False
        if error < _SHRINKING * self._least:
            self._least, self._since_nearer = error, 0.0
        settled = self._since_nearer >= self._ramp
        return error <= self._tolerance * (1.0 if settled else _EXACT_SHARE_OF_TOLERANCE)


class ProgressChecker:
    """Counts the seconds since the target last made a ramp's worth of progress.

    A team that has not been ready since its order, as before it is armed, is not stalled.
    """

    def __init__(self, ramp: float) -> None:
        self._ramp = ramp
        self.restart()

    def restart(self) -> None:
        """Begin anew, for a new order."""
        self.stalled, self._progress, self._begun = 0.0, 0.0, False

    def note(self, seconds: float, share: float, held: bool) -> None:
        """Let time pass, in which the target moved at this share of its pace."""
        self._begun |= not held
        self.stalled += seconds * self._begun
        self._progress += share * seconds
        if self._progress >= self._ramp:
            self.stalled = self._progress = 0.0


class DeadlockChecker:
    """Finds the robots that stand off their slots, and have not moved for a while."""

    def __init__(self, envelope: Envelope, robots: int) -> None:
        self._tolerance, self._patience = envelope.tolerance, _RAMPS_OF_A_DEADLOCK * envelope.ramp
        self._stood_at, self._seconds = np.zeros(robots, dtype=complex), np.zeros(robots)

    def stuck(self, slots: Points, errors: Points, seconds: float) -> NDArray[np.bool_]:
        """Let time pass, and tell for each robot whether it is stuck."""
        places = slots + errors
        moved = np.abs(places - self._stood_at) > self._tolerance / 3
        self._stood_at[moved] = places[moved]
        self._seconds += seconds
        self._seconds[moved | (np.abs(errors) <= self._tolerance)] = 0.0
        return self._seconds > self._patience
