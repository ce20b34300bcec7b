"""Whether poses come from a tracker, or from a localiser."""

from __future__ import annotations

from zo_formation.hardware.readings import Motion

_FIXES_OF_A_TRACKER, _SLOWEST_SPEED, _SLOWEST_TURN = 5, 0.02, 0.15


class Cadence:
    """Tells a tracker from a localiser that waits for motion, by one unbroken run of fixes.

    A tracker speaks at rest. So does a localiser while it is prompted, and therefore one that
    `may_wait` must also keep its pace as the robot drives.
    """

    def __init__(self, timeout: int) -> None:
        self._timeout, self._stamp = timeout, 0
        self._at_rest = self._on_the_move = 0
        self.is_tracker = False

    def note(self, stamp: int, odometry: Motion, may_wait: bool) -> None:
        """Note a fix, and the odometry at its stamp."""
        if stamp - self._stamp > self._timeout:
            self._at_rest = self._on_the_move = 0
        self._stamp = stamp
        self._at_rest += not is_moving(odometry)
        self._on_the_move += is_moving(odometry)
        fixes = min(self._at_rest, self._on_the_move) if may_wait else self._at_rest
        self.is_tracker |= fixes >= _FIXES_OF_A_TRACKER


def is_moving(odometry: Motion) -> bool:
    """Tell whether a robot drives or turns by more than its odometry's noise."""
    return abs(odometry.speed) > _SLOWEST_SPEED or abs(odometry.turn) > _SLOWEST_TURN
