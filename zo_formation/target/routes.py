"""Orders whose whole way is known beforehand. A step costs the same however long that is."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.target import feasibility, paths
from zo_formation.target.envelope import Envelope
from zo_formation.target.motion import Points, Pose
from zo_formation.target.orders import Order, Timeline
from zo_formation.target.wording import driving_to

_MOST_POSES_SHOWN = 100
_RADIANS_OF_A_CORNER = 0.01


class Route(Order):
    """Pass through rows of a position and a heading, of which the first is the reference's."""

    def __init__(self, rows: Points, durations: Array) -> None:
        self._rows, self._timeline = rows, Timeline(rows, durations)
        self._along = paths.Polyline(rows[:, 0]).along
        self.activity = driving_to(complex(rows[-1, 0]))

    def wish(self, reference: Pose, seconds: float) -> Pose:
        return _pose(self._timeline.after(seconds))

    def advance(self, seconds: float, share: float) -> None:
        self._timeline.now = max(self._timeline.now + share * seconds, 0.0)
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
    """Follow a path without stopping. ``places`` says where on it each row after the first lies.

    Attributes
    ----------
    goes_on
        Whether this is the last path, planned again to the same end.
    """

    goes_on = False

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


class PlannedRoute(Route):
    """Move each slot on a way of its own: the rows also hold the offsets."""

    def __init__(self, rows: Points, durations: Array, goal_rows: Sequence[int]) -> None:
        super().__init__(rows, durations)
        self._goal_rows = goal_rows
        steps = np.diff(rows[:, 0], prepend=np.nan, append=np.nan)
        turns = np.abs(np.angle(steps[1:] * steps[:-1].conj()))
        is_shown = ~(turns < _RADIANS_OF_A_CORNER) | ((steps[1:] == 0) != (steps[:-1] == 0))
        is_shown[:: math.ceil(len(rows) / _MOST_POSES_SHOWN)] = True
        self._shown_rows = np.flatnonzero(is_shown)

    @property
    def goals_left(self) -> int:
        """How many goals are still to be reached or kept."""
        return sum(row >= self._timeline.upcoming for row in self._goal_rows)

    def offsets(self, seconds: float) -> Points:
        return self._timeline.after(seconds)[2:]

    def slots_ahead(self, rows: int) -> Points:
        """Return the slots' places in the next rows."""
        return slots_of(self._timeline.rest()[:rows])

    def shown(self) -> list[Pose]:
        ahead = self._shown_rows[self._shown_rows >= self._timeline.upcoming]
        return [_pose(row) for row in self._rows[ahead]] if self.activity else []


def slots_of(rows: Points) -> Points:
    """Return the slots' places in rows of a position, a heading and the offsets."""
    slots: Points = rows[:, :1] + np.exp(1j * rows[:, 1:2].real) * rows[:, 2:]
    return slots


def path_route(
    rows: Points,
    old: PathRoute | None,
    here: Pose,
    velocity: complex,
    shapes: Points,
    envelope: Envelope,
) -> PathRoute:
    """Return the route along a path's poses, from where ``old`` has come to if it retraces that."""
    feasibility.check_sane(rows)
    path, tolerance = paths.Polyline(rows[:, 0]), envelope.tolerance
    rejoined = paths.rejoin(path, old.path, old.reached, tolerance) if old else None
    start = (
        paths.join(path, here.position, velocity, envelope.reach) if rejoined is None else rejoined
    )
    places = paths.places_from(path, start, envelope)
    way = feasibility.fit_path(here, path, rows[:, 1].real, places, shapes, envelope)
    route = PathRoute(path, places, way, envelope, float(np.abs(shapes[0]).max()))
    if old and rejoined is not None:
        route.goes_on = abs(path.points[-1] - old.path.points[-1]) <= tolerance
    return route


def _pose(row: Points) -> Pose:
    return Pose(complex(row[0]), float(row[1].real))
