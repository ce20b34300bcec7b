"""Robots that leave one formation one by one, and take up another beyond a narrow place.

This is revised prioritized planning (Čáp, Novák, Kleiner and Selecký, 2015). Each robot's way
avoids the starts of those that go after it and the ends of those that go before. So it could always
wait until these have arrived, and in fact it sets off as early as keeps it behind them.
"""

from __future__ import annotations

import math

import numpy as np

from zo_formation.planning.berth import Berth
from zo_formation.planning.field import Field
from zo_formation.planning.search import find_way
from zo_formation.target.motion import Points
from zo_formation.target.paths import Polyline

_SPACINGS_AROUND_A_FORMATION = 3
_SHARE_OF_SPACING_KEPT = 0.9


def file_through(
    field: Field, route: Points, starts: Points, ends: Points, berth: Berth
) -> Points | None:
    """Return the slots at each stride from ``starts`` to ``ends``, or none if no way is found.

    Away from both formations, every robot keeps to the ``route``.
    """
    margin = _SPACINGS_AROUND_A_FORMATION * berth.spacing
    enters = _first_beyond(route, np.abs(starts - route[0]).max() + margin)
    leaves = len(route) - 1 - _first_beyond(route[::-1], np.abs(ends - route[-1]).max() + margin)
    shared = route[enters : leaves + 1]
    if len(shared):
        stretches = np.append(starts, route[: enters + 1]), np.append(ends, route[leaves:])
        fields = [field.around(points, margin) for points in stretches]
    else:
        fields = [field.around(np.concatenate([starts, route, ends]), margin)]
    nearest_first = np.argsort(np.abs(starts - route[enters]))
    farthest_slot_first = np.argsort(-np.abs(ends - route[leaves]))
    ideal = len(route) + (len(starts) - 1) * berth.file_gap / berth.stride
    found: list[Points] = []
    for order in (nearest_first, farthest_slot_first):
        if ways := _ways(fields, shared, starts, ends, order.tolist(), berth):
            found.append(_staggered(ways, berth.file_gap))
            if len(found[-1]) <= ideal:
                break
    return min(found, key=len, default=None)


def strides(way: Polyline, stride: float) -> Points:
    """Return evenly spaced points of a way, with both its ends."""
    return way.at(np.linspace(0, way.length, 2 + math.floor(way.length / stride)))


def _first_beyond(route: Points, distance: float) -> int:
    return int(np.append(np.abs(route[:-1] - route[0]) > distance, True).argmax())


def _ways(
    fields: list[Field],
    shared: Points,
    starts: Points,
    ends: Points,
    order: list[int],
    berth: Berth,
) -> dict[int, Points]:
    """Return each robot's way, in the order in which they go. One that is hemmed in goes later."""
    places, ways = starts.copy(), dict[int, Points]()
    while order:
        for robot in order:
            others = np.delete(places, robot)
            way = _way(fields, shared, starts[robot], ends[robot], others, berth)
            if way is not None:
                break
        else:
            return {}
        order.remove(robot)
        ways[robot], places[robot] = way, ends[robot]
    return ways


def _way(
    fields: list[Field], shared: Points, start: complex, end: complex, others: Points, berth: Berth
) -> Points | None:
    least = _SHARE_OF_SPACING_KEPT * berth.spacing
    if np.abs(others - end).min(initial=np.inf) < least:
        return None
    legs = [(start, shared[0]), (shared[-1], end)] if len(shared) else [(start, end)]
    corners = []
    for field, leg in zip(fields, legs, strict=True):
        field = field.avoiding(others, berth.spacing, berth.comfort)
        field = field.opened_at(np.array(leg), berth.clearance)
        if (way := find_way(field, *leg, berth.comfort)) is None:
            return None
        corners.append(way.points)
    points = strides(Polyline(np.concatenate([corners[0], shared, *corners[1:]])), berth.stride)
    return points if np.abs(points[:, None] - others).min(initial=np.inf) >= least else None


def _staggered(ways: dict[int, Points], gap: float) -> Points:
    """Delay each robot until it keeps the gap, except where it would pass nearer to one at rest."""
    first, *later = ways
    tracks, delay = ways[first][:, None], 0
    for way in (ways[robot] for robot in later):
        while True:
            steps = np.arange(max(len(tracks), delay + len(way)))
            others = tracks[steps.clip(max=len(tracks) - 1)]
            own = way[(steps - delay).clip(0, len(way) - 1), None]
            at_rest = np.minimum(np.abs(own - others[-1]), np.abs(own[0] - others))
            if (np.abs(own - others) >= np.minimum(gap, at_rest) - 1e-9).all():
                break
            delay += 1
        tracks = np.hstack([others, own])
    return tracks[:, np.argsort(list(ways))]
