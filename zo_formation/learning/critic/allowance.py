"""What a robot's episodes usually cost, and hence how much a probing one may."""

from __future__ import annotations

import math
from dataclasses import dataclass

from zo_formation.arrays import Array
from zo_formation.learning.course import PROBING
from zo_formation.learning.feedback import Meter

_MEMORY, _UNPROBED_MEMORY, _ENOUGH_UNPROBED = 20, 8, 4  # Episodes.
_INFLATED, _CALM = 1.5, 1.25


@dataclass
class Usual:
    """Means of a `Meter`'s measures, under the kept gain.

    Attributes
    ----------
    whole, first, lasting
        An episode's, its first step's, and the part of the whole that its late steps account for.
    unprobed
        An episode's without nudges, under recent gains.
    """

    episodes: int = 0
    whole: float = 0.0
    first: float = 0.0
    lasting: float = 0.0
    unprobed_episodes: int = 0
    unprobed: float = 0.0

    def add(self, measures: Array, most: float = math.inf) -> None:
        """Take in an episode, as if it had measured ``most`` at most."""
        if not (total := float(measures.sum())):
            return
        self.episodes = count = min(self.episodes + 1, _MEMORY)
        counted = min(most / total, 1.0)
        late = float(measures[-len(measures) // 3 :].mean()) * len(measures)
        self.whole += (counted * total - self.whole) / count
        self.first += (float(measures[0]) - self.first) / count
        self.lasting += (counted * late - self.lasting) / count

    def add_unprobed(self, measures: Array) -> None:
        """Take in an episode without nudges."""
        self.add(measures)
        self.unprobed_episodes = min(self.unprobed_episodes + 1, _UNPROBED_MEMORY)
        self.unprobed += (float(measures.sum()) - self.unprobed) / self.unprobed_episodes

    def calm(self, recent: float, share: float) -> bool:
        """Whether episodes that measure ``recent`` are no dearer than usual."""
        return recent < _CALM * min(self.whole, self._with_nudges(share))

    def inflated(self, share: float) -> bool:
        """Whether nudges have raised the usual far beyond their share, whatever a fit says."""
        if self.episodes < _ENOUGH_UNPROBED or self.whole < _INFLATED * self._with_nudges(share):
            return False
        self.unprobed *= 1.05  # It may have been low by luck, and must not stop nudges for ever.
        return True

    def _with_nudges(self, share: float) -> float:
        known = self.unprobed_episodes >= _ENOUGH_UNPROBED
        return (1 + share) * self.unprobed if known else math.inf

    def meter(self, weight: Array, share: float, steps: int) -> Meter:
        """Allow a few times the usual, of which up to half goes with the size of the start."""
        if not self.whole:
            return Meter(weight)
        allowed = (1.3 + 2 * max(share, PROBING)) * self.whole
        by_start = min(max(1 - self.lasting / self.whole, 0.0), 0.5) if self.first else 0.0
        ceiling = max(4 * by_start * self.first, 1.2 * self.whole / steps)
        per_start = by_start and by_start * allowed / self.first
        return Meter(weight, (1 - by_start) * allowed, per_start, ceiling)
