"""Judging the initial gain from the errors that it leaves, and saying so when they cannot tell."""

from __future__ import annotations

import math

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.measured_decay import measured_decay

UNSTABLE_START = (
    "the initial gain does not stabilise it: its errors do not die out. Change initial_gain, or "
    "start from other gains"
)
UNDECIDED_START = (
    "cannot tell whether the initial gain is stable: its errors die out too slowly to show in "
    "these episodes, if at all. Lengthen episode.steps, or start from a gain that damps them more"
)
NOTHING_MOVES = "its errors are all zero, so there is nothing to learn from; raise start_std"

_MOST_ENTRIES = 32  # Of the robots that move this one. Farther ones see to their own errors.
_FEWEST, _MOST = (
    4,
    32,
)  # Episodes. Only errors that vanish take fewer, and only a refusal takes all.
_CLEAR, _CERTAIN = 3.0, 50.0  # In standard errors. To call a gain unstable is the graver claim.
_LONGEST_LIFE = 300  # In steps. Through noise, no more can be told from for ever.


class StartCheck:
    """Judges the initial gain, from episodes in which nobody probes.

    A refusal ends the run, so a gain has the benefit of the doubt unless its errors stay.
    """

    def __init__(self, local: LocalProblem, gain: Array) -> None:
        own = local.columns([local.robot])
        others = [column not in own for column in local.sensed_columns]
        alone = local.problem.graphs.dynamics is None and not gain[:, others].any()
        most = 1 if alone else max(_MOST_ENTRIES // local.problem.state_size, 1)
        self._local, self._robots = local, local.deciding([local.robot], most)
        self._seen: list[Observation] = []

    def objection(self, seen: Observation) -> str | None:
        """Take another episode. Return why learning cannot begin, "" if it can, or ``None``.

        ``None`` asks for one more episode.
        """
        self._seen.append(seen.copy())
        count = len(self._seen)
        heard = [s.states[s.valid_steps] for s in self._seen if s.valid_steps.any()]
        if heard and not any(states.any() for states in heard):
            return NOTHING_MOVES if count >= _FEWEST else None
        rate, error, left = decay = measured_decay(self._local, self._robots, self._seen)
        if count < _FEWEST:
            return "" if decay.gone else None
        if decay.faded or rate > min(_CLEAR * error, 1 / _LONGEST_LIFE):
            return ""
        if rate < -_CERTAIN * error:
            return UNSTABLE_START
        if count < _MOST:
            return None
        return (
            UNDECIDED_START if left < math.inf else ""
        )  # With no valid step, the learner objects.
