"""Orders whose whole way is known beforehand. A step costs the same however long that is."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.target import paths
from zo_formation.target.envelope import Envelope
from zo_formation.target.motion import Points, Pose
from zo_formation.target.orders import Order, Timeline

_MOST_POSES_SHOWN = 100


class Route(Order):
    """Pass through rows of a position and a heading, of which the first is the reference's."""

    def __init__(self, rows: Points, durations: Array) -> None:
        self._rows, self._timeline = rows, Timeline(rows, durations)
        self._along = paths.Polyline(rows[:, 0]).along
        self.activity = driving_to(complex(rows[-1, 0]))

    def wish(self, reference: Pose, seconds: float) -> Pose:
        return _pose(self._timeline.after(seconds))

    def advance(self, seconds: float, share: float) -> None:
        self._timeline.now += share * seconds
        if self._timeline.over:
            self.activity = ""

    def bound_for(self) -> Points:
        return self._timeline.rest()[:, :2]

    def remaining(self) -> tuple[float, float]:
        timeline = self._timeline
        return float(self._along[-1]) - timeline.reading(self._along), timeline.seconds_left

    def shown(self) -> list[Pose]:
        rest = self.bound_for()[:: len(self._rows) // -_MOST_POSES_SHOWN][::-1]
        return [_pose(row) for row in rest] if self.activity else []


class GoalRoute(Route):
    """Drive straight to each pose after the first, and stop there.

    In an arena, robots drive to a stop first, and then turn the formation. Their bodies trail their
    slots, so they keep its shape best while all head the same way.
    """

    def __init__(self, poses: Sequence[Pose], envelope: Envelope, radius: float) -> None:
        way, self._goals = [poses[0]], {}
        for start, end in itertools.pairwise(poses):
            if envelope.arena and start.heading != end.heading:
                way.append(Pose(end.position, start.heading))
            self._goals[len(way)] = end
            way += [end, end]
        rows = np.array(way[:-1], dtype=complex)
        durations = envelope.seconds_along(rows, radius)
        durations[list(self._goals)[:-1]] = envelope.ramp
        super().__init__(rows, durations)

    def goals(self) -> list[Pose]:
        return [pose for row, pose in self._goals.items() if row >= self._timeline.upcoming]

    def bound_for(self) -> Points:
        return np.array(self.goals(), dtype=complex)


class PathRoute(Route):
    """Follow a path without stopping. ``places`` says where on it each row after the first lies."""

    def __init__(
        self, path: paths.Polyline, places: Array, rows: Points, envelope: Envelope, radius: float
    ) -> None:
        self.path, self._places = path, np.concatenate([places[:1], places])
        shares = paths.paces(rows[:, 0], envelope.reach / 4)
        super().__init__(rows, envelope.seconds_along(rows, radius) / shares)

    @property
    def reached(self) -> float:
        """The place on the path that the reference has come to."""
        return self._timeline.reading(self._places)


def driving_to(place: complex) -> str:
    """Return the activity of an order that ends at a place."""
    return f"driving to ({place.real:.2f}, {place.imag:.2f})"


def _pose(row: Points) -> Pose:
    return Pose(complex(row[0]), float(row[1].real))
