"""The paper's learners, which use one number per episode: the local cost."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.learning.episode import EpisodeCall, Observation, Snapshot, Status
from zo_formation.learning.feedback import Plan
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.paper.block_descent import sphere_samples
from zo_formation.learning.paper.descent import Descent
from zo_formation.learning.paper.probe_shape import ProbeShape
from zo_formation.learning.settings import Settings

DIVERGED = "learning diverged, and the cost overflowed; try a smaller radius or step"
WANDERS = (
    "its updates only wander: the noise of its estimates hides what is left to gain; "
    "more samples or a smaller step would help"
)


def probe_directions(seed: int, agent: int, turn: int, count: int, shape: tuple[int, ...]) -> Array:
    """Return an agent's first ``count`` directions of a turn."""
    return sphere_samples(random_stream(seed, Stream.PROBE, agent, turn), count, shape)


@dataclass(eq=False)
class _Sample:
    """A direction, and the costs of its one or two episodes."""

    direction: Array
    caution: float
    costs: list[float] = field(default_factory=list)


class PaperLearner:
    """Zeroth-order block coordinate descent on one robot's gain.

    Attributes
    ----------
    caution
        Multiplies the radius and the step. A guard may lower it; snapshots leave it out.
    """

    def __init__(self, local: LocalProblem, gain: Array, settings: Settings, seed: int) -> None:
        self._local, self._seed = local, seed
        self._descent = Descent(gain, settings)
        self._shape = ProbeShape.guessed(local, gain)
        self._sides = 2 if self._descent.paired else 1
        self._episodes_per_turn = (settings.samples or 1) * self._sides
        self._samples: dict[int, _Sample] = {}
        self.caution = 1.0

    @property
    def gain(self) -> Array:
        return self._descent.value

    def plan(self, call: EpisodeCall) -> Plan:
        robot = self._local.robot
        if robot not in call.active:
            return Plan(self.gain, self.gain)
        index, side = divmod(call.position, self._sides)
        if index not in self._samples:
            self._samples[index] = _Sample(self._direction(call.turn, index), self.caution)
        sample = self._samples[index]
        direction = -sample.direction if side else sample.direction
        return Plan(self._descent.probes(direction, sample.caution), self.gain)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        with np.errstate(over="ignore", invalid="ignore"):
            cost, share = self._local.episode_costs(seen)
        if not math.isfinite(cost):
            return Status(cost, share, failure=DIVERGED)
        settled = self._descent.settled
        status = Status(cost, share, settled=settled, reason=WANDERS if settled else "")
        if self._local.robot not in call.active:
            return status
        if seen.valid_steps.all() or seen.ended_early:
            self._samples[call.position // self._sides].costs.append(cost)
            if self._descent.shaped and call.position % self._sides == 0:
                self._shape = self._shape.updated(self._local, seen)
        return replace(status, wants_more=call.position + 1 < self._episodes_per_turn)

    def end_turn(self, call: EpisodeCall) -> None:
        whole = [sample for sample in self._samples.values() if len(sample.costs) == self._sides]
        self._samples = {}
        if whole:
            self._descent.update(
                np.array([sample.direction for sample in whole]),
                np.array([sample.costs for sample in whole]),
                np.array([sample.caution for sample in whole]),
                self.caution,
            )

    def snapshot(self) -> Snapshot:
        return self._descent.snapshot() | self._shape.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self._descent.restore(snapshot)
        self._shape = self._shape.restored(snapshot)
        self._samples = {}

    def _direction(self, turn: int, index: int) -> Array:
        unit = probe_directions(self._seed, self._local.robot, turn, index + 1, self.gain.shape)[-1]
        return self._shape.stretched(unit, self.gain) if self._descent.shaped else unit.copy()
