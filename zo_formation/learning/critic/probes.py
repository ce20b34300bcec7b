"""Nudges that scale with a robot's errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.course import PROBING
from zo_formation.learning.critic.allowance import Usual
from zo_formation.learning.critic.estimate import Estimate, roots
from zo_formation.learning.critic.price import Price, steady_growth
from zo_formation.learning.critic.views import Batch
from zo_formation.learning.episode import Observation, Snapshot
from zo_formation.learning.feedback import Meter, Plan, efforts
from zo_formation.learning.local import LocalProblem

_RUNAWAY = 1.5  # Times the measure that an episode is allowed.
_FIRST_SHARE, _FIRST_PRICE = 0.1, 2e-4
# Of unit variance. Their squares vary, which shows H, and yet none is large.
_DRAWS = np.sqrt(2) * np.array([-1.0, 0.0, 0.0, 1.0])


class Probes:
    """Adds ``root @ draw`` to each input, for random draws, scaled by a `Meter`.

    That measures the cost that the sensed errors show, with the kept gain's effort. So an episode
    pays for its nudges in proportion to its own cost, however small its start.
    """

    def __init__(self, local: LocalProblem, share: float) -> None:
        self._local, self._share = local, share
        self._effort = local.problem.input_weights[local.robot]
        self._errors = local.problem.weight_between(local.senses, local.senses)
        if not self._errors.any():
            self._errors = np.eye(len(self._errors)) * self._effort.trace() * _FIRST_PRICE
        self._root: Array | None = None
        self.price = Price.of_first_nudges(share)
        self._usual = Usual()

    def probing(self, gain: Array, rng: np.random.Generator) -> Plan:
        """Plan an episode of nudges around the kept gain."""
        if self._root is None:
            self._root = self._first_root(gain, np.eye(gain.shape[1]), self._local.problem.steps)
        nudges = rng.choice(_DRAWS, (self._local.problem.steps, len(gain))) @ self._root.T
        return Plan(gain, gain, nudges=nudges, meter=self._meter(gain))

    def trial(self, gain: Array, kept: Array) -> Plan:
        """Plan an episode under a new gain."""
        return Plan(gain, kept, meter=self._meter(gain))

    def begin(self, gain: Array, seen: Sequence[Observation]) -> None:
        """Size the first nudges from episodes without any."""
        self.expect(gain, seen)
        sensed = np.concatenate([self._sensed(episode) for episode in seen])
        if sensed.any():
            peaks = sum(self._measures(gain, episode).max(initial=0.0) for episode in seen)
            lifetime = len(seen) * self._usual.whole / (peaks or 1.0)
            self._root = self._first_root(gain, sensed.T @ sensed, lifetime)

    def expect(self, gain: Array, seen: Sequence[Observation]) -> None:
        """Take these episodes, under a gain that is now kept, as the usual ones."""
        self._usual.episodes, self.price.reached = 0, False
        for episode in seen:
            self._usual.add_unprobed(self._measures(gain, episode))

    def note(self, gain: Array, seen: Observation) -> None:
        """Take in a probing episode, and nudge less after one that ran away."""
        measures, meter = self._measures(gain, seen), self._meter(gain)
        allowed = meter.allowance + meter.per_start * measures[:1].sum()
        self._usual.add(measures, allowed)
        if measures.sum() > _RUNAWAY * allowed or self._usual.inflated(self._share):
            self._scale(0.65)

    def resize(self, estimate: Estimate) -> None:
        """Aim the nudges' price at its share of the cost, in equal parts for each direction."""
        assert self._root is not None
        batch, view, root = estimate.batch, estimate.view, self._root
        errors = root.T @ view.on_all_axes(estimate.curvature_errors) @ root
        prices, vectors = np.linalg.eigh(root.T @ view.on_all_axes(estimate.curvature) @ root)
        direct = (vectors * (root.T @ self._effort @ root @ vectors)).sum(axis=0)
        doubt = float(np.linalg.norm(errors.trace(axis1=1, axis2=2)))
        self.price.learn(max(float(np.sum(prices - direct)), 0.0), doubt, len(batch.seen))

        recent = np.mean([self._measures(batch.gain, seen).sum() for seen in batch.seen[-3:]])
        calm, scales = self._usual.calm(float(recent), self._share), self._scales(batch)
        growth = self.price.growth(self._share, float(direct.sum()), estimate, scales, calm)
        parts = np.maximum(prices, direct) + 2 * np.linalg.norm(errors) / len(root)
        self._root = root @ (vectors * np.sqrt((parts.mean() / parts).clip(max=2.0))) @ vectors.T
        self._scale(min(growth, steady_growth(self._share, estimate, root, scales)))

    def snapshot(self) -> Snapshot:
        """Return all that later turns depend on."""
        return {"root": self._root, "usual": asdict(self._usual), "price": asdict(self.price)}

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot."""
        self._root, self._usual = snapshot["root"], Usual(**snapshot["usual"])
        self.price = Price(**snapshot["price"])

    def _scale(self, factor: float) -> None:
        assert self._root is not None
        self._root = self._root * math.sqrt(factor)
        self.price.scale(factor)

    def _first_root(self, gain: Array, covariance: Array, lifetime: float) -> Array:
        """Nudge by a part of the gain's own input, the smaller the longer errors last.

        An input that the gain leaves idle may be very strong, so it starts from almost nothing.
        """
        measure = float(np.sum(self._weight(gain) * covariance)) or 1.0
        inputs = gain @ covariance @ gain.T / measure * _FIRST_SHARE / max(lifetime / 4, 1.0)
        if np.linalg.matrix_rank(inputs, 1e-9 * inputs.trace()) < len(gain):
            inputs = inputs + _FIRST_PRICE * np.linalg.inv(self._effort)
        return roots(inputs * min(self._share / PROBING, 1.0))[0]

    def _meter(self, gain: Array) -> Meter:
        return self._usual.meter(self._weight(gain), self._share, self._local.problem.steps)

    def _weight(self, gain: Array) -> Array:
        return self._errors + gain.T @ self._effort @ gain

    def _scales(self, batch: Batch) -> Array:
        """Return the squares of what the nudges were multiplied by."""
        sizes = efforts(batch.sensed, self._weight(batch.gain)) * batch.valid
        means = sizes.cumsum(axis=1) / batch.valid.cumsum(axis=1).clip(min=1)
        scales: Array = np.minimum(sizes, means).clip(max=self._meter(batch.gain).ceiling)
        return scales

    def _measures(self, gain: Array, seen: Observation) -> Array:
        """Measure the valid steps, and let them stand for the others."""
        sensed = self._sensed(seen)
        return efforts(sensed, self._weight(gain)) * (len(seen.states) / max(len(sensed), 1))

    def _sensed(self, seen: Observation) -> Array:
        heard = seen.states.reshape(len(seen.states), -1)
        return heard[seen.valid_steps][:, self._local.sensed_columns]
