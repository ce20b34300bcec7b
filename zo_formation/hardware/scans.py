"""A lidar's message as drivers send it, and the same placed in the arena."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zo_formation.arrays import Array
from zo_formation.hardware.readings import Motion, is_sane, wrapped
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.target.motion import Points

Mask = NDArray[np.bool_]

_MOST_BEAMS, _LONGEST_SWEEP = 100_000, 1.0
# Some drivers claim to see from 0 m on, but few lidars do from nearer than this.
_USUAL_LEAST_RANGE = 0.16
_NARROWEST_BLIND_SECTOR, _BEARING_ERROR = 0.35, 0.04


class Scan(NamedTuple):
    """A ``LaserScan``. The ``mount`` is the lidar's pose on the robot, if transforms give it."""

    stamp: int
    frame: str
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Array
    time_increment: float = 0.0
    mount: Motion | None = None

    @property
    def is_sound(self) -> bool:
        """Whether it has beams, and says where they point."""
        angles = is_sane(self.angle_min) and 0 < abs(self.angle_increment) < math.pi
        return angles and 1 < len(self.ranges) <= _MOST_BEAMS and self.range_min < self.range_max

    def distances(self) -> Array:
        """Return each beam's range, with NaN for no return, whether sent as that, 0 or infinity.

        As in REP 117, minus infinity is something too near to measure.
        """
        ranges = np.where(self.ranges == -np.inf, self.range_min, self.ranges)
        valid = (ranges > 0) & (ranges >= self.range_min) & (ranges < self.range_max)
        return np.where(valid, ranges, np.nan).astype(float)

    def times(self, now: int) -> tuple[int, int]:
        """Return the stamps of the first and the last beam. Some drivers stamp after the sweep."""
        seconds = self.time_increment * (len(self.ranges) - 1)
        duration = round(seconds * NANOSECONDS) if 0 < seconds < _LONGEST_SWEEP else 0
        last = self.stamp + duration if self.stamp + duration <= now else self.stamp
        return last - duration, last

    def view(self, yaw: float) -> tuple[float, float] | None:
        """Return the middle and half the width of what a lidar at this yaw sees, unless all."""
        width = self.angle_increment * (len(self.ranges) - 1)
        if abs(width) + abs(self.angle_increment) > math.tau - _NARROWEST_BLIND_SECTOR:
            return None
        return wrapped(yaw + self.angle_min + width / 2), abs(width) / 2


class Sweep:
    """A scan in the arena, from a lidar that moved from one pose to another meanwhile.

    Attributes
    ----------
    returns
        The points at which beams ended.
    """

    def __init__(self, scan: Scan, first: Motion, last: Motion) -> None:
        self.stamp, self._distances = scan.stamp, scan.distances()
        self._least, self._all_round = scan.range_min or _USUAL_LEAST_RANGE, not scan.view(0.0)
        steps = len(scan.ranges) - 1
        self._origin, self._angle = last.position, first.heading + scan.angle_min
        self._increment = scan.angle_increment + wrapped(last.heading - first.heading) / steps
        (beams,) = np.nonzero(~np.isnan(self._distances))
        origins = first.position + (last.position - first.position) / steps * beams
        directions = np.exp(1j * (self._angle + self._increment * beams))
        self.returns: Points = np.asarray(origins + directions * self._distances[beams], complex)

    def saw_through(self, points: Points, depth: float) -> Mask:
        """Tell which points lay in free space, as beams went on by over this depth to a return."""
        distances, ranges, _ = self._toward(points)
        return distances + depth < ranges

    def is_blind_to(self, points: Points) -> Mask:
        """Tell which points it could not have seen: outside its view, or too near."""
        distances, ranges, in_view = self._toward(points)
        return ~in_view | (np.isnan(ranges) & (distances < 1.2 * self._least))

    def _toward(self, points: Points) -> tuple[Array, Array, Mask]:
        """Return the points' distances, the least ranges near their bearings, and if in view."""
        ways, count = points - self._origin, len(self._distances)
        step = max(abs(self._increment), 1e-6)
        turns = math.copysign(1, self._increment) * (np.angle(ways) - self._angle) % math.tau
        beams, reach = np.rint(turns / step).astype(int), min(math.ceil(_BEARING_ERROR / step), 50)
        in_view = (beams < count) | self._all_round
        window = beams[:, None] + np.arange(-reach, reach + 1)
        near = self._distances.take(window, mode="wrap" if self._all_round else "clip")
        return np.abs(ways), np.where(in_view, np.fmin.reduce(near, axis=1), np.nan), in_view
