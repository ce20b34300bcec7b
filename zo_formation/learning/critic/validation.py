"""Trying a change of gain before it is kept."""

from __future__ import annotations

from zo_formation.arrays import Array
from zo_formation.learning.critic.estimate import Estimate
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.measured_decay import measured_decay

_MOST_EPISODES = 6  # For one length. Half a step is cheaper to prove than a slow loop.
_MOST_HALVINGS = 2  # A critic that is wrong by more than four times had better be fitted anew.
_TOLERATED = 0.02  # A better gain can cost this share more from one start.
_CLEAR = 3.0  # In standard errors.


class Validation:
    """Plays a change, and halves it until its loop proves stable and no more costly.

    Attributes
    ----------
    seen
        The episodes under the present ``change``.
    passed
        The verdict, or ``None`` while more episodes are needed.
    lingered
        Whether errors failed to die out, at some length of the step.
    """

    def __init__(self, local: LocalProblem, estimate: Estimate, change: Array) -> None:
        self._local, self.estimate, self.change = local, estimate, change
        self._halvings = 0
        self.seen: list[Observation] = []
        self.passed: bool | None = None
        self.lingered = False

    def observe(self, seen: Observation) -> None:
        """Take in an episode under the change."""
        self.seen.append(seen)
        verdict = False if self._is_costly() else self._is_stable()
        if verdict is None:
            return
        if verdict or self._halvings == _MOST_HALVINGS:
            self.passed = verdict
        else:
            self.change, self.seen, self._halvings = self.change / 2, [], self._halvings + 1

    def _is_costly(self) -> bool:
        last, estimate = self.seen[-1], self.estimate
        shortest = min(episode.valid_steps.sum() for episode in estimate.seen)
        fell = last.ended_early and last.valid_steps.sum() < shortest
        if fell or last.cut_at is not None:
            return True
        excess, error = estimate.excess(self.seen)
        return excess > max(_CLEAR * error, _TOLERATED * estimate.cost)

    def _is_stable(self) -> bool | None:
        """Apply the test of stability. ``None`` asks for another episode.

        An unstable loop has no finite cost, so a step that saves is already likely to be stable.
        A discount takes that evidence away, and then the test must be clear by itself.
        """
        local, last = self._local, len(self.seen) == _MOST_EPISODES
        rate, error, _ = decay = measured_decay(local, [local.robot], self.seen)
        if local.problem.discount < 1:
            # Through noise, short episodes make a marginal loop seem to shed up to this much.
            bias = min(2 / local.problem.steps, 2 * error)
            stable = last and (decay.faded or rate > bias + _CLEAR * error)
        else:
            stable = len(self.seen) > 1 and (decay.faded or rate > (1 if last else 2) * error)
        if decay.gone or stable:
            return True
        if last or rate < -_CLEAR * error:
            self.lingered = True
            return False
        return None
