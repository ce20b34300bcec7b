"""A planner's path: where the target joins it, and which way the formation faces on it."""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.target.envelope import Envelope
from zo_formation.target.motion import Points

MOST_POSES = 10_000

_PASSES_COMPARED, _POINTS_COMPARED = 12, 32
_MISMATCH_PER_METRE, _WEIGHT_OF_THE_REST = 0.25, 0.05
_SLOWEST_CORNER = 0.15


def check_length(poses: int) -> None:
    """Raise `InputError` for a path that would take too long to read."""
    if poses > MOST_POSES:
        raise InputError(f"it has {poses:,} poses, and a path may have {MOST_POSES:,}; thin it out")


class Polyline:
    """Points with straight legs between them. Place 2.5 is halfway from point 2 to point 3."""

    def __init__(self, points: Points) -> None:
        self.points, self.places = points, np.arange(len(points), dtype=float)
        self.along = np.concatenate([[0.0], np.abs(np.diff(points)).cumsum()])
        self.length = float(self.along[-1])

    def point(self, place: float) -> complex:
        """Return the point at a place."""
        return complex(np.interp(place, self.places, self.points))

    def distance(self, place: float) -> float:
        """Return the distance from the start to a place."""
        return float(np.interp(place, self.places, self.along))

    def at(self, distances: Array) -> Points:
        """Return the points at these distances from the start."""
        points: Points = np.interp(distances, self.along, self.points)
        return points

    def between(self, start: float, end: float) -> Points:
        """Return a fixed number of evenly spaced points from one place to another."""
        return self.at(np.linspace(self.distance(start), self.distance(end), _POINTS_COMPARED))

    def passes(self, point: complex) -> Array:
        """Return each place at which the line stops coming nearer to a point, in order."""
        legs = np.diff(self.points)
        shares = (legs.conj() * (point - self.points[:-1])).real / (np.abs(legs) ** 2).clip(1e-30)
        shares = np.concatenate([[1.0], shares.clip(0, 1), [0.0]])
        (found,) = np.nonzero((shares[:-1] == 1) & (shares[1:] < 1))
        (within,) = np.nonzero((shares[1:] > 0) & (shares[1:] < 1))
        both = np.union1d(found, within)
        places: Array = both + shares[1:][both]
        return places

    def nearest_passes(self, point: complex, until: float = np.inf) -> list[float]:
        """Return the few nearest of the `passes` before a place."""
        places = np.unique(self.passes(point).clip(max=until))
        gaps = np.abs(np.interp(places, self.places, self.points) - point)
        return [float(place) for place in places[np.argsort(gaps)[:_PASSES_COMPARED]]]


def rejoin(path: Polyline, old: Polyline, reached: float, tolerance: float) -> float | None:
    """Return the place on ``path`` that stands for ``reached`` on ``old``, if it has one.

    That is where it has retraced the old path, from wherever on that it begins. Being near the
    target is not enough, as a path may pass there several times. Of laps that are alike, the one
    is taken that leaves as much to do as before.
    """
    first, rest = complex(path.points[0]), old.length - old.distance(reached)
    starts = [
        s for s in old.nearest_passes(first, reached) if abs(old.point(s) - first) <= tolerance
    ]
    driven = [old.between(start, reached) for start in starts]
    candidates = []
    for place in path.nearest_passes(old.point(reached)) if driven else ():
        distance, skipped = path.distance(place), path.between(0.0, place)
        mismatch = min(float(np.abs(skipped - stretch).max()) for stretch in driven)
        if mismatch <= tolerance + _MISMATCH_PER_METRE * distance:
            surprise = min(_WEIGHT_OF_THE_REST * abs(path.length - distance - rest), tolerance)
            candidates.append((mismatch + surprise, place))
    return min(candidates)[1] if candidates else None


def join(path: Polyline, position: complex, velocity: complex, reach: float) -> float:
    """Return where to join a new path: past any start that was overtaken while it was planned.

    A long first leg is a wish to visit its start, unless the target is already moving along it.
    """
    place = float(path.passes(position)[0])
    if not place or path.distance(place) > 2 * reach:
        return 0.0
    leg = complex(path.points[1] - path.points[0])
    overtaken = abs(leg) <= reach / 2 or (velocity * leg.conjugate()).real > 0
    return place if overtaken and abs(path.point(place) - position) <= reach / 2 else 0.0


def places_from(path: Polyline, start: float, envelope: Envelope) -> Array:
    """Return the places of the points after ``start``, and more where a long leg nears a corner."""
    step, lengths = envelope.reach / 8, np.diff(path.along)
    places = [path.places]
    for distance in (step, 2 * step, 4 * step):
        (legs,) = np.nonzero(lengths > 2 * distance)
        places += [legs + distance / lengths[legs], legs + 1 - distance / lengths[legs]]
    ordered = np.unique(np.concatenate(places))
    return np.concatenate([[start], ordered[ordered > start]])


def lacks_headings(headings: Array) -> bool:
    """Tell whether a planner left the headings unset. It may have copied those of both ends."""
    return len(headings) > 2 and not headings[1:-1].any()


def directions(path: Polyline, places: Array, reach: float) -> Array:
    """Return the way that a path goes at these places, over enough of it to hide a grid's steps."""
    along, span = np.interp(places, path.places, path.along), min(reach, path.length)
    behind = (along - span / 2).clip(0, path.length - span)
    # The slight bias decides at the very tip of a path that doubles back.
    chords = path.at(behind + span) - path.at(behind + 1e-6 * span)
    angles: Array = np.angle(chords)
    return angles


def paces(points: Points, reach: float) -> Array:
    """Return each leg's share of the speed: the cosine of the path's bend within ``reach``.

    Smoothing cuts a corner by less the slower it is taken.
    """
    path = Polyline(points)
    middles = (path.along[:-1] + path.along[1:]) / 2
    behind, here, ahead = (path.at(middles + way) for way in (-reach, 0, reach))
    bends = np.angle((ahead - here) * (here - behind).conj() + 1e-12 * reach**2)
    shares: Array = np.cos(bends).clip(_SLOWEST_CORNER)
    return shares
