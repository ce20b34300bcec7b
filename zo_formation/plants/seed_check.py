"""Whether a simulator heeds its seed, judged from the episodes that are played anyway."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array

_MOST_KEPT = 16
_ALIKE = 0.1  # Of their size. Sensor noise that is not seeded does little harm.
_FEWEST_SEEDS = 4

_REMEDY = "draw the start and all noise from a generator that reset seeds, such as self.np_random"


class Opening(NamedTuple):
    """An episode's first step."""

    start: Array
    inputs: Array
    after: Array


class SeedCheck:
    """Keeps the openings of the first and the latest seeds, to compare with later episodes."""

    def __init__(self) -> None:
        self._openings: dict[int, Opening] = {}
        self.mismatches = 0

    def hear(self, seed: int, new: Opening) -> None:
        """Note an episode's opening."""
        if (old := self._openings.get(seed)) is not None:
            same_inputs = np.array_equal(old.inputs, new.inputs)
            differs = _differ(old.start, new.start) or (
                same_inputs and _differ(old.after, new.after)
            )
            self.mismatches += differs
            return
        if len(self._openings) == _MOST_KEPT:
            del self._openings[list(self._openings)[_MOST_KEPT // 2]]
        self._openings[seed] = new

    def complaint(self, mismatches_before: int) -> str:
        """Say what is wrong with the starts since `mismatches` had this value, if anything."""
        if self.mismatches > mismatches_before:
            return (
                "env.reset ignores its seed: starts do not repeat, so two_point's pairs and "
                f"comparisons of sampled_cost are mostly noise. Make it {_REMEDY}"
            )
        starts = {opening.start.tobytes() for opening in self._openings.values()}
        at_rest = not any(opening.start.any() for opening in self._openings.values())
        if len(self._openings) >= _FEWEST_SEEDS and len(starts) == 1 and not at_rest:
            return (
                "env.reset gives one start whatever the seed, so the result holds for that start "
                f"alone. Make it {_REMEDY}"
            )
        return ""


def _differ(first: Array, second: Array) -> bool:
    size = max(np.abs(first).max(), np.abs(second).max())
    return bool(np.abs(first - second).max() > _ALIKE * size)
