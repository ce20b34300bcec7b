"""Trying a change of gain before it is kept."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.course import Course, steps_lasted
from zo_formation.learning.critic.lifetime import lingers, outlasts
from zo_formation.learning.critic.proposal import Proposal
from zo_formation.learning.critic.views import Batch
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem

_MOST_EPISODES, _MOST_HALVINGS = 4, 3
_TOLERATED, _SMALL_STAKE = 0.01, 0.002
_FEWEST_IF_ERRORS_LINGER, _SAFE_LIFE = 2, 100
_LATE_ERRORS = 3.0  # A better gain may well spend less, and leave larger errors.


class Trial:
    """Plays a change, and halves it until it proves stable and no worse.

    Attributes
    ----------
    passed
        The verdict, or ``None`` while more episodes are needed.
    destabilises
        Whether the critics found the whole change, or a part of it, at risk of an unstable loop.
    """

    def __init__(self, proposal: Proposal, change: Array) -> None:
        self.proposal, self.change = proposal, change
        self.seen: list[Observation] = []
        self.halvings = 0
        self.passed: bool | None = None
        self.destabilises = False

    def observe(self, seen: Observation) -> None:
        """Take in an episode under the change."""
        self.seen.append(seen)
        verdict = self._verdict()
        if verdict is None and len(self.seen) < _MOST_EPISODES:
            return
        if verdict or self.halvings == _MOST_HALVINGS:
            self.passed = bool(verdict)
        else:
            self.change, self.seen, self.halvings = self.change / 2, [], self.halvings + 1

    def _verdict(self) -> bool | None:
        estimate = self.proposal.estimate
        probes, local = estimate.batch, estimate.batch.local
        if Course.of(local, self.seen).late == math.inf:
            return None
        excess, error = estimate.excess(Batch(local, probes.gain, self.seen))
        whole = [seen for seen in self.seen if seen.cut_at is None]
        if excess > min(0.5 + 2 * error, 0.1 + 4 * error) or len(self.seen) > len(whole) + 2:
            return False
        course = Course.of(local, whole)
        if course.late == math.inf:
            return None
        if course.late > course.middle and steps_lasted(whole) < 0.8 * steps_lasted(probes.seen):
            return None  # An episode that ends in a fall is not cheap for being short.
        # A discount hides slow growth from the cost, so even a rough test is worth having then.
        tested = not course.gone and (estimate.exact or local.problem.discount < 1)
        if tested and not self.proposal.stabilises(self.change):
            self.destabilises = True
            return False
        if estimate.exact:  # A better gain can do worse from one start, but not by much.
            return excess < error + min(math.sqrt(estimate.signal) / 4, _TOLERATED) or None
        return self._rough_verdict(whole, excess, error)

    def _rough_verdict(self, whole: list[Observation], excess: float, error: float) -> bool | None:
        """Without an exact fit, the errors themselves must show that the loop is stable."""
        probes = self.proposal.estimate.batch
        local = probes.local
        if not Course.of(local, whole).fades(_LATE_ERRORS * Course.of(local, probes.seen).late):
            return None
        if self._stake() > _SMALL_STAKE and _may_outlast(local, whole):
            return None
        # Where noise hides the whole step, a trial can only show a disaster.
        if len(whole) < 2 and error < self._stake():
            return None
        return excess < (1 + len(self.seen) / 3) * error or None

    def _stake(self) -> float:
        """Return what the change should save, as a share of the local cost."""
        return float(np.sum(self.proposal.estimate.in_steps(self.change) ** 2))


def _may_outlast(local: LocalProblem, seen: list[Observation]) -> bool:
    if len(seen) < _FEWEST_IF_ERRORS_LINGER:
        return lingers(local, seen)
    return outlasts(local, seen, _SAFE_LIFE)
