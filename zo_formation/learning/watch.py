"""What every method gets: a check of the first gain, and a watch for divergence."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from zo_formation.learning.controller import Law, static_part
from zo_formation.learning.episode import EpisodeCall, Observation, Snapshot, Status
from zo_formation.learning.feedback import Plan
from zo_formation.learning.learner import Learner
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.start_check import UNSTABLE_START, StartCheck

DIVERGED = "learning diverged: errors grew without bound; use the guard, or a smaller radius"

_DIVERGED_ERROR = 1e12  # In sizes of a start.


class Watched:
    """Checks the initial gain in the opening turn, and reports divergence at any time."""

    def __init__(self, learner: Learner, local: LocalProblem) -> None:
        self._learner, self._local = learner, local
        self._check: StartCheck | None = None
        self._verdict: str | None = None

    @property
    def gain(self) -> Law:
        return self._learner.gain

    def plan(self, call: EpisodeCall) -> Plan:
        return self._learner.plan(call)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        start = max(self._local.problem.start_std, float(np.abs(seen.states[:2]).max())) or 1.0
        if not np.abs(seen.states).max() < _DIVERGED_ERROR * start:
            with np.errstate(over="ignore", invalid="ignore"):
                costs = self._local.episode_costs(seen)
            return Status(*costs, failure=UNSTABLE_START if call.opening else DIVERGED)
        status = self._learner.observe(call, seen)
        if not call.opening:
            return status
        if self._verdict is None:
            self._check = self._check or StartCheck(self._local, static_part(self.gain))
            self._verdict = self._check.objection(seen)
        return replace(status, wants_more=self._verdict is None, failure=self._verdict or "")

    def end_turn(self, call: EpisodeCall) -> None:
        self._check = self._verdict = None
        self._learner.end_turn(call)

    def snapshot(self) -> Snapshot:
        return self._learner.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self._check = self._verdict = None
        self._learner.restore(snapshot)
