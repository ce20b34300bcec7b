"""How long a robot's turns are, whether it has stopped improving, and the true reason why."""

from __future__ import annotations

from dataclasses import dataclass, replace

from zo_formation.learning.critic.estimate import Estimate
from zo_formation.learning.critic.validation import Validation
from zo_formation.learning.local import LocalProblem

_ADVICE = "method local_model may do better"
HIDDEN = f"noise, or motion that its critic cannot explain, hides what is left to gain; {_ADVICE}"
INEXACT = f"it finds no more to gain, but its critic is not exact and may miss some; {_ADVICE}"
REFUTED = f"its critic promises a lower cost, but the changes fail their validation; {_ADVICE}"
UNSAFE = "a lower cost would risk an unstable loop, which the discount hides; raise the discount"
BEYOND_HOPS = "it finds no more to gain within graph.hops, but cannot see its effect beyond them"

_FUTILE_TURNS = 2  # One may be bad luck.


@dataclass(frozen=True)
class Progress:
    """A robot's verdict after its last turn.

    Attributes
    ----------
    episodes
        How many probing episodes its next turn should have.
    exact
        Whether a plain view may be exact: that is so until a turn ends with a fit that is not.
    futile
        How many turns in a row were of no use, though more episodes would not have helped.
    settled, reason
        As in `Status`.
    """

    episodes: int
    exact: bool = True
    futile: int = 0
    settled: bool = False
    reason: str = ""

    def after(
        self, local: LocalProblem, estimate: Estimate, validation: Validation | None, most: int
    ) -> Progress:
        """Take in a turn. None may have more than ``most`` probing episodes."""
        unsafe = validation is not None and validation.lingered and local.problem.discount < 1
        if estimate.little_is_left and not unsafe:
            return Progress(self.episodes, estimate.exact, 0, True, _converged(local, estimate))
        if unsafe:
            reason = UNSAFE
        elif validation and not validation.passed:
            reason = REFUTED
        else:
            reason = HIDDEN if not estimate.clear and len(estimate.seen) >= most else ""
        futile = self.futile + 1 if reason else 0
        episodes = self.episodes if estimate.clear else min(2 * self.episodes, most)
        settled = futile >= _FUTILE_TURNS
        return Progress(episodes, estimate.exact, futile, settled, reason if settled else "")


def _converged(local: LocalProblem, estimate: Estimate) -> str:
    """Say what keeps a robot that finds little to gain from claiming to have converged."""
    graphs = local.problem.graphs
    if graphs.hops is not None and (
        graphs.downstream(local.robot) != replace(graphs, hops=None).downstream(local.robot)
    ):
        return BEYOND_HOPS
    return "" if estimate.exact else INEXACT
