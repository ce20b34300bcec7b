"""A team's state between two turns, and who is told of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from zo_formation.learning.clusters import Clusters
from zo_formation.learning.controller import Laws, gain_of
from zo_formation.learning.episode import EpisodeCall, Snapshot, Status
from zo_formation.learning.problem import Problem

FORMAT = 1
"""The version of the run folder."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """Enough to continue a run exactly. Before the first turn, there are no snapshots."""

    episodes: int
    gains: Laws
    schedule: Snapshot
    learners: Mapping[int, Snapshot]

    def lacks_gain(self, problem: Problem) -> bool:
        """Say whether the team, which was given no stabilising gain, has yet to find one."""
        if self.episodes:
            return bool(self.schedule.get("searching"))
        return problem.without_gain and not any(gain_of(law).any() for law in self.gains.values())


@dataclass(frozen=True, eq=False)
class RunState:
    """What ``--resume`` needs. ``table_sizes`` are the CSV files' bytes at the checkpoint."""

    seed: int
    clusters: Clusters
    initial_gains: Laws
    checkpoint: Checkpoint
    table_sizes: Mapping[str, int] = field(default_factory=dict)
    format: int = FORMAT


class Observer(Protocol):
    """Follows a run, without any say in it."""

    def episode_ended(self, call: EpisodeCall, statuses: Mapping[int, Status]) -> None:
        """Note an episode."""

    def turn_ended(self, checkpoint: Checkpoint) -> None:
        """Note the state after a turn."""
