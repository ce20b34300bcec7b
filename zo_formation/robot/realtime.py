"""One robot in real time: it never waits for long, and leaves unsound steps out of learning."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from zo_formation.learning.controller import static_part
from zo_formation.learning.episode import Observation
from zo_formation.learning.feedback import Feedback, Plan, efforts
from zo_formation.learning.filtering import Memory
from zo_formation.learning.learner import Learner
from zo_formation.learning.local import LocalProblem
from zo_formation.protocol.inbox import NANOSECONDS, Inbox
from zo_formation.protocol.messages import Play
from zo_formation.robot.agent import Outbox
from zo_formation.robot.logbook import Logbook

_WAIT_FOR_EFFORTS = 2 * NANOSECONDS
_NOTICE = NANOSECONDS // 2


def first_step_after(now: int, period: int) -> int:
    """Return the first stamp of a step that leaves a request time to get around."""
    return (now + _NOTICE + period - 1) // period * period


class RealTimeAgent:
    """Stands in for `Agent` where measurements come at every tick, several to a step.

    Their stamps are its only clock, and steps fall on the multiples of ``period``. It acts on a
    step once it has every state that it senses, or else at the next tick, on the newest that it
    has. It answers every measurement with the command that it holds.

    Attributes
    ----------
    steps_left_out
        How many steps were kept from the learner.
    """

    def __init__(
        self, local: LocalProblem, period: int, outbox: Outbox, deployed: bool = False
    ) -> None:
        problem = local.problem
        self._deployed = deployed
        self._excused: Collection[int] = ()
        self._local, self._period, self._outbox = local, period, outbox
        self._duration = problem.steps * period
        self.refused: Counter[str] = Counter()
        self._log = Logbook(local, period, self.refused)
        self._efforts = Inbox(len(local.neighbors), problem.steps, 1, self._duration, self.refused)
        self._episode: tuple[Play, Learner, Feedback] | None = None
        self._standing: Learner | None = None
        self._standing_memory: Memory | None = None
        self._command = np.zeros(problem.input_size)
        self._now = self._step = self._acted = -1
        self._efforts_shared = False
        self.horizon = self.progress = self.steps_left_out = 0

    def begin(self, play: Play, learner: Learner) -> None:
        """Start an episode. In a deployed team, the kept gain stays in force until the next."""
        self._episode = play, learner, Feedback([learner.plan(play.call)])
        self._standing = learner if self._deployed else None
        self._standing_memory = self._episode[2].memories.get(0)
        self.horizon, self._efforts_shared = play.start + self._duration, False
        self._efforts.open(play.start)
        self._wind_up()

    def figures(self) -> dict[str, object]:
        """Return what ``/diagnostics`` shows of the control loop."""
        return {"steps": self.progress, "steps_left_out": self.steps_left_out}

    def excuse(self, robots: Collection[int]) -> None:
        """Take these robots to be in their slots, and wait for none of them."""
        self._excused = robots
        self._log.excuse(robots)

    def abandon(self) -> None:
        """Drop the episode, so that nothing is learned from it."""
        self._episode = self._standing = None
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
        states, inputs = self._local.problem.state_size, self._local.problem.input_size
        if len(error) != states or len(estimate) not in (0, states + inputs):
            self.refused["misshapen"] += 1
        elif not all(map(math.isfinite, [*error, *estimate])):
            self.refused["non_finite"] += 1
        elif robot == self._local.robot:
            self._on_measurement(stamp, error, overridden)
        elif self._log.put(robot, stamp, error, overridden, estimate):
            if self._acted < self._step and self._log.has_sensed(self._step):
                self._act()
                self._outbox.send_command(self._now, self._command)
            self._wind_up()

    def on_end(self, stamp: int) -> None:
        """Do nothing: only a simulator in lockstep ends an episode early."""

    def on_feed_forward(self, stamp: int, acceleration: Sequence[float]) -> None:
        """Do nothing: an adapter adds the slot's velocity, so its acceleration leaves no error."""

    def on_efforts(self, robot: int, stamp: int, values: Sequence[float]) -> None:
        """Take a neighbour's ``u' R u`` for a whole episode."""
        if min(values, default=0.0) < 0:
            self.refused["misshapen"] += 1
        elif self._efforts.put(self._local.neighbors.index(robot), stamp, values):
            self._wind_up()

    def _on_measurement(self, stamp: int, error: Sequence[float], overridden: bool) -> None:
        if stamp < self._now:
            self.refused["stale"] += 1
            return
        self._now, step = stamp, stamp - stamp % self._period
        self.progress += self._episode is not None
        if step > self._step:
            self._step = step
            self._log.move_to(step)
            # A later tick can stand in for a lost one, but then neither step beside it is sound.
            overridden |= stamp > step or not self._log.went_to_plan(step - self._period)
            memory, measured = self._memory(), np.array(error)
            estimate = memory.estimate(measured, not overridden) if memory else None
            filed = () if estimate is None else estimate.tolist()
            self._log.put(self._local.robot, step, error, overridden, filed)
            self._outbox.send_state(step, measured, overridden, estimate)
        if self._acted < step and (stamp > step or self._log.has_sensed(step)):
            self._act()
        if self._acted == step:
            self._outbox.send_command(stamp, self._command)
        self._wind_up()

    def _playing(self) -> tuple[Play, Learner, Feedback] | None:
        """Return the episode, if the present step is one of its steps."""
        episode = self._episode
        return episode if episode and episode[0].start <= self._step < self.horizon else None

    def _memory(self) -> Memory | None:
        """Return the filters of the law in force. A deployed team's run on between episodes."""
        if episode := self._playing():
            return episode[2].memories.get(0)
        return self._standing_memory if self._standing else None

    def _act(self) -> None:
        step, sensed, memory = self._step, self._log.newest_sensed(), self._memory()
        self._acted = step
        estimates = self._log.newest_estimates()[None] if memory else None
        if episode := self._playing():
            play, _, feedback = episode
            self._command = feedback.inputs(
                (step - play.start) // self._period, sensed[None], estimates
            )[0]
        elif self._standing is not None:
            standing = Plan(gain := static_part(self._standing.gain), gain, memory=memory)
            self._command = Feedback([standing]).inputs(0, sensed[None], estimates)[0]
        else:
            self._command = np.zeros_like(self._command)
            return
        on_time = self._now == step
        self.refused["late"] += not on_time
        self._log.note_input(step, self._command, on_time)

    def _wind_up(self) -> None:
        """After the last step, share the efforts, and learn once the rest is in or overdue."""
        last_step = self.horizon - self._period
        if self._episode is None or self._acted < last_step:
            return
        play, learner, feedback = self._episode
        local = self._local
        if not self._efforts_shared:
            self._efforts_shared = True
            spent = efforts(self._log.inputs(play.start), local.problem.input_weights[local.robot])
            self._efforts.put(local.neighbors.index(local.robot), play.start, spent.tolist())
            self._outbox.send_efforts(play.start, spent)
        if self._now < self.horizon and not self._log.has_all(last_step):
            return
        heard = zip(local.neighbors, self._efforts.arrived[0], strict=True)
        absent = sum(not came and robot not in self._excused for robot, came in heard)
        if absent and self._now < self.horizon + _WAIT_FOR_EFFORTS:
            return
        log, start = self._log, play.start
        states, valid = log.episode(start)
        valid &= not absent
        self.refused["lost"] += absent
        spent = np.ascontiguousarray(self._efforts.values[0].T)
        (cut_at,), (probes,) = feedback.cut_at, feedback.probes
        masks = valid, log.arrived(start), log.obeyed(start)
        seen = Observation(states, spent, log.inputs(start), cut_at, *masks, probes=probes)
        left_out = int((~valid).sum())
        self.steps_left_out += left_out
        self._episode = None
        self._efforts.close()
        self._outbox.send_status(play, learner.observe(play.call, seen), left_out)
