"""What passes between the clock, a learner and the control loop in one episode."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zo_formation.arrays import Array, Mask

STARVED = "too few steps are left to learn from: data come late, or commands are overridden"

Snapshot = dict[str, Any]
"""State to resume from: JSON values and float arrays, none of which is changed later."""

News = dict[str, Any]
"""What a robot tells those that hear it, in a round of sharing. It is made as a snapshot is."""


@dataclass(frozen=True)
class EpisodeCall:
    """The clock's call for one episode.

    Attributes
    ----------
    episode, turn
        How many episodes and turns came before.
    position
        How many episodes of this turn came before.
    cluster, active
        The index of the cluster that has the turn, and those of its members that still use it.
    start
        Which random start and noise to use. Only the two-point method repeats one.
    """

    episode: int
    turn: int
    position: int
    cluster: int
    active: frozenset[int]
    start: int

    @property
    def opening(self) -> bool:
        """Whether this is the turn before any probe, in which robots check the initial gain."""
        return self.turn == 0 and not self.active


@dataclass(frozen=True)
class RoundCall:
    """The clock's call for a round of sharing, which follows a turn's episode and costs none.

    Attributes
    ----------
    turn, position
        How many turns came before, and how many rounds of this one.
    active
        The cluster that may improve its gains in this round.
    sweep
        How many rounds this cluster has had in this turn.
    """

    turn: int
    position: int
    active: frozenset[int]
    sweep: int


@dataclass(frozen=True, eq=False)
class Observation:
    """All that a robot heard and did in one episode.

    Attributes
    ----------
    states
        Shape ``(steps, robots heard, state size)``.
    efforts
        Each learning neighbour's ``u' R u``, shape ``(steps, neighbours)``.
    inputs
        The robot's own commands, shape ``(steps, input size)``.
    cut_at
        The step at which the plan's limit was passed, if it was.
    valid
        In real time, false for each step whose data came late or never, or whose command was
        overridden. Such rows hold finite filler. ``None`` means that every step is sound.
    arrived
        In real time, which states are no filler, shape ``(steps, robots heard)``.
    obeyed
        In real time, for each step, whether this robot's own command came on time and was not
        overridden. Unlike ``valid``, it does not depend on the other robots' messages.
    disturbances
        While the team is steered, what the slot's own motion added to this robot's error from
        each step to the next, beyond a constant velocity: shape ``(steps, state size)``.
    other_inputs
        The commands of other robots that act on this one, if any do: shape
        ``(steps, those robots, input size)``. Only the Python API has such teams.
    ended_early
        A simulator ended the episode: the invalid rows repeat its last state, at full cost.
    probes, other_probes
        The part of ``inputs``, and of ``other_inputs``, that was a plan's ``nudges``. ``None``
        means that there was none.
    stopped
        A robot's plan ended the episode: the invalid rows, and the last command, are zeros.
    """

    states: Array
    efforts: Array
    inputs: Array
    cut_at: int | None = None
    valid: Mask | None = None
    arrived: Mask | None = None
    obeyed: Mask | None = None
    disturbances: Array | None = None
    other_inputs: Array | None = None
    ended_early: bool = False
    probes: Array | None = None
    other_probes: Array | None = None
    stopped: bool = False

    @property
    def valid_steps(self) -> Mask:
        """``valid``, spelled out."""
        return np.ones(len(self.states), dtype=bool) if self.valid is None else self.valid

    def copy(self) -> Observation:
        """Return a copy to keep: the control loop may use its buffers again."""
        return deepcopy(replace(self, valid=self.valid_steps))


@dataclass(frozen=True)
class Status:
    """A robot's word to the clock after an episode, or a round of sharing.

    Attributes
    ----------
    local_cost
        The episode's local cost.
    cost_share
        The robot's part of the team's cost: the parts add up to it.
    wants_more
        The robot has the turn, and needs another episode of it.
    settled
        The robot no longer improves.
    reason
        Why it has settled, unless that is because nothing is left to gain. Until it has, this may
        say what it still needs in order to leave its initial gain.
    failure
        Why learning cannot go on, or empty.
    wants_round
        The robot asks for a round of sharing before the turn ends.
    searching
        The robot was given no stabilising gain, and has not found one yet.
    """

    local_cost: float
    cost_share: float
    wants_more: bool = False
    settled: bool = False
    failure: str = ""
    reason: str = ""
    wants_round: bool = False
    searching: bool = False
