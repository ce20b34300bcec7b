"""The paper's baseline: one-point learning of all gains at once, from the team's cost."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from zo_formation.arrays import Array, Gains
from zo_formation.learning.controller import Laws, static_gains
from zo_formation.learning.episode import EpisodeCall, Observation, Snapshot, Status
from zo_formation.learning.feedback import Plan
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.methods import local_problem
from zo_formation.learning.paper.descent import Descent
from zo_formation.learning.paper.paper_learner import DIVERGED, WANDERS, probe_directions
from zo_formation.learning.paper.probe_shape import ProbeShape
from zo_formation.learning.problem import Problem
from zo_formation.learning.schedule import Schedule
from zo_formation.learning.settings import Settings
from zo_formation.offline.trainer import Trainer
from zo_formation.plants.rollout import Plant

CENTRE = 0
"""The id under which the central learner draws its probes. No robot has it."""


def join_gains(gains: Gains) -> Array:
    """Lay every robot's gain end to end."""
    return np.concatenate([gains[robot].ravel() for robot in sorted(gains)])


def split_gains(vector: Array, like: Gains) -> Gains:
    """Undo `join_gains` along the last axis."""
    gains, start = {}, 0
    for robot, gain in sorted(like.items()):
        gains[robot] = vector[..., start : start + gain.size].reshape(
            vector.shape[:-1] + gain.shape
        )
        start += gain.size
    return gains


class CentralizedTrainer(Trainer):
    """Runs the baseline, unguarded. No robot could: it needs every robot's cost in one place."""

    def __init__(
        self, problem: Problem, plant: Plant, gains: Laws, settings: Settings, seed: int
    ) -> None:
        gains = static_gains(gains, "the centralized method")
        settings = replace(settings, method="one_point", clusters="fewest", guard=False)
        super().__init__(problem, plant, gains, settings, seed)
        robots = problem.graphs.robots
        views = {i: local_problem(problem, i, settings.method) for i in robots}
        centre = _Centre(views, gains, settings, seed)
        self.schedule = Schedule((tuple(robots),), settings, seed)
        self.learners = {i: _Arm(views[i], centre) for i in robots}


class _Centre:
    """Owns all gains as one block, and collects the robots' shares of the cost."""

    def __init__(
        self, views: dict[int, LocalProblem], gains: Gains, settings: Settings, seed: int
    ) -> None:
        self.descent = Descent(join_gains(gains), settings)
        self.shapes = {i: ProbeShape.guessed(views[i], gain) for i, gain in gains.items()}
        self.gains = self.probe = dict(gains)
        self.samples = settings.samples or 1
        self.costs = np.zeros((self.samples, 1))
        self._seed = seed
        self._directions = np.empty(0)

    def begin_episode(self, call: EpisodeCall) -> None:
        if call.position == 0:
            shape = self.descent.value.shape
            self._directions = probe_directions(self._seed, CENTRE, call.turn, self.samples, shape)
            self.costs = np.zeros_like(self.costs)
        if self.descent.shaped:
            parts = split_gains(self._directions[call.position], self.gains)
            stretched = {i: self.shapes[i].stretched(parts[i], k) for i, k in self.gains.items()}
            self._directions[call.position] = join_gains(stretched)
        probe = self.descent.probes(self._directions[call.position], self._reach)
        self.probe = split_gains(probe, self.gains)

    def end_turn(self) -> None:
        self.descent.update(self._directions, self.costs, self._reach)
        self.gains = split_gains(self.descent.value, self.gains)

    def restore(self, snapshot: Snapshot) -> None:
        self.descent.restore(snapshot)
        self.gains = split_gains(self.descent.value, self.gains)

    @property
    def _reach(self) -> float:
        """A default probe is shared out among the robots, so it must be that much longer."""
        return math.sqrt(len(self.gains)) if self.descent.shaped else 1.0


class _Arm:
    """Stands in for one robot's learner. Robot 1, which is called first, drives the centre."""

    def __init__(self, local: LocalProblem, centre: _Centre) -> None:
        self._local, self._centre = local, centre
        self._drives = local.robot == 1

    @property
    def gain(self) -> Array:
        return self._centre.gains[self._local.robot]

    def plan(self, call: EpisodeCall) -> Plan:
        if self._drives:
            self._centre.begin_episode(call)
        return Plan(self._centre.probe[self._local.robot], self.gain)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        with np.errstate(over="ignore", invalid="ignore"):
            cost, share = self._local.episode_costs(seen)
        if not math.isfinite(cost):
            return Status(cost, share, failure=DIVERGED)
        centre, robot = self._centre, self._local.robot
        centre.costs[call.position] += share
        if centre.descent.shaped:
            centre.shapes[robot] = centre.shapes[robot].updated(self._local, seen)
        wants_more, settled = call.position + 1 < centre.samples, centre.descent.settled
        return Status(cost, share, wants_more, settled, reason=WANDERS * settled)

    def end_turn(self, call: EpisodeCall) -> None:
        if self._drives:
            self._centre.end_turn()

    def snapshot(self) -> Snapshot:
        shape = self._centre.shapes[self._local.robot].snapshot()
        return shape | self._centre.descent.snapshot() if self._drives else shape

    def restore(self, snapshot: Snapshot) -> None:
        shapes, robot = self._centre.shapes, self._local.robot
        shapes[robot] = shapes[robot].restored(snapshot)
        if self._drives:
            self._centre.restore(snapshot)
