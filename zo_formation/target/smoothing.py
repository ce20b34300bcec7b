"""From a reference that may start and stop at once, to setpoints that robots can follow."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from zo_formation.target.motion import Points, Pose
from zo_formation.target.slots import Setpoints

_ROUNDING = 1e-12


class Smoother:
    """The moving average of the reference's pose and offsets, over a ramp of ``T`` seconds.

    If the reference's slots keep under the speed ``V``, so do the average's, and they accelerate
    by about ``2 V / T`` at most. They arrive exactly, ``T`` after the reference, and never
    overshoot. As in the linear plant, ``position += period * velocity`` from step to step.
    """

    def __init__(
        self, now: Setpoints, history: Sequence[Pose], offsets: Points, period: int
    ) -> None:
        """Begin at ``now``. The mean of ``history`` is the pose one period later."""
        self.setpoints, self._period = now, period
        self._rows = deque((_row(pose, offsets) for pose in history), maxlen=len(history))
        self._heading, self._positions = self._mean()

    def advance(self, reference: Pose, offsets: Points) -> None:
        """Take the reference's next value, and move the setpoints on by one period."""
        seconds, before = self._period / 1e9, self.setpoints
        heading, positions = self._heading, self._positions
        self._rows.append(_row(reference, offsets))
        self._heading, self._positions = self._mean()
        velocities = (self._positions - positions) / seconds
        change = velocities - before.velocities
        change[np.abs(change) * seconds <= _ROUNDING * np.abs(positions).max()] = 0
        turn = (self._heading - heading) / seconds
        stamp = before.stamp + self._period
        self.setpoints = Setpoints(stamp, positions, velocities, change / seconds, heading, turn)

    def _mean(self) -> tuple[float, Points]:
        mean = np.mean(self._rows, axis=0)
        pose = Pose(complex(mean[0]), float(mean[1].real))
        return pose.heading, pose.carry(mean[2:])


def _row(pose: Pose, offsets: Points) -> Points:
    return np.concatenate([[*pose, 0j], offsets])
