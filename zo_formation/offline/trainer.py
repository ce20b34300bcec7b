"""The nodes' learning, in a plain loop."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import cast

import numpy as np

from zo_formation.learning.checkpoint import Checkpoint, Observer
from zo_formation.learning.clusters import choose_clusters
from zo_formation.learning.controller import Laws
from zo_formation.learning.episode import EpisodeCall, Observation, Status
from zo_formation.learning.learner import Sharer
from zo_formation.learning.methods import local_problem, make_learner, method_named
from zo_formation.learning.problem import Problem
from zo_formation.learning.schedule import Outcome, Schedule
from zo_formation.learning.settings import Settings
from zo_formation.plants.rollout import Episode, Plant, TeamLoop


class Trainer:
    """Gives each learner exactly what its node would hear."""

    def __init__(
        self, problem: Problem, plant: Plant, gains: Laws, settings: Settings, seed: int
    ) -> None:
        self._problem, self._plant, self._seed = problem, plant, seed
        self._loop = TeamLoop(problem)
        clusters = choose_clusters(problem.graphs.learning, settings.clusters, seed)
        self.schedule = Schedule(clusters, settings, seed)
        views = {i: local_problem(problem, i, settings.method) for i in problem.graphs.robots}
        self.learners = {i: make_learner(views[i], gains[i], settings, seed) for i in views}
        self._heard = {
            i: (np.array(view.hears) - 1, np.array(view.neighbors) - 1) for i, view in views.items()
        }
        self._views, self._deployed = views, method_named(settings.method).deployed
        self._simulation: Episode | None = None

    @property
    def gains(self) -> Laws:
        """The gains as of the last complete turn."""
        return {robot: learner.gain for robot, learner in self.learners.items()}

    def restore(self, checkpoint: Checkpoint) -> None:
        """Make a new trainer continue from a checkpoint."""
        if checkpoint.episodes:
            self.schedule.restore(checkpoint.schedule)
            for robot, learner in self.learners.items():
                learner.restore(checkpoint.learners[robot])

    def run(
        self, observer: Observer | None = None, interruption: Callable[[], str] = str
    ) -> Outcome:
        """Learn until the schedule stops, or ``interruption`` gives a reason to."""
        while (outcome := self.schedule.outcome) is None:
            if reason := interruption():
                return Outcome("interrupted", reason)
            call = self.schedule.call()
            statuses = self._play(call)
            turn_over = self.schedule.record(statuses)
            if observer is not None:
                observer.episode_ended(call, statuses)
            if turn_over and self._share():
                for learner in self.learners.values():
                    learner.end_turn(call)
                if observer is not None:
                    observer.turn_ended(self._checkpoint())
        return outcome

    def _play(self, call: EpisodeCall) -> dict[int, Status]:
        plans = {robot: learner.plan(call) for robot, learner in self.learners.items()}
        if self._simulation is None or not self._deployed:
            self._simulation = self._plant.begin(self._seed, call.start, self._problem.start_std)
        rollout = self._loop.run(self._simulation, plans)
        statuses = {}
        for robot, (states, efforts) in self._heard.items():
            others = [j - 1 for j in self._problem.graphs.pushed_by(robot)[1:]]
            seen = Observation(
                rollout.states.take(states, axis=1),
                rollout.efforts.take(efforts, axis=1),
                rollout.inputs[:, robot - 1].copy(),
                rollout.cut_at[robot],
                rollout.valid,
                other_inputs=rollout.inputs.take(others, axis=1) if others else None,
                ended_early=rollout.valid is not None and not rollout.stopped,
                probes=rollout.probes[:, robot - 1].copy(),
                other_probes=rollout.probes.take(others, axis=1) if others else None,
                stopped=rollout.stopped,
            )
            statuses[robot] = self.learners[robot].observe(call, seen)
        return statuses

    def _share(self) -> bool:
        """Hold the turn's rounds, if it has any; return false if a robot failed in one."""
        sharers = cast(Mapping[int, Sharer], self.learners)
        for call in self.schedule.rounds():
            told = {robot: sharer.tell(call) for robot, sharer in sharers.items()}
            statuses = {
                i: sharer.hear(call, {j: told[j] for j in self._views[i].hears if j != i})
                for i, sharer in sharers.items()
            }
            if not self.schedule.record_round(statuses):
                return False
        return True

    def _checkpoint(self) -> Checkpoint:
        snapshots = {robot: learner.snapshot() for robot, learner in self.learners.items()}
        return Checkpoint(self.schedule.episodes, self.gains, self.schedule.snapshot(), snapshots)
