"""What the scans show to stand still. What moves is left to each robot's safety filter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.target.motion import Points
from zo_formation.target.occupancy import Mask

_CELL = 0.1
_SECONDS_TO_BELIEVE, _SECONDS_TO_FORGET = 2.0, 1.0
_RETURNS_AVERAGED = 20


@dataclass
class _Mark:
    """The mean of the returns in a cell, and the longest distance from which it was seen."""

    point: complex
    first_seen: float
    last_seen: float
    range: float = 0.0
    returns: int = 0
    missed_since: float | None = None

    @property
    def stands(self) -> bool:
        return self.last_seen - self.first_seen >= _SECONDS_TO_BELIEVE


class ObstacleMemory:
    """Believes in a return that stays put, until a robot looks there and finds nothing.

    A team mate hides what is behind it, within ``mate_radius`` of its place. Times are in seconds.
    """

    def __init__(self, mate_radius: float) -> None:
        self._mate_radius = mate_radius
        self._marks: dict[complex, _Mark] = {}

    @property
    def points(self) -> Points:
        """Where obstacles stand."""
        return np.array([mark.point for mark in self._marks.values() if mark.stands], dtype=complex)

    @property
    def sees_motion(self) -> bool:
        """Whether the scans show something that does not stand."""
        return not all(mark.stands for mark in self._marks.values())

    def take(self, now: float, eye: complex, returns: Points, new: Mask, mates: Points) -> None:
        """Take a scan's returns as seen from ``eye``, of which the map lacks the ``new`` ones."""
        cells = np.rint(returns[new] / _CELL).tolist()
        for cell, point in zip(cells, returns[new].tolist(), strict=True):
            mark = self._marks.setdefault(cell, _Mark(point, now, now))
            mark.returns = min(mark.returns + 1, _RETURNS_AVERAGED)
            mark.point += (point - mark.point) / mark.returns
            mark.last_seen, mark.missed_since = now, None
            mark.range = max(mark.range, abs(point - eye))
        unseen = {cell: mark for cell, mark in self._marks.items() if mark.last_seen < now}
        rays = np.array([mark.point for mark in unseen.values()], dtype=complex) - eye
        hidden = _meets(rays, returns - eye, _CELL) | _meets(rays, mates - eye, self._mate_radius)
        for (cell, mark), ray, is_hidden in zip(unseen.items(), rays, hidden, strict=True):
            if not mark.stands:
                mark.missed_since = mark.last_seen
            elif is_hidden or abs(ray) > mark.range + _CELL:
                continue
            elif mark.missed_since is None:
                mark.missed_since = now
            if now - mark.missed_since >= _SECONDS_TO_FORGET:
                del self._marks[cell]

    def forget_unseen(self, now: float) -> None:
        """Drop what is out of sight, as it may long be gone."""
        marks = self._marks.items()
        self._marks = {at: m for at, m in marks if now - m.last_seen < _SECONDS_TO_BELIEVE}


def _meets(rays: Points, points: Points, radius: float) -> Mask:
    """Tell for each ray from the origin whether it comes within a radius of any of the points."""
    rays = rays[:, None]
    shares = ((points * rays.conj()).real / (np.abs(rays) ** 2).clip(1e-12)).clip(0, 1)
    meets: Mask = (np.abs(points - shares * rays) < radius).any(axis=1)
    return meets
