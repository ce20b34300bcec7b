"""What a robot can tell about stability from the errors that it hears."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.bellman import Critic, Steps, unknowns
from zo_formation.learning.cost_parts import deciding_robots
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem

# These are ratios of squared errors.
_RUNAWAY = 25.0
_GONE = 1e-3
_FADING = 0.7

_MARGIN = 1e-6  # A loop that sheds less of its squared error in a step counts as marginal.
_FEWEST_CHECKS = 4
_DAMPING = 0.98
_LONGEST_LIFE = 300  # In steps. Through noise, no more can be told from for ever.


@dataclass(frozen=True)
class Course:
    """The mean square of the sensed errors in some episodes, in units of a start's.

    ``middle`` and ``late`` are means over the third and the last fifth of the valid steps.
    """

    peak: float = 1.0
    middle: float = 0.0
    late: float = 0.0

    @classmethod
    def of(cls, local: LocalProblem, seen: Sequence[Observation]) -> Course:
        """Average the episodes. Without valid steps, nothing is known to fade."""
        squares = [_fifths(episode, local.sensed_columns) for episode in seen]
        known = [rows.mean(axis=1) for rows in squares if rows is not None]
        if not known:
            return cls(1.0, 0.0, math.inf)
        return cls(*(np.mean(known, axis=0) / local.problem.start_std**2).tolist())

    @property
    def gone(self) -> bool:
        """Whether too little error is left for an unstable mode to hide in."""
        return self.late < _GONE

    def fades(self, usual: float) -> bool:
        """Whether errors are on their way out, or end below the ``usual`` late ones."""
        return self.late < max(_GONE, _FADING * self.middle, usual)


def runaway_limit(local: LocalProblem, peak: float) -> float:
    """Return the limit for a `Plan`, given the usual `Course.peak`."""
    return _RUNAWAY * max(peak, 1.0) * len(local.sensed_columns) * local.problem.start_std**2


class StartCheck:
    """Judges the initial gain, from episodes in which nobody probes."""

    def __init__(self, local: LocalProblem, gain: Array) -> None:
        self._local = local
        self._own = local.columns([local.robot])
        others = [column not in self._own for column in local.sensed_columns]
        alone = local.problem.graphs.dynamics is None and not gain[:, others].any()
        robots = [local.robot] if alone else sorted(deciding_robots(local, {local.robot}))
        self._columns = local.columns(robots)
        self._most = _FEWEST_CHECKS + min(unknowns(len(self._columns), 0) // 4, 30)
        self._seen: list[Observation] = []

    def stabilises(self, seen: Observation) -> bool | None:
        """Take another episode, and give the verdict, or ``None`` to ask for one more."""
        self._seen.append(seen.copy())
        known = [rows for s in self._seen if (rows := _fifths(s, self._own)) is not None]
        if not known:
            return True if len(self._seen) >= self._most else None
        _, middle, late = np.mean(known, axis=0) / self._local.problem.start_std**2
        if late.mean() < _GONE:
            return True
        if not late.mean() < 100 * max(middle.mean(), 100):  # Faster than any drift.
            return False
        if len(self._seen) < _FEWEST_CHECKS:
            return None
        # A sluggish loop and a slowly growing one look alike, except to Lyapunov's test.
        lingers = bool(np.any(late > np.maximum(0.9 * middle, 0.3)))
        if lingers and len(self._seen) < self._most:
            return None
        steps = self._steps()
        critic = Critic(steps, 1 + _MARGIN)
        if np.linalg.norm(critic.misses) < 1e-3 * np.linalg.norm(steps.costs[steps.valid]):
            return bool(np.linalg.eigvalsh(critic.value)[0] > 0)
        if not lingers or _lifetime(steps) < _LONGEST_LIFE:
            return True
        return None if len(self._seen) < 2 * self._most else False

    def _steps(self) -> Steps:
        """Make the squared error the cost: only a stable loop gives it a positive value."""
        heard = np.array([s.states.reshape(len(s.states), 1, -1) for s in self._seen])
        states = heard[..., self._columns]
        valid = np.array([episode.valid_steps for episode in self._seen])
        return Steps(states, states[..., :0], (states**2).sum(axis=(-2, -1)), valid)


def _lifetime(steps: Steps) -> float:
    """Estimate for how many more steps the late errors will last, from noisy data.

    A discount keeps the fit well posed even if they last for ever, and is then taken out.
    """
    value = Critic(steps, _DAMPING).value
    late = steps.valid & (np.arange(steps.valid.shape[1]) >= steps.valid.shape[1] // 2)
    to_come = float(np.sum(steps.states[late] @ value * steps.states[late]))
    if to_come <= 0:
        return math.inf if late.any() else 0.0
    kept_per_step = (1 - float(steps.costs[late].sum()) / to_come) / _DAMPING
    return 1 / (1 - kept_per_step) if kept_per_step < 1 else math.inf


def _fifths(seen: Observation, columns: list[int]) -> Array | None:
    """Return the entries' squares at their joint peak, in the third fifth, and in the last."""
    squares = seen.states.reshape(len(seen.states), -1)[seen.valid_steps][:, columns] ** 2
    if len(squares) < 3:
        return None
    fifth = max(len(squares) // 5, 1)
    centre = (len(squares) - fifth) // 2
    peak = squares[squares.sum(axis=1).argmax()]
    return np.array([peak, squares[centre : centre + fifth].mean(0), squares[-fifth:].mean(0)])
