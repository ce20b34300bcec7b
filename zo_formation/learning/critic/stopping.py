"""Whether a robot has stopped improving, and the true reason why."""

from __future__ import annotations

from dataclasses import dataclass, replace

from zo_formation.learning.critic.proposal import Proposal
from zo_formation.learning.critic.step_trial import Trial
from zo_formation.learning.local import LocalProblem

HIDDEN = (
    "noise, or motion that its critic cannot explain, hides what is left to gain; "
    "more probing or longer episodes would help"
)
UNSAFE = "a lower cost would risk an unstable loop, which the discount hides; raise the discount"
LINGERING = "its errors do not die out even under its first gain, so it cannot judge a change"
REFUTED = "its critic promises a lower cost, but the changes fail their trials"
BEYOND_HOPS = "it finds no more to gain within graph.hops, but cannot see its effect beyond them"

_NEGLIGIBLE = 3e-4  # Of the local cost.
_LITTLE = 0.005  # Of the robot's share of the team's cost. The shares add up to that.
_FUTILE_TURNS = 2


@dataclass
class Settling:
    """A robot's verdict after its last turn. ``reason`` is empty if it has converged."""

    settled: bool = False
    reason: str = ""
    futile: int = 0

    def review(
        self, proposal: Proposal | None, trial: Trial | None, longest: bool, complete: bool
    ) -> None:
        """Take in a turn.

        ``longest`` says that it could have been no longer, and ``complete`` that its critics
        had all terms of the local cost, and all states that decide them.
        """
        clear = proposal is not None and proposal.clear
        held_back = trial is not None and trial.destabilises
        if clear and trial and trial.passed and not held_back:
            self.futile = 0
        elif longest or clear:
            self.futile += 1
        if proposal and self._little_is_left(proposal, complete):
            limited = _limited_by_hops(proposal.estimate.batch.local)
            self.settled, self.reason = True, BEYOND_HOPS if limited else ""
        elif self.futile < _FUTILE_TURNS:
            self.settled, self.reason = False, ""
        elif held_back and proposal and proposal.estimate.batch.local.problem.discount < 1:
            self.settled, self.reason = True, UNSAFE
        else:
            self.settled, self.reason = True, REFUTED if clear else HIDDEN

    def linger(self, undone: bool) -> None:
        """Take in a turn whose errors did not die out, with or without a change to undo."""
        self.futile = 0 if undone else self.futile + 1
        self.settled = self.futile > _FUTILE_TURNS
        self.reason = LINGERING if self.settled else ""

    def _little_is_left(self, proposal: Proposal, complete: bool) -> bool:
        estimate = proposal.estimate
        if estimate.exact and proposal.saving < _NEGLIGIBLE:
            return True
        # The error of a fit that leaves terms or motion out is not all chance.
        unbiased = complete and not (estimate.view.bent or estimate.view.trace)
        bounded = self.futile > 0 if estimate.exact else unbiased
        return bounded and proposal.saving < _LITTLE * estimate.batch.own_cost / estimate.batch.cost


def _limited_by_hops(local: LocalProblem) -> bool:
    graphs = local.problem.graphs
    return graphs.hops is not None and (
        graphs.downstream(local.robot) != replace(graphs, hops=None).downstream(local.robot)
    )
