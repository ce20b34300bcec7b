"""Adapters, controllers and simulated robots, wired together without ROS, for tuning and tests."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import cast

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import RunError
from zo_formation.hardware.adapter import POLLS_PER_TICK
from zo_formation.hardware.ticks import Ticks
from zo_formation.learning.clusters import choose_clusters
from zo_formation.learning.controller import Laws
from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.learner import FrozenLearner, Learner, Sharer
from zo_formation.learning.methods import make_learner, method_named
from zo_formation.learning.schedule import Schedule
from zo_formation.offline.wires import WiredTeam
from zo_formation.plants.diff_drive import Floor
from zo_formation.plants.lidar import Lidar, Things
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import Play, Prepare
from zo_formation.robot.realtime import first_step_after
from zo_formation.scenario.model import Scenario
from zo_formation.target.motion import Points

HELD_OUT_SEED = 2**32 + 1
"""Its starts are for judging gains, and no run is likely to learn from them."""

_LONGEST_HALT = 10 * NANOSECONDS


class Rehearsal(WiredTeam):
    """A team on the simulated floor. ``loss`` is the share of per-tick messages that is dropped.

    Attributes
    ----------
    things, lidar
        Set the first to give every robot a lidar, and something to see.
    """

    def __init__(
        self, scenario: Scenario, seed: int = 0, loss: float = 0.0, floor: type[Floor] = Floor
    ) -> None:
        assert scenario.hardware is not None
        super().__init__(scenario, floor(scenario.hardware, seed, NANOSECONDS), seed, loss)
        self._scenario, self._hardware, self._seed = scenario, scenario.hardware, seed
        self._ticks = Ticks(scenario)
        self.things = Things() if any(base.needs_scan for base in self._hardware.bases) else None
        self.lidar, self._next_scan = Lidar(), 0
        for adapter in self.adapters.values():
            adapter.localizer.may_wait = bool(scenario.hardware.simulation.localizer_noise)

    @property
    def obstacles(self) -> dict[int, tuple[int, Points]]:
        """What each robot that has a lidar last saw, and when."""
        lookouts = {i: adapter.interlock.lookout for i, adapter in self.adapters.items()}
        return {i: (each.stamp, each.obstacles()) for i, each in lookouts.items() if each.stamp}

    def poll(self) -> None:
        """Advance to the adapters' next poll, and deliver all that follows from it."""
        floor = self.floor
        until = self._ticks.next(floor.now)
        if self._loss or self.dead:  # Otherwise there is nothing to make up for between ticks.
            until = min(until, floor.now - self._ticks.length // -POLLS_PER_TICK)
        for robot, reading in floor.advance(until):
            self.post(self.adapters[robot].on_reading, until, reading)
        if self.things and floor.now >= self._next_scan:
            self._scan(self.things)
        for adapter in self.adapters.values():
            self.post(adapter.poll, floor.now, reliable=True)
        self.deliver()

    def wait(self, seconds: float) -> None:
        """Let robot time pass."""
        until = self.floor.now + round(seconds * NANOSECONDS)
        while self.floor.now < until:
            self.poll()

    def arm(self) -> None:
        """Let the first readings come, and arm every robot as soon as it can be."""
        self.wait(1.0)
        deadline = self.floor.now + _LONGEST_HALT
        for robot, adapter in self.adapters.items():
            while robot not in adapter.interlock.excused:
                obstacle = adapter.interlock.arm(self.floor.now)
                if not obstacle:
                    break
                if self.floor.now > deadline:
                    raise RunError(f"robot {robot} cannot be armed: {obstacle}")
                self.poll()

    def excuse(self, robots: Collection[int]) -> None:
        """Go on without these robots, and with all others."""
        for robot, adapter in self.adapters.items():
            adapter.interlock.excuse(frozenset(robots))
            self.agents[robot].excuse(robots)

    def begin(
        self, call: EpisodeCall, seed: int, learners: Mapping[int, Learner], in_slots: bool = False
    ) -> Play:
        """Drive to an episode's start, or to the slots, and call the episode."""
        for adapter in self.adapters.values():
            adapter.prepare(Prepare("", 0, call, seed, in_slots))
        while any(adapter.preparing for adapter in self.adapters.values()):
            self._expect_release()
            self.poll()
        return self._play(call, seed, learners)

    def _play(self, call: EpisodeCall, seed: int, learners: Mapping[int, Learner]) -> Play:
        play = Play("", 0, call, seed, first_step_after(self.floor.now, self._period))
        self.statuses = {}
        for robot, agent in self.agents.items():
            self.adapters[robot].play(play)
            agent.begin(play, learners[robot])
        return play

    def learn(self, gains: Laws, seconds: float) -> Laws:
        """Learn until the scenario's last episode, or until this much robot time has passed."""
        scenario, settings, seed = self._scenario, self._scenario.learning, self._seed
        clusters = choose_clusters(scenario.graphs.learning, settings.clusters, seed)
        schedule = Schedule(clusters, settings, seed)
        learners = {i: make_learner(self.views[i], gains[i], settings, seed) for i in gains}
        while schedule.outcome is None and self.floor.truth.seconds < seconds:
            call = schedule.call()
            at_work = method_named(settings.method).deployed and call.episode
            (self._play if at_work else self.begin)(call, seed, learners)
            while len(self.statuses) < len(learners):
                self.poll()
            if schedule.record(self.statuses) and self._share(schedule, learners):
                for learner in learners.values():
                    learner.end_turn(call)
        if schedule.outcome and schedule.outcome.state == "failed":
            raise RunError(schedule.outcome.reason)
        return {robot: learner.gain for robot, learner in learners.items()}

    def held_out_cost(self, gains: Laws, episodes: int) -> float:
        """Return the team's mean cost from held-out starts, by the robots' true motion."""
        problem, robots = self._scenario.problem, list(gains)
        weight = problem.weight_between(robots, robots)
        learners = {i: FrozenLearner(self.views[i], gain) for i, gain in gains.items()}
        total = 0.0
        for start in range(episodes):
            play = self.begin(
                EpisodeCall(start, 0, 0, 0, frozenset(), start), HELD_OUT_SEED, learners
            )
            for step in range(problem.steps):
                while self.floor.now < play.start + step * self._period:
                    self.poll()
                errors, inputs = self.true_errors().ravel(), self.accelerations
                effort = sum(u @ problem.input_weights[i] @ u for i, u in inputs.items())
                total += problem.discount**step * float(errors @ weight @ errors + effort)
        return total / episodes

    def true_errors(self) -> Array:
        """Return each robot's ``(x, y, vx, vy)`` relative to its slot, from the simulator."""
        hardware, slots = self._hardware, self.adapters[1].slots
        errors = []
        for robot, body in self.floor.robots.items():
            motion, slot = body.motion, slots.slot(robot, self.floor.now)
            point = hardware.point_ahead(motion.position, motion.heading)
            errors.append(
                (point - slot.position, motion.velocity_ahead(hardware.look_ahead) - slot.velocity)
            )
        return np.array(errors, dtype=complex).view(float)

    def _scan(self, things: Things) -> None:
        floor = self.floor
        self._next_scan = floor.now + round(NANOSECONDS / self.lidar.rate)
        for robot, adapter in self.adapters.items():
            self.post(adapter.on_scan, floor.now, floor.scan(robot, self.lidar, things, self._rng))

    def _share(self, schedule: Schedule, learners: Mapping[int, Learner]) -> bool:
        sharers = cast(Mapping[int, Sharer], learners)
        for call in schedule.rounds():
            told = {robot: sharer.tell(call) for robot, sharer in sharers.items()}
            heard = {i: {j: told[j] for j in self.views[i].hears if j != i} for i in sharers}
            if not schedule.record_round({i: sharers[i].hear(call, heard[i]) for i in sharers}):
                return False
        return True

    def _expect_release(self) -> None:
        deadline = self.floor.now + _LONGEST_HALT
        while all(adapter.hold for adapter in self.adapters.values()):
            if self.floor.now > deadline:
                holds = (f"robot {i}: {adapter.hold}" for i, adapter in self.adapters.items())
                raise RunError("; ".join(holds))
            self.poll()
