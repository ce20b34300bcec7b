"""What the paper's guard can tell about stability from the errors of a single episode."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem

# These are ratios of squared errors.
_RUNAWAY = 25.0
_GONE = 1e-3
_FADING = 0.7


@dataclass(frozen=True)
class Course:
    """The mean square of the sensed errors in some episodes.

    ``middle`` and ``late`` are means over the third and the last fifth of the valid steps.
    ``start`` is a start's, or the peak where that is zero or unknown.
    """

    peak: float
    middle: float
    late: float
    start: float

    @classmethod
    def of(cls, local: LocalProblem, seen: Sequence[Observation]) -> Course:
        """Average the episodes. Without valid steps, nothing is known to fade."""
        squares = [_fifths(episode, local.sensed_columns) for episode in seen]
        known = [rows.mean(axis=1) for rows in squares if rows is not None]
        peak, middle, late = np.mean(known, axis=0).tolist() if known else (0.0, 0.0, math.inf)
        return cls(peak, middle, late, local.problem.start_std**2 or peak)

    @property
    def gone(self) -> bool:
        """Whether too little error is left for an unstable mode to hide in."""
        return self.late < _GONE * self.start

    def fades(self, usual: float) -> bool:
        """Whether errors are on their way out, or end below the ``usual`` late ones."""
        return self.gone or self.late < max(_FADING * self.middle, usual)


def runaway_limit(local: LocalProblem, peak: float) -> float:
    """Return the limit for a `Plan`, given the usual `Course.peak`: none while that is unknown."""
    return _RUNAWAY * max(peak, local.problem.start_std**2) * len(local.sensed_columns) or math.inf


def _fifths(seen: Observation, columns: list[int]) -> Array | None:
    """Return the entries' squares at their joint peak, in the third fifth, and in the last."""
    squares = seen.states.reshape(len(seen.states), -1)[seen.valid_steps][:, columns] ** 2
    if len(squares) < 3:
        return None
    fifth = max(len(squares) // 5, 1)
    centre = (len(squares) - fifth) // 2
    peak = squares[squares.sum(axis=1).argmax()]
    return np.array([peak, squares[centre : centre + fifth].mean(0), squares[-fifth:].mean(0)])
