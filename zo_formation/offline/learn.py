"""Learning a team's gains in one call."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zo_formation.arrays import Array, Gains
from zo_formation.errors import InputError, RunError
from zo_formation.learning.checkpoint import Checkpoint
from zo_formation.learning.episode import EpisodeCall, Status
from zo_formation.learning.settings import Settings
from zo_formation.offline.arguments import checked_settings
from zo_formation.offline.centralized import CentralizedTrainer
from zo_formation.offline.team import Team
from zo_formation.offline.trainer import Trainer
from zo_formation.scenario.values import CENTRALIZED, whole_number


@dataclass(frozen=True, eq=False)
class Learned:
    """What `learn` found.

    Attributes
    ----------
    gains
        Each agent's gain, with ``u = -gain @ concatenate(state of j for j in team.senses[i])``.
    costs
        The team's measured cost in each episode, probes included.
    reason
        Why learning stopped.
    """

    gains: Gains
    costs: Array
    reason: str

    @property
    def episodes(self) -> int:
        """How many episodes were spent."""
        return len(self.costs)


def learn(
    team: Team, gains: Mapping[int, ArrayLike], settings: Settings | None = None, seed: int = 0
) -> Learned:
    """Improve stabilising gains from rollouts alone, as ``zo-formation train`` does.

    Raises
    ------
    InputError
        If an argument is wrong, or the gains do not stabilise the team.
    RunError
        If learning fails, as it may without the guard.
    """
    settings, start = checked_settings(settings or Settings()), team.checked_gains(gains)
    if team.unstable(start):
        raise InputError("the initial gains do not stabilise the team")
    kind = CentralizedTrainer if settings.method == CENTRALIZED else Trainer
    trainer = kind(team.problem, team.plant, start, settings, whole_number(seed, "seed"))
    log = _CostLog()
    outcome = trainer.run(log)
    if outcome.state == "failed":
        raise RunError(outcome.reason)
    if team.unstable(trainer.gains):
        raise RunError("learning diverged: the last gains do not stabilise the team")
    return Learned(trainer.gains, np.array(log.costs), outcome.reason)


class _CostLog:
    def __init__(self) -> None:
        self.costs: list[float] = []

    def episode_ended(self, call: EpisodeCall, statuses: Mapping[int, Status]) -> None:
        self.costs.append(sum(status.cost_share for status in statuses.values()))

    def turn_ended(self, checkpoint: Checkpoint) -> None:
        """Keep nothing: the trainer holds the gains."""
