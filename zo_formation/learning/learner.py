"""What every learning method offers to the robot node and to the offline trainer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Protocol, runtime_checkable

from zo_formation.arrays import Array
from zo_formation.learning.controller import Law, law_of, plain
from zo_formation.learning.episode import (
    EpisodeCall,
    News,
    Observation,
    RoundCall,
    Snapshot,
    Status,
)
from zo_formation.learning.feedback import Plan, plan_for
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.settings import Settings


class Learner(Protocol):
    """Owns one robot's gain.

    Every robot gets `plan` and `observe` in each episode and `end_turn` after each turn, whether
    or not it had the turn. Snapshots are taken only between turns.
    """

    @property
    def gain(self) -> Law:
        """The gain to keep if the run ended now. It changes only in `end_turn`."""

    def plan(self, call: EpisodeCall) -> Plan:
        """Say how to act in this episode."""

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        """Take in the episode that was last planned."""

    def end_turn(self, call: EpisodeCall) -> None:
        """Conclude the turn whose last episode was ``call``."""

    def snapshot(self) -> Snapshot:
        """Return all that later turns depend on."""

    def restore(self, snapshot: Snapshot) -> None:
        """Make a new learner continue from a snapshot."""


@runtime_checkable
class Sharer(Protocol):
    """What a learner also offers if its method shares.

    Between `observe` and `end_turn`, rounds follow each other while any robot wants one. In each,
    every robot tells, and then every robot hears.
    """

    def tell(self, call: RoundCall) -> News:
        """Return the news for the robots that hear this one. It is often empty."""

    def hear(self, call: RoundCall, news: Mapping[int, News]) -> Status:
        """Take the news of the other robots that this one hears, but for any that are excused."""


LearnerFactory = Callable[[LocalProblem, Array, Settings, int], Learner]
"""Makes a robot's learner from its local problem, its first gain, the settings and the seed."""


class FrozenLearner:
    """Applies a law and never changes it. Its filter runs on from one episode to the next."""

    def __init__(self, local: LocalProblem, gain: Law) -> None:
        self._local = local
        self.gain, self._plan = gain, plan_for(gain, gain)

    def plan(self, call: EpisodeCall) -> Plan:
        return self._plan

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        return Status(*self._local.episode_costs(seen))

    def end_turn(self, call: EpisodeCall) -> None:
        """Leave the gain as it is."""

    def snapshot(self) -> Snapshot:
        return {"gain": plain(self.gain)}

    def restore(self, snapshot: Snapshot) -> None:
        self.gain = law_of(snapshot["gain"])
        self._plan = plan_for(self.gain, self.gain)
