"""What every method gets: a check of the first gain, and a watch for divergence."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.course import GONE, fifths
from zo_formation.learning.critic.bellman import Critic, Steps, unknowns
from zo_formation.learning.critic.cost_parts import deciding_robots
from zo_formation.learning.episode import EpisodeCall, Observation, Snapshot, Status
from zo_formation.learning.feedback import Plan
from zo_formation.learning.learner import Learner
from zo_formation.learning.local import LocalProblem

UNSTABLE_START = (
    "the initial gain does not stabilise it: its errors do not die out. Change initial_gain, or "
    "start from other gains; if they are only very slow, lengthen episode.steps"
)
DIVERGED = "learning diverged: errors grew without bound; use the guard, or a smaller radius"

_DIVERGED_ERROR = 1e12  # In deviations of a start.
_MARGIN = 1e-6  # A loop that sheds less of its squared error in a step counts as marginal.
_FEWEST_CHECKS = 4
_DAMPING = 0.98
_LONGEST_LIFE = 300  # In steps. Through noise, no more can be told from for ever.


class Watched:
    """Checks the initial gain in the opening turn, and reports divergence at any time."""

    def __init__(self, learner: Learner, local: LocalProblem) -> None:
        self._learner, self._local = learner, local
        self._check: StartCheck | None = None
        self._verdict: bool | None = None

    @property
    def gain(self) -> Array:
        return self._learner.gain

    def plan(self, call: EpisodeCall) -> Plan:
        return self._learner.plan(call)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        if not np.abs(seen.states).max() < _DIVERGED_ERROR * self._local.problem.start_std:
            with np.errstate(over="ignore", invalid="ignore"):
                costs = self._local.episode_costs(seen)
            return Status(*costs, failure=UNSTABLE_START if call.opening else DIVERGED)
        status = self._learner.observe(call, seen)
        if not call.opening:
            return status
        if self._verdict is None:
            self._check = self._check or StartCheck(self._local, self.gain)
            self._verdict = self._check.stabilises(seen)
        failure = UNSTABLE_START if self._verdict is False else ""
        return replace(status, wants_more=self._verdict is None, failure=failure)

    def end_turn(self, call: EpisodeCall) -> None:
        self._check = self._verdict = None
        self._learner.end_turn(call)

    def snapshot(self) -> Snapshot:
        return self._learner.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self._check = self._verdict = None
        self._learner.restore(snapshot)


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
        known = [rows for s in self._seen if (rows := fifths(s, self._own)) is not None]
        if not known:
            return True if len(self._seen) >= self._most else None
        _, middle, late = np.mean(known, axis=0) / self._local.problem.start_std**2
        if late.mean() < GONE:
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
