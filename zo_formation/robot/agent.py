"""One robot in lockstep: what it publishes, given what it has heard."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation, Status
from zo_formation.learning.feedback import Feedback, efforts
from zo_formation.learning.filtering import Steering, unfiltered
from zo_formation.learning.learner import Learner
from zo_formation.learning.local import LocalProblem
from zo_formation.protocol.inbox import NANOSECONDS, Inbox
from zo_formation.protocol.messages import Play

_LARGEST_INPUT = 1e100


class Outbox(Protocol):
    """Where a robot's messages go. Stamps are in nanoseconds."""

    def send_state(
        self,
        stamp: int,
        error: Array,
        overridden: bool | None = None,
        estimate: Array | None = None,
    ) -> None:
        """Publish the error from the slot, and a filter's estimate if there is one.

        In real time, ``overridden`` disowns the step before.
        """

    def send_command(self, stamp: int, acceleration: Array) -> None:
        """Publish the input."""

    def send_end(self, stamp: int) -> None:
        """In place of a command, ask the simulator to end the episode."""

    def send_efforts(self, stamp: int, values: Array) -> None:
        """Publish ``u' R u`` for every step of the episode that began at ``stamp``."""

    def send_status(self, play: Play, status: Status, left_out: int = 0) -> None:
        """Tell the clock that the episode is over, and how many steps were not sound."""

    def send_failure(self, play: Play, reason: str) -> None:
        """Tell the clock that the run cannot go on."""


class Agent:
    """Acts on a step once it has every state that it senses, and learns once it has them all."""

    def __init__(self, local: LocalProblem, period: int, outbox: Outbox) -> None:
        problem = local.problem
        self._local, self._outbox, self._steps = local, outbox, problem.steps
        self._column = {robot: index for index, robot in enumerate(local.hears)}
        self._effort_column = {robot: index for index, robot in enumerate(local.neighbors)}
        self._own = self._column[local.robot]
        self._sensed = [self._column[robot] for robot in local.senses]
        self.refused: Counter[str] = Counter()
        self._states = Inbox(
            len(local.hears), problem.state_size, self._steps, period, self.refused
        )
        self._efforts = Inbox(
            len(local.neighbors), self._steps, 1, self._steps * period, self.refused
        )
        self._fed_forward = Inbox(1, problem.input_size, self._steps, period, Counter())
        estimate = problem.state_size + problem.input_size
        self._estimates = Inbox(len(local.hears), estimate, self._steps, period, Counter())
        self._dt = period / NANOSECONDS
        self._episode: tuple[Play, Learner, Feedback] | None = None
        self._inputs = np.zeros((self._steps, problem.input_size))
        self._shared = self._acted = 0
        self._length, self._period = self._steps, period
        self.progress = 0

    @property
    def horizon(self) -> int:
        """The stamp at which the last episode ended, or will."""
        return self._states.horizon

    def begin(self, play: Play, learner: Learner) -> None:
        """Start an episode, dropping any that is unfinished."""
        self._episode = play, learner, Feedback([learner.plan(play.call)])
        self._inputs = np.zeros_like(self._inputs)
        self._shared = self._acted = 0
        self._length = self._steps
        self._states.open(play.start)
        self._efforts.open(play.start)
        self._fed_forward.open(play.start)
        self._estimates.open(play.start)
        self._advance()

    def figures(self) -> dict[str, object]:
        """Return what ``/diagnostics`` shows of the control loop."""
        return {"steps": self.progress}

    def excuse(self, robots: Collection[int]) -> None:
        """Do nothing: lockstep cannot do without a robot."""

    def abandon(self) -> None:
        """Drop the episode, so that nothing is learned from it."""
        self._episode = None
        self._states.close()
        self._efforts.close()

    def on_state(
        self,
        robot: int,
        stamp: int,
        error: Sequence[float],
        overridden: bool = False,
        estimate: Sequence[float] = (),
    ) -> None:
        """Take a neighbour's state, or with this robot's own id, its measurement."""
        if estimate:
            self._estimates.put(self._column[robot], stamp, estimate)
        if self._states.put(self._column[robot], stamp, error):
            self._advance()

    def on_end(self, stamp: int) -> None:
        """Hear that the simulator ended the episode, so that this step does not take place."""
        step, between = divmod(stamp - self._states.stamp(0), self._period)
        if self._episode and not between and self._acted == step < self._length and step:
            self._length, self._inputs[step - 1] = step, 0.0
            self._share_efforts(self._episode[0])
            self._advance()

    def on_feed_forward(self, stamp: int, acceleration: Sequence[float]) -> None:
        """Take the slot's acceleration in the step before, which the world added to the command."""
        self._fed_forward.put(0, stamp, acceleration)

    def on_efforts(self, robot: int, stamp: int, values: Sequence[float]) -> None:
        """Take a neighbour's ``u' R u`` for a whole episode."""
        if min(values, default=0.0) < 0:
            self.refused["misshapen"] += 1
        elif self._efforts.put(self._effort_column[robot], stamp, values):
            self._advance()

    def _advance(self) -> None:
        states = self._states
        while self._shared < self._steps and states.arrived[self._shared][self._own]:
            self._share(self._shared)
            self._shared += 1
        while self._episode and self._acted < self._steps and self._has_sensed(self._acted):
            self._act(self._acted, states.values[self._acted].take(self._sensed, axis=0))
        missing = states.absent - (self._steps - self._length) * len(self._column)
        if self._episode and missing <= 0 and not self._efforts.absent:
            self._conclude(self._observation())

    def _has_sensed(self, step: int) -> bool:
        return all(map(self._states.arrived[step].__getitem__, self._sensed))

    def _share(self, step: int) -> None:
        stamp, error, estimate = (
            self._states.stamp(step),
            self._states.values[step, self._own],
            None,
        )
        if self._episode and (memory := self._episode[2].memories.get(0)):
            added = self._fed_forward.values[step, 0]
            estimate = memory.estimate(error, True, self._steering(added) if added.any() else None)
        if estimate is None:
            self._outbox.send_state(stamp, error)
        else:
            self._estimates.put(self._own, stamp, estimate.tolist())
            self._outbox.send_state(stamp, error, estimate=estimate)

    def _steering(self, added: Array) -> Steering:
        return Steering(added, np.concatenate([np.zeros_like(added), -self._dt * added], axis=-1))

    def _sensed_estimates(self, step: int, sensed: Array) -> Array:
        given = np.array(self._estimates.arrived[step])[self._sensed, None]
        estimates = self._estimates.values[step, self._sensed]
        return np.where(given, estimates, unfiltered(sensed, self._inputs.shape[1])).reshape(1, -1)

    def _act(self, step: int, sensed: Array) -> None:
        assert self._episode is not None
        play, _, feedback = self._episode
        estimates = self._sensed_estimates(step, sensed) if feedback.memories else None
        command = feedback.inputs(step, sensed.reshape(1, -1), estimates)[0]
        if not sum(map(abs, command.tolist())) < _LARGEST_INPUT:
            self.abandon()
            self._outbox.send_failure(play, "diverged: its command overflowed")
            return
        self._inputs[step] = command
        if feedback.ending and step + 1 < self._steps:
            self._outbox.send_end(self._states.stamp(step))
        else:
            self._outbox.send_command(self._states.stamp(step), command)
        self._acted, self.progress = step + 1, self.progress + 1
        if self._acted == self._steps:
            self._share_efforts(play)

    def _share_efforts(self, play: Play) -> None:
        robot = self._local.robot
        spent = efforts(self._inputs, self._local.problem.input_weights[robot])
        self._efforts.put(self._effort_column[robot], play.start, spent.tolist())
        self._outbox.send_efforts(play.start, spent)

    def _observation(self) -> Observation:
        assert self._episode is not None
        spent = np.ascontiguousarray(self._efforts.values[0].T)
        (cut_at,), (probes,) = self._episode[2].cut_at, self._episode[2].probes
        seen = Observation(self._states.values, spent, self._inputs, cut_at, probes=probes)
        if self._length < self._steps:
            return replace(seen, valid=np.arange(self._steps) < self._length, stopped=True)
        if not (added := np.roll(self._fed_forward.values[:, 0], -1, axis=0)).any():
            return seen
        return replace(seen, inputs=self._inputs + added, disturbances=self._steering(added).error)

    def _conclude(self, seen: Observation) -> None:
        assert self._episode is not None
        play, learner, _ = self._episode
        self.abandon()
        self._outbox.send_status(play, learner.observe(play.call, seen))
