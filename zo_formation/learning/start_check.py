"""Judging the initial gain from the errors that it leaves, and saying so when they cannot tell."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array, Mask
from zo_formation.learning.course import GONE, fifths
from zo_formation.learning.critic.bellman import Critic, unknowns
from zo_formation.learning.critic.cost_parts import deciding_robots
from zo_formation.learning.critic.lifetime import LONGEST_LIFE, lifetime, squared_errors
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem

UNSTABLE_START = (
    "the initial gain does not stabilise it: its errors do not die out. Change initial_gain, or "
    "start from other gains"
)
UNDECIDED_START = (
    "cannot tell whether the initial gain is stable: its errors die out too slowly to show in "
    "these episodes, if at all. Lengthen episode.steps, or start from a gain that damps them more"
)
NOTHING_MOVES = "its errors are all zero, so there is nothing to learn from; raise start_std"

_MARGIN = 1e-6  # A loop that sheds less of its squared error in a step counts as marginal.
_FEWEST_CHECKS = 4
_MOST_NOISY_ENTRIES = 12


class StartCheck:
    """Judges the initial gain, from episodes in which nobody probes.

    A sluggish loop and a slowly growing one look alike, except to Lyapunov's test: only a stable
    loop makes the sum of the squared errors to come a positive quadratic.
    """

    def __init__(self, local: LocalProblem, gain: Array) -> None:
        self._local = local
        self._own = local.columns([local.robot])
        others = [column not in self._own for column in local.sensed_columns]
        alone = local.problem.graphs.dynamics is None and not gain[:, others].any()
        robots = [local.robot] if alone else deciding_robots(local, {local.robot})
        self._columns = local.columns(robots)
        self._nearest = self._columns[: max(_MOST_NOISY_ENTRIES, len(self._own))]
        self._most = _FEWEST_CHECKS + min(unknowns(len(self._columns), 0) // 4, 30)
        self._seen: list[Observation] = []

    def objection(self, seen: Observation) -> str | None:
        """Take another episode. Return why learning cannot begin, "" if it can, or ``None``.

        ``None`` asks for one more episode.
        """
        self._seen.append(seen.copy())
        count = len(self._seen)
        known = [rows for s in self._seen if (rows := fifths(s, self._own)) is not None]
        if not known:
            return "" if count >= self._most else None
        if not any(episode.states.any() for episode in self._seen):
            return NOTHING_MOVES if count >= _FEWEST_CHECKS else None
        _, middle, late = np.mean(known, axis=0) / self._start_variance()
        if late.mean() < GONE:
            return ""
        if not late.mean() < 1e3 * max(middle.mean(), 1e3):  # Faster than any drift.
            return UNSTABLE_START
        if count < _FEWEST_CHECKS:
            return None
        lingers = bool(np.any(late > np.maximum(0.9 * middle, 0.3)))
        grows = bool(late.mean() > 10 * max(middle.mean(), 1.0))
        if self._conserves_an_error():
            return UNSTABLE_START
        enough = count * seen.valid_steps.sum() > 2 * unknowns(len(self._columns), 0)
        if enough and (stable := self._lyapunov(grows)) is not None:
            return "" if stable else UNSTABLE_START
        longest = LONGEST_LIFE if count >= self._most else len(seen.states) / 2
        if not lingers or (
            not grows and lifetime(squared_errors(self._seen, self._nearest)) < longest
        ):
            return ""
        return (
            None if count < (self._most if grows else max(2 * self._most, 20)) else UNDECIDED_START
        )

    def _start_variance(self) -> float:
        """Return a start's variance, or that of the first two steps if it is zero or unknown."""
        first = float(np.mean([episode.states[:2] ** 2 for episode in self._seen]))
        return self._local.problem.start_std**2 or first or 1.0

    def _conserves_an_error(self) -> bool:
        """Whether some combination of this robot's own errors never changes, and is not zero."""
        steps = squared_errors(self._seen, self._own)
        errors, moves = (
            steps.states[:, :-1][steps.sound],
            np.diff(steps.states, axis=1)[steps.sound],
        )
        if len(errors) < 3 * len(self._own):
            return False
        _, sizes, directions = np.linalg.svd(errors[:, 0], full_matrices=False)
        taken = sizes > 1e-5 * sizes[0]
        relative = moves[:, 0] @ directions[taken].T / sizes[taken]
        return bool(taken.any() and np.linalg.svd(relative, compute_uv=False)[-1] < 1e-10)

    def _lyapunov(self, grows: bool) -> bool | None:
        """Give the test's verdict if it fits held-out episodes almost exactly.

        Errors that grow soon dwarf the noise, so their later half is enough to convict.
        """
        steps = squared_errors(self._seen, self._columns)
        critic, costs = Critic(steps, 1 + _MARGIN), steps.costs[:, :-1]

        def fits(judged: Mask, within: float) -> bool:
            misses = critic.misses[judged] / costs[judged]
            return bool(judged.any()) and math.sqrt(np.mean(misses**2)) < within

        judged = steps.sound & (costs > 0)
        if (exact := fits(judged, 1e-3)) and np.linalg.eigvalsh(critic.value)[0] > 0:
            return True
        if grows and not exact:
            judged[:, : judged.shape[1] // 2] = False
            exact = fits(judged, 1e-2)
        states = steps.states[:, :-1][judged]
        negative = exact and (states @ critic.value * states).sum(axis=(1, 2)).min() < 0
        return False if negative else None
