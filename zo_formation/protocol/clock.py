"""The cluster clock: it calls episodes, ends turns, and starts again after a fault."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from zo_formation.errors import RunError
from zo_formation.learning.checkpoint import Checkpoint, Observer, RunState
from zo_formation.learning.episode import EpisodeCall, Status
from zo_formation.learning.methods import FROZEN
from zo_formation.learning.schedule import Outcome, Schedule
from zo_formation.learning.settings import Settings
from zo_formation.protocol.liveliness import Liveliness
from zo_formation.protocol.messages import EndTurn, Play, Prepare, Reply, Request, Setup, robot_name

Requests = Mapping[str, Request]
Replies = Mapping[str, Reply]

_MOST_TRIES_AT_A_TURN = 10


class Timing(Protocol):
    """What the clock must know of the world.

    Attributes
    ----------
    drivers
        The nodes that answer the robots' commands.
    duration
        The length of an episode, in nanoseconds.
    needs_preparing
        Whether robots must drive to an episode's start.
    """

    drivers: Sequence[str]
    duration: int
    needs_preparing: bool

    def earliest_start(self, now: int) -> int:
        """Return the first stamp at which an episode that is called now could begin."""


class Log(Observer, Protocol):
    """An observer that can forget an unfinished turn."""

    def rewind(self) -> None:
        """Go back to the last checkpoint."""


class ClusterClock:
    """Writes a run as straight-line code, which a fault abandons and starts afresh.

    ``send`` delivers requests, and ``now`` tells the ROS time.
    """

    def __init__(
        self,
        liveliness: Liveliness,
        timing: Timing,
        settings: Settings,
        state: RunState,
        log: Log,
        send: Callable[[Requests], None],
        now: Callable[[], int],
    ) -> None:
        self._liveliness, self._timing, self._settings = liveliness, timing, settings
        self._state, self._log, self._send, self._now = state, log, send, now
        self._name, self._serials = liveliness.clock, itertools.count()
        self._robots = {robot_name(robot): robot for robot in state.initial_gains}
        self._checkpoint = self._tried_from = state.checkpoint
        self._horizon = self._tries = 0
        self._script: Generator[Requests, Replies, Outcome] | None = None
        self._requests: Requests = {}
        self._replies: dict[str, Reply] = {}
        self._withheld = self.paused = self.started = False
        self.obstacle = ""
        self.outcome: Outcome | None = None

    @property
    def running(self) -> bool:
        """Whether the team is set up, or being set up."""
        return self._script is not None

    def tick(self, seconds: float) -> None:
        """Let time pass, and act on who is there."""
        if self.outcome:
            return
        liveliness = self._liveliness
        awaited = [] if self._withheld else [n for n in self._requests if n not in self._replies]
        self.obstacle = liveliness.obstacle(seconds, awaited)
        if self.obstacle:
            self._abandon()
            if liveliness.hopeless:
                self.stop(Outcome("failed", f"{self.obstacle} (waited {liveliness.waited:.0f} s)"))
        elif not self.running:
            self._start()

    def on_reply(self, reply: Reply) -> bool:
        """Take a reply; return whether it was one that the run waited for."""
        request = self._requests.get(reply.sender)
        awaited = request and (request.clock, request.serial) == (reply.clock, reply.serial)
        if not awaited or reply.sender in self._replies:
            return False
        self._replies[reply.sender] = reply
        self._liveliness.note_reply()
        if reply.failure:
            self.stop(Outcome("failed", f"{reply.sender}: {reply.failure}"))
        elif len(self._replies) == len(self._requests):
            self._advance(self._replies)
        return True

    def pause(self) -> None:
        """Begin no further episode."""
        self.paused = True

    def resume(self) -> None:
        """Carry on after a pause."""
        self.paused = False
        if self._withheld:
            self._withheld = False
            self._send(self._requests)

    def stop(self, outcome: Outcome) -> None:
        """End the run, unless it has ended already."""
        self.outcome = self.outcome or outcome
        self._abandon()

    def _abandon(self) -> None:
        self._script, self._requests, self._withheld = None, {}, False

    def _start(self) -> None:
        if self._checkpoint is not self._tried_from:
            self._tried_from, self._tries = self._checkpoint, 0
        self._tries += 1
        if self._tries > _MOST_TRIES_AT_A_TURN:
            reason = f"faults broke off one turn {_MOST_TRIES_AT_A_TURN} times; see the log"
            self.stop(Outcome("failed", reason))
            return
        self.started = True
        self._horizon = max(self._horizon, *(b.horizon for b in self._liveliness.heartbeats()))
        self._script = self._run()
        self._advance(None)

    def _advance(self, replies: Replies | None) -> None:
        assert self._script is not None
        try:
            self._requests = next(self._script) if replies is None else self._script.send(replies)
        except StopIteration as end:
            self.stop(end.value)
        except RunError as error:
            self.stop(Outcome("failed", str(error)))
        else:
            self._replies = {}
            # Once robots have driven to their starts, the episode cannot wait.
            opener = Prepare if self._timing.needs_preparing else Play
            self._withheld = self.paused and isinstance(next(iter(self._requests.values())), opener)
            if not self._withheld:
                self._send(self._requests)

    def _run(self) -> Generator[Requests, Replies, Outcome]:
        """Continue from the last checkpoint: yield each node's request, and be sent the replies."""
        self._log.rewind()
        begun_at, learning = self._checkpoint.episodes, self._settings.method != FROZEN
        schedule = Schedule(self._state.clusters, self._settings, self._state.seed)
        if begun_at:
            schedule.restore(self._checkpoint.schedule)
        yield from self._set_up()
        while (outcome := schedule.outcome) is None:
            call = schedule.call()
            statuses = yield from self._episode(call, reset=learning or call.episode == begun_at)
            turn_over = schedule.record(statuses)
            self._log.episode_ended(call, statuses)
            if not turn_over:
                continue
            if learning:
                end = EndTurn(self._name, next(self._serials), call)
                self._checkpoint = self._collect(schedule, (yield dict.fromkeys(self._robots, end)))
            else:
                gains = self._checkpoint.gains
                self._checkpoint = Checkpoint(schedule.episodes, gains, schedule.snapshot(), {})
            self._log.turn_ended(self._checkpoint)
        return outcome

    def _set_up(self) -> Generator[Requests, Replies, None]:
        state, kept, serial = self._state, self._checkpoint, next(self._serials)
        replies = yield {
            name: Setup(
                self._name, serial, state.seed, state.initial_gains[i], kept.learners.get(i)
            )
            for name, i in self._robots.items()
        }
        for name, robot in self._robots.items():  # A robot may have started from a gain of its own.
            gain, gains = replies[name].gain, self._checkpoint.gains
            if (
                gain is not None
                and gain.shape == gains[robot].shape
                and (gain != gains[robot]).any()
            ):
                self._checkpoint = replace(kept, gains=gains | {robot: gain})

    def _episode(
        self, call: EpisodeCall, reset: bool
    ) -> Generator[Requests, Replies, dict[int, Status]]:
        timing, seed = self._timing, self._state.seed
        if reset:
            if timing.needs_preparing:
                prepare = Prepare(self._name, next(self._serials), call, seed)
                yield dict.fromkeys(timing.drivers, prepare)
            self._horizon = max(self._horizon, timing.earliest_start(self._now()))
        play = Play(self._name, next(self._serials), call, seed, self._horizon, reset)
        self._horizon += timing.duration
        replies = yield dict.fromkeys([*self._robots, *timing.drivers], play)
        statuses = {}
        for name, robot in self._robots.items():
            if (status := replies[name].status) is None:
                raise RunError(f"{name} ended an episode without a status")
            statuses[robot] = status
        return statuses

    def _collect(self, schedule: Schedule, replies: Replies) -> Checkpoint:
        gains, snapshots = {}, {}
        for name, robot in self._robots.items():
            gain, snapshot = replies[name].gain, replies[name].snapshot
            shape = self._state.initial_gains[robot].shape
            if gain is None or snapshot is None or gain.shape != shape:
                raise RunError(f"{name} ended a turn without a well-formed gain and snapshot")
            if not np.isfinite(gain).all():
                raise RunError(f"{name} diverged: its gain is not finite")
            gains[robot], snapshots[robot] = gain, snapshot
        return Checkpoint(schedule.episodes, gains, schedule.snapshot(), snapshots)
