"""A team's state between two turns, and who is told of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from zo_formation.arrays import Gains
from zo_formation.learning.episode import Cue, Snapshot, Status


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """Enough to continue a run exactly. Before the first turn, there are no snapshots."""

    episodes: int
    gains: Gains
    conductor: Snapshot
    learners: Mapping[int, Snapshot]


class Observer(Protocol):
    """Follows a run, without any say in it."""

    def episode_ended(self, cue: Cue, statuses: Mapping[int, Status]) -> None:
        """Note an episode."""

    def turn_ended(self, checkpoint: Checkpoint) -> None:
        """Note the state after a turn."""
