"""Any methods, ours or installed ones, side by side on the same episodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from zo_formation.analysis.curves import Curve, Point
from zo_formation.analysis.judge import Judge
from zo_formation.errors import RunError
from zo_formation.learning.checkpoint import Checkpoint
from zo_formation.learning.controller import Laws
from zo_formation.learning.episode import EpisodeCall, Status
from zo_formation.learning.schedule import Outcome
from zo_formation.offline.centralized import CentralizedTrainer
from zo_formation.offline.trainer import Trainer
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.values import CENTRALIZED

_POINTS = 40


def run_method(
    scenario: Scenario,
    seeds: Sequence[int],
    updates: int | None = None,
    on_episode: Callable[[], object] = lambda: None,
    judge: Judge | None = None,
) -> tuple[Curve, list[str]]:
    """Learn as ``train`` would; return the median cost and its range over seeds, and any failures.

    The scenario must limit the episodes. A failure ends the curve at infinity.
    """
    settings, judge = scenario.learning, judge or Judge(scenario)
    assert settings.episodes is not None
    # Methods differ a thousandfold in the episodes that they need.
    marks = sorted({0, *np.rint(np.geomspace(1, settings.episodes, _POINTS)).astype(int).tolist()})
    kind = CentralizedTrainer if settings.method == CENTRALIZED else Trainer
    traces, failures = [], []
    for seed in seeds:
        trainer = kind(scenario.problem, judge.plant, scenario.initial_gains(), settings, seed)
        traces.append(_Trace(judge, trainer.gains, marks, on_episode))
        if failure := traces[-1].follow(trainer, updates):
            failures.append(f"{settings.method}, seed {seed}: {failure}")
    points = []
    for index, mark in enumerate(marks):
        turns, costs = zip(*(trace.points[index] for trace in traces), strict=True)
        points.append(Point(max(turns), mark, float(np.median(costs)), min(costs), max(costs)))
        if math.isinf(points[-1].cost) and (failures or not scenario.without_gain):
            break
    return Curve(settings.method, settings, points, traces[0].gains), failures


class _Trace:
    """Notes, at each mark, the turns so far and the cost of the gains that a run would leave."""

    def __init__(
        self, judge: Judge, gains: Laws, marks: Sequence[int], on_episode: Callable[[], object]
    ) -> None:
        self._judge, self._marks, self._on_episode = judge, marks, on_episode
        self._turns = self._episodes = 0
        self._cost: float | None = None
        self.gains = gains
        self.points: list[tuple[int, float]] = []

    def follow(self, trainer: Trainer, updates: int | None) -> str:
        try:
            outcome = trainer.run(self, lambda: "enough" if self._turns == updates else "")
        except RunError as error:
            outcome = Outcome("failed", str(error))
        failed = outcome.state == "failed"
        if failed:
            self._cost = math.inf
        self._note_marks(math.inf)
        return outcome.reason if failed else ""

    def episode_ended(self, call: EpisodeCall, statuses: Mapping[int, Status]) -> None:
        self._note_marks(self._episodes)
        self._episodes += 1
        self._on_episode()

    def turn_ended(self, checkpoint: Checkpoint) -> None:
        self._turns, self.gains, self._cost = self._turns + 1, checkpoint.gains, None

    def _note_marks(self, up_to: float) -> None:
        for mark in self._marks[len(self.points) :]:
            if mark > up_to:
                return
            if self._cost is None:
                with np.errstate(over="ignore", invalid="ignore"):
                    self._cost = self._judge.cost(self.gains)
            self.points.append((self._turns, self._cost))
