"""The order of the clock's requests: set up, then episodes and ends of turns."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from zo_formation.arrays import Gains
from zo_formation.errors import RunError
from zo_formation.learning.checkpoint import Checkpoint, Observer
from zo_formation.learning.clusters import Clusters
from zo_formation.learning.conductor import Conductor, Outcome
from zo_formation.learning.episode import Cue, Status
from zo_formation.learning.methods import FROZEN
from zo_formation.learning.settings import Settings
from zo_formation.team.messages import EndTurn, Play, Prepare, Reply, Request, Setup, robot_name

Replies = Mapping[str, Reply]
Script = Generator[Mapping[str, Request], Replies, Outcome]
"""Yields the request that each node must answer, and is sent the replies."""

_NANOSECONDS_OF_NOTICE = 500_000_000


def first_step_after(now: int, period: int) -> int:
    """Return the first stamp of a step, in real time, that leaves a request time to get around."""
    return (now + _NANOSECONDS_OF_NOTICE + period - 1) // period * period


@dataclass(frozen=True, eq=False)
class Programme:
    """What the clock is to run.

    Attributes
    ----------
    drivers
        The nodes that answer the robots' commands.
    duration
        The length of an episode, in nanoseconds.
    earliest_start
        In real time, returns the first stamp at which an episode called now could begin.
    """

    settings: Settings
    clusters: Clusters
    seed: int
    initial_gains: Gains
    drivers: Sequence[str]
    duration: int
    earliest_start: Callable[[], int] | None = None


class Sequencer:
    """Writes a run as straight-line code, which a fault abandons and starts afresh."""

    def __init__(
        self, clock: str, programme: Programme, checkpoint: Checkpoint, observer: Observer
    ) -> None:
        self._clock, self._programme, self._observer = clock, programme, observer
        self._robots = {robot_name(robot): robot for robot in programme.initial_gains}
        self._serials = itertools.count()
        self._horizon = 0
        self.checkpoint = checkpoint

    def script(self, horizon: int) -> Script:
        """Continue from the last checkpoint, with stamps from ``horizon`` on."""
        programme, begun_at = self._programme, self.checkpoint.episodes
        self._horizon = max(self._horizon, horizon)
        conductor = Conductor(programme.clusters, programme.settings, programme.seed)
        if begun_at:
            conductor.restore(self.checkpoint.conductor)
        self._adopt_own_gains((yield self._setups()))
        learning = programme.settings.method != FROZEN
        while (outcome := conductor.outcome) is None:
            cue = conductor.cue()
            statuses = yield from self._episode(cue, reset=learning or cue.episode == begun_at)
            turn_over = conductor.record(statuses)
            self._observer.episode_ended(cue, statuses)
            if not turn_over:
                continue
            if learning:
                end = EndTurn(self._clock, next(self._serials), cue)
                replies = yield dict.fromkeys(self._robots, end)
                self.checkpoint = self._collect(conductor, replies)
            else:
                gains = self.checkpoint.gains
                self.checkpoint = Checkpoint(conductor.episodes, gains, conductor.snapshot(), {})
            self._observer.turn_ended(self.checkpoint)
        return outcome

    def may_wait(self, requests: Mapping[str, Request]) -> bool:
        """Return whether a pause can hold these requests back: a start in real time cannot wait."""
        first_of_episode = Prepare if self._programme.earliest_start else Play
        return isinstance(next(iter(requests.values())), first_of_episode)

    def _setups(self) -> dict[str, Request]:
        programme, serial = self._programme, next(self._serials)
        gains, snapshots = programme.initial_gains, self.checkpoint.learners
        return {
            name: Setup(self._clock, serial, programme.seed, gains[robot], snapshots.get(robot))
            for name, robot in self._robots.items()
        }

    def _adopt_own_gains(self, replies: Replies) -> None:
        gains = self.checkpoint.gains
        for name, robot in self._robots.items():
            gain = replies[name].gain
            if gain is not None and gain.shape == gains[robot].shape:
                gains = gains | {robot: gain}
        if any(not np.array_equal(gains[i], gain) for i, gain in self.checkpoint.gains.items()):
            self.checkpoint = replace(self.checkpoint, gains=gains)

    def _episode(
        self, cue: Cue, reset: bool
    ) -> Generator[Mapping[str, Request], Replies, dict[int, Status]]:
        programme = self._programme
        if programme.earliest_start and reset:
            prepare = Prepare(self._clock, next(self._serials), cue, programme.seed)
            yield dict.fromkeys(programme.drivers, prepare)
            self._horizon = max(self._horizon, programme.earliest_start())
        play = Play(self._clock, next(self._serials), cue, programme.seed, self._horizon, reset)
        self._horizon += programme.duration
        replies = yield dict.fromkeys([*self._robots, *programme.drivers], play)
        statuses = {}
        for name, robot in self._robots.items():
            if (status := replies[name].status) is None:
                raise RunError(f"{name} ended an episode without a status")
            statuses[robot] = status
        return statuses

    def _collect(self, conductor: Conductor, replies: Replies) -> Checkpoint:
        gains, snapshots = {}, {}
        for name, robot in self._robots.items():
            gain, snapshot = replies[name].gain, replies[name].snapshot
            shape = self._programme.initial_gains[robot].shape
            if gain is None or snapshot is None or gain.shape != shape:
                raise RunError(f"{name} ended a turn without a well-formed gain and snapshot")
            if not np.isfinite(gain).all():
                raise RunError(f"{name} diverged: its gain is not finite")
            gains[robot], snapshots[robot] = gain, snapshot
        return Checkpoint(conductor.episodes, gains, conductor.snapshot(), snapshots)
