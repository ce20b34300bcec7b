"""The order of the clock's requests, as straight-line code that a fault abandons."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from zo_formation.errors import RunError
from zo_formation.learning.checkpoint import Checkpoint, Observer, RunState
from zo_formation.learning.controller import Law, gain_of, same_law, static_part
from zo_formation.learning.episode import EpisodeCall, Status
from zo_formation.learning.methods import FROZEN, method_named
from zo_formation.learning.schedule import Outcome, Schedule
from zo_formation.learning.settings import Settings
from zo_formation.protocol.messages import (
    EndTurn,
    Play,
    Prepare,
    Reply,
    Request,
    Setup,
    Share,
    robot_name,
)

Requests = Mapping[str, Request]
Replies = Mapping[str, Reply]

_ABSENT = Status(math.nan, 0.0)


class Timing(Protocol):
    """What the clock must know of the world.

    Attributes
    ----------
    duration
        The length of an episode, in nanoseconds.
    needs_preparing
        Whether robots must drive to an episode's start.
    """

    duration: int
    needs_preparing: bool

    def driver(self, robot: int) -> str:
        """Name the node that answers a robot's commands."""

    def earliest_start(self, now: int) -> int:
        """Return the first stamp at which an episode that is called now could begin."""


class Log(Observer, Protocol):
    """An observer that can forget an unfinished turn."""

    def rewind(self) -> None:
        """Go back to the last checkpoint."""


class RequestOrder:
    """Sets the team up, and then calls episodes, rounds of sharing and ends of turns.

    ``now`` tells the ROS time.
    """

    def __init__(
        self,
        clock: str,
        timing: Timing,
        settings: Settings,
        state: RunState,
        log: Log,
        now: Callable[[], int],
    ) -> None:
        self._clock, self._settings, self._state = clock, settings, state
        self._log, self._now, self._serials = log, now, itertools.count()
        self._robots: dict[str, int] = {}
        self._horizon = 0
        self.timing, self.method = timing, method_named(settings.method)
        self.checkpoint = state.checkpoint

    def run(self, robots: Sequence[int], horizon: int) -> Generator[Requests, Replies, Outcome]:
        """Continue from the last checkpoint, with these robots and with stamps from ``horizon`` on.

        Yields the request that each node must answer, and is sent the replies.
        """
        self._robots = {robot_name(robot): robot for robot in robots}
        self._horizon = max(self._horizon, horizon)
        self._log.rewind()
        begun_at = self.checkpoint.episodes
        schedule = Schedule(self._state.clusters, self._settings, self._state.seed)
        if begun_at:
            schedule.restore(self.checkpoint.schedule)
        yield from self._set_up()
        while (outcome := schedule.outcome) is None:
            call = schedule.call()
            reset = not self.method.deployed or call.episode == begun_at
            statuses = yield from self._episode(call, reset)
            turn_over = schedule.record(statuses)
            self._log.episode_ended(call, dict.fromkeys(self.checkpoint.gains, _ABSENT) | statuses)
            if turn_over and (yield from self._share(schedule)):
                yield from self._end_turn(schedule, call)
        return outcome

    def _set_up(self) -> Generator[Requests, Replies, None]:
        seed, first, kept = self._state.seed, self._state.initial_gains, self.checkpoint
        serial = next(self._serials)
        replies = yield {
            name: Setup(self._clock, serial, seed, first[robot], kept.learners.get(robot))
            for name, robot in self._robots.items()
        }
        for name, robot in self._robots.items():  # A robot may have started from a gain of its own.
            own, known = replies[name].gain, kept.gains[robot]
            if own is not None and _alike(own, known) and not same_law(own, known):
                self.checkpoint = replace(kept, gains={**self.checkpoint.gains, robot: own})

    def _episode(
        self, call: EpisodeCall, reset: bool
    ) -> Generator[Requests, Replies, dict[int, Status]]:
        timing, seed = self.timing, self._state.seed
        drivers = list(map(timing.driver, self._robots.values()))
        if reset and timing.needs_preparing:
            in_slots = self.method.deployed
            prepare = Prepare(self._clock, next(self._serials), call, seed, in_slots)
            yield dict.fromkeys(drivers, prepare)
        if reset or self.method.learns:  # A frozen gain needs no notice.
            self._horizon = max(self._horizon, timing.earliest_start(self._now()))
        play = Play(self._clock, next(self._serials), call, seed, self._horizon, reset)
        self._horizon += timing.duration
        return self._statuses((yield dict.fromkeys([*self._robots, *drivers], play)))

    def _share(self, schedule: Schedule) -> Generator[Requests, Replies, bool]:
        """Hold the turn's rounds, if it has any; return false if a robot failed in one."""
        for call in schedule.rounds():
            replies = yield dict.fromkeys(
                self._robots, Share(self._clock, next(self._serials), call)
            )
            if not schedule.record_round(self._statuses(replies)):
                return False
        return True

    def _end_turn(
        self, schedule: Schedule, call: EpisodeCall
    ) -> Generator[Requests, Replies, None]:
        gains, snapshots = dict(self.checkpoint.gains), dict(self.checkpoint.learners)
        if self._settings.method != FROZEN:
            end = EndTurn(self._clock, next(self._serials), call)
            replies = yield dict.fromkeys(self._robots, end)
            for name, robot in self._robots.items():
                gain, snapshot = replies[name].gain, replies[name].snapshot
                if gain is None or snapshot is None or not _alike(gain, gains[robot]):
                    raise RunError(f"{name} ended a turn without a well-formed gain and snapshot")
                if not np.isfinite(gain_of(gain)).all():
                    raise RunError(f"{name} diverged: its gain is not finite")
                gains[robot], snapshots[robot] = gain, snapshot
        self.checkpoint = Checkpoint(schedule.episodes, gains, schedule.snapshot(), snapshots)
        self._log.turn_ended(self.checkpoint)

    def _statuses(self, replies: Replies) -> dict[int, Status]:
        statuses = {}
        for name, robot in self._robots.items():
            if (status := replies[name].status) is None:
                raise RunError(f"{name} replied without a status")
            statuses[robot] = status
        return statuses


def _alike(one: Law, other: Law) -> bool:
    """Say whether two laws are for as many inputs and sensed states."""
    return static_part(one).shape == static_part(other).shape
