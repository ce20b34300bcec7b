"""A method's cost over its updates, as a comparison records it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from zo_formation.learning.controller import Laws
from zo_formation.learning.settings import Settings


class Point(NamedTuple):
    """The cost after an update, and its range had the update used any one estimate alone."""

    update: int
    episodes: int
    cost: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Curve:
    """One method's run, and the gains that it ended with."""

    label: str
    settings: Settings
    points: Sequence[Point]
    gains: Laws

    @property
    def diverged(self) -> bool:
        """Whether the run ended early, on gains of infinite cost."""
        return math.isinf(self.points[-1].cost)
