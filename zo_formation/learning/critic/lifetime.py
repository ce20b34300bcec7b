"""How long errors last, when noise keeps them from dying out and no fit is exact."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from zo_formation.learning.course import Course
from zo_formation.learning.critic.bellman import Critic, Steps
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem

LONGEST_LIFE = 300
"""In steps. Through noise, no more can be told from for ever."""

_DAMPING, _TRACE = 0.98, 0.8


def squared_errors(seen: Sequence[Observation], columns: list[int]) -> Steps:
    """Lay out these heard entries, with their square as the cost."""
    states = np.array([s.states.reshape(len(s.states), 1, -1) for s in seen])[..., columns]
    valid = np.array([episode.valid_steps for episode in seen])
    return Steps(states, states[..., :0], (states**2).sum(axis=(-2, -1)), valid)


def lifetime(steps: Steps) -> float:
    """Estimate for how many more steps the late errors will last.

    A discount keeps the fit well posed even if they last for ever, and is then taken out.
    """
    value = Critic(steps, _DAMPING, _TRACE).value
    late = steps.valid & (steps.valid.cumsum(axis=1) > steps.valid.sum(axis=1, keepdims=True) / 2)
    to_come = float(np.sum(steps.states[late] @ value * steps.states[late]))
    if to_come <= 0:
        return math.inf
    kept_per_step = (1 - float(steps.costs[late].sum()) / to_come) / _DAMPING
    return 1 / (1 - kept_per_step) if kept_per_step < 1 else math.inf


def lingers(local: LocalProblem, seen: Sequence[Observation]) -> bool:
    """Whether a robot's own errors end about as large as they were in mid-episode, or at first."""
    course = Course.of(local, seen, local.columns([local.robot]))
    return max(0.5 * course.middle, 0.1 * local.problem.start_std**2) < course.late < math.inf


def outlasts(local: LocalProblem, seen: Sequence[Observation], life: float = LONGEST_LIFE) -> bool:
    """Whether a robot's own errors seem to last for more than so many steps."""
    if not lingers(local, seen):
        return False
    return lifetime(squared_errors(seen, local.columns([local.robot]))) > life
