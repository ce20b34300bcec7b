"""The paper's learners, which use one number per episode: the local cost."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.learning.block_descent import (
    Block,
    one_point_estimate,
    sphere_sample,
    two_point_estimate,
)
from zo_formation.learning.episode import Cue, Observation, Plan, Snapshot, Status
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.settings import Settings


class PaperLearner:
    """Zeroth-order block coordinate descent on one robot's gain."""

    def __init__(self, local: LocalProblem, gain: Array, settings: Settings, seed: int) -> None:
        self._local, self._settings, self._seed = local, settings, seed
        self._paired = settings.method == "two_point"
        self._radius = settings.radius or 0.08 * float(np.linalg.norm(gain))
        self._block = Block(gain, gain)
        self._updates = 0
        self._costs: list[float] = []
        self._directions: list[Array] = []

    @property
    def gain(self) -> Array:
        return self._block.value

    def plan(self, cue: Cue) -> Plan:
        if self._local.robot not in cue.active:
            return Plan(self.gain, self.gain)
        rng = random_stream(self._seed, Stream.PROBE, self._local.robot, cue.start)
        self._directions.append(sphere_sample(rng, self.gain.shape))
        sign = -1 if self._paired and cue.position % 2 else 1
        centre = self._block.extrapolated(self._settings.extrapolation)
        return Plan(centre + sign * self._radius * self._directions[-1], self.gain)

    def observe(self, cue: Cue, seen: Observation) -> Status:
        cost, share = self._local.episode_costs(seen)
        if self._local.robot not in cue.active:
            return Status(cost, share)
        self._costs.append(cost)
        needed = (self._settings.samples or 1) * (2 if self._paired else 1)
        return Status(cost, share, wants_more=len(self._costs) < needed)

    def end_turn(self, cue: Cue) -> None:
        if not self._costs:
            return
        if self._paired:
            logs = np.log(self._costs)
            estimates = [
                two_point_estimate(ahead, behind, direction, self._radius)
                for ahead, behind, direction in zip(
                    logs[::2], logs[1::2], self._directions[::2], strict=True
                )
            ]
            step = (self._settings.step or 0.03) / math.sqrt(1 + self._updates / 50)
        else:
            estimates = [
                one_point_estimate(cost, direction, self._radius)
                for cost, direction in zip(self._costs, self._directions, strict=True)
            ]
            step = self._settings.step or 1e-6
        gradient = np.mean(estimates, axis=0)
        self._block = self._block.updated(gradient, step, self._settings.extrapolation)
        self._updates += 1
        self._costs, self._directions = [], []

    def snapshot(self) -> Snapshot:
        return {"gain": self.gain, "previous": self._block.previous, "updates": self._updates}

    def restore(self, snapshot: Snapshot) -> None:
        self._block = Block(snapshot["gain"], snapshot["previous"])
        self._updates = snapshot["updates"]
