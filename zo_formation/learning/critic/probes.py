"""Nudges that scale with a robot's errors, and the allowance that ends a costly episode."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.course import PROBING
from zo_formation.learning.critic.estimate import Estimate, roots
from zo_formation.learning.critic.views import Batch
from zo_formation.learning.episode import Observation, Snapshot
from zo_formation.learning.feedback import Meter, Plan, efforts
from zo_formation.learning.local import LocalProblem

_AIM = 0.9  # Of the share that is allowed, since the price is only estimated.
_PRICE_IF_EXACT = 0.05
# Where errors die out, a fit errs by its shape and not by noise, and large nudges do not help.
_QUIET, _AIM_IF_QUIET = 0.03, 0.35
_MOST_ECHO = 0.45  # Nudges raise the errors that they scale with. At 1, that would never end.
_MOST_SPREAD, _MOST_LUCK = 0.15, 0.08
_MOST_GROWTH = 4.0
_CALM, _CALM_GROWTH = 1.25, 1.5  # While episodes cost about the usual, first nudges grow anyway.
_RISK = 2.2  # How far beyond their aim nudges may prove to have grown.
_FIRST_SHARE, _FIRST_PRICE = 0.1, 1e-4
_LARGEST_DRAW = 2.0
_MEMORY_EPISODES = 20


class Probes:
    """Adds ``root @ draw * sqrt(s' W s)`` to each input, for standard normal draws.

    ``s' W s`` is the cost that the sensed errors show, with the kept gain's effort. So an episode
    pays for its nudges in proportion to its own cost, however small its start.
    """

    def __init__(self, local: LocalProblem, share: float) -> None:
        self._local, self._share = local, share
        self._effort = local.problem.input_weights[local.robot]
        self._errors = local.problem.weight_between(local.senses, local.senses)
        if not self._errors.any():
            self._errors = np.eye(len(self._errors)) * self._effort.trace() * _FIRST_PRICE
        self._root: Array | None = None
        self.sized = False
        self._usual = [0.0, 0.0, 0.0]  # Episodes; the mean measure of one, and of its first step.

    def probing(self, gain: Array, rng: np.random.Generator) -> Plan:
        """Plan an episode of nudges around the kept gain."""
        if self._root is None:
            self._root = self._first_root(gain, np.eye(gain.shape[1]), self._local.problem.steps)
        draws = rng.standard_normal((self._local.problem.steps, len(gain)))
        nudges = draws.clip(-_LARGEST_DRAW, _LARGEST_DRAW) @ self._root.T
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
            lifetime = len(seen) * self._usual[1] / (peaks or 1.0)
            self._root = self._first_root(gain, sensed.T @ sensed, lifetime)

    def expect(self, gain: Array, seen: Sequence[Observation]) -> None:
        """Take these episodes, under a gain that is now kept, as the usual ones."""
        self._usual = [0.0, 0.0, 0.0]
        for episode in seen:
            self._remember(self._measures(gain, episode), math.inf)

    def note(self, gain: Array, seen: Observation) -> None:
        """Take in a probing episode, and nudge less after one that ran away."""
        measures, meter = self._measures(gain, seen), self._meter(gain)
        allowed = meter.allowance + meter.per_start * measures[:1].sum()
        self._remember(measures, allowed)
        if self._root is not None and measures.sum() > 1.5 * allowed:
            self._root = self._root * 0.8

    def resize(self, estimate: Estimate) -> None:
        """Aim the price of nudges, ``du' H du``, at its share of the cost.

        First nudges are too small to show in ``H``. They grow as fast as its error makes safe,
        until they are `sized`.
        """
        assert self._root is not None
        batch, view, root = estimate.batch, estimate.view, self._root
        errors = root.T @ view.on_all_axes(estimate.curvature_errors) @ root
        error = float(np.linalg.norm(errors)) / len(root)
        doubt = float(np.linalg.norm(errors.trace(axis1=1, axis2=2)))
        prices, vectors = np.linalg.eigh(root.T @ view.on_all_axes(estimate.curvature) @ root)
        direct = (vectors * (root.T @ self._effort @ root @ vectors)).sum(axis=0)
        # The rest of the price is paid through the errors, which the nudges then scale with.
        echo = max(float(np.sum(prices - direct)), 0.0)
        overall = self._growth(estimate, float(direct.sum()), echo, doubt)
        # Each direction of the input should bear an equal part.
        parts = direct + np.maximum(prices - direct, 0.0) + 2 * error
        factors = (parts.mean() / parts).clip(max=2.0) * overall
        self._root = root @ (vectors * np.sqrt(factors.clip(0.1, _MOST_GROWTH))) @ vectors.T

    def snapshot(self) -> Snapshot:
        """Return all that later turns depend on."""
        return {"root": self._root, "usual": list(self._usual), "sized": self.sized}

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot."""
        self._root, self._usual = snapshot["root"], list(snapshot["usual"])
        self.sized = snapshot["sized"]

    def _growth(self, estimate: Estimate, direct: float, echo: float, doubt: float) -> float:
        """Say by how much to multiply the price, which is ``direct + echo``, give or take."""
        (aim, most_echo), batch = self._aims(estimate), estimate.batch

        def room(deviations: float, slack: float = 0.0) -> float:
            priced, capped = (
                max(echo + d * doubt, 1e-12 * direct) for d in (deviations, deviations - slack)
            )
            return min(aim / (direct + priced), most_echo / capped)

        steady = self._steady_growth(estimate)
        self.sized = bool(self.sized or estimate.exact or min(room(-2.0), steady) < 2)
        if _quiet(batch):
            wanted = room(0.5)
        else:  # Noise alone must not shrink them.
            wanted = room(0.0) if room(-2.0) < 1 else max(room(0.0, slack=1.0), 1.0)
        recent = np.mean([self._measures(batch.gain, seen).sum() for seen in batch.seen[-3:]])
        calm = not self.sized and recent < _CALM * self._usual[1]
        safe = max(_RISK * room(1.0), _CALM_GROWTH if calm else 1.0)
        return min(wanted, safe, steady, 2.0 if self.sized else _MOST_GROWTH)

    def _aims(self, estimate: Estimate) -> tuple[float, float]:
        """Return the price to aim at, and the most echo, each per unit of the nudges' scale."""
        batch, share = estimate.batch, _AIM * self._share
        if estimate.misfit < 1e-4:
            share = min(share, _PRICE_IF_EXACT)
        elif _quiet(batch):
            share *= _AIM_IF_QUIET
        paid = batch.episode_costs > 0
        scales = (self._scales(batch) @ batch.discounts)[paid] / batch.episode_costs[paid]
        if not scales.any():
            return share, _MOST_ECHO
        # Where episodes' costs vary much, few modes make them, and so does the luck of the nudges.
        luck = float(np.var(np.log(batch.episode_costs[paid]))) or 1e-9
        most_echo = min(_MOST_ECHO, _MOST_LUCK / luck / scales.mean())
        return share / (1 + share) / scales.mean(), most_echo * max(self._share / PROBING, 1) ** 0.5

    def _steady_growth(self, estimate: Estimate) -> float:
        """Bound an episode's luck: far from the best gain, ``2 du' E z`` outweighs the price."""
        assert self._root is not None
        batch = estimate.batch
        # Its variance in each step, for nudges of the present size.
        pulls = estimate.pulls.swapaxes(-1, -2).reshape(batch.nudges.shape) @ self._root
        variances = 4 * (pulls**2).sum(axis=-1) * self._scales(batch)
        by_episode = (variances * batch.valid) @ batch.discounts**2
        spread = np.mean(by_episode / np.maximum(batch.episode_costs, 1e-9 * batch.cost) ** 2)
        spread *= max(1 - 2 * estimate.noise / (estimate.signal or 1.0), 0.0)
        return float(_MOST_SPREAD**2 * self._share / PROBING / spread) if spread > 0 else math.inf

    def _first_root(self, gain: Array, covariance: Array, lifetime: float) -> Array:
        """Nudge by a part of the gain's own input, the smaller the longer errors last.

        An input that the gain leaves idle may be very strong, so it starts from almost nothing.
        """
        measure = float(np.sum(self._weight(gain) * covariance)) or 1.0
        inputs = gain @ covariance @ gain.T / measure * min(_FIRST_SHARE, 1 / max(lifetime, 1.0))
        if np.linalg.matrix_rank(inputs, 1e-9 * inputs.trace()) < len(gain):
            inputs = inputs + _FIRST_PRICE * np.linalg.inv(self._effort)
        return roots(inputs * min(self._share / PROBING, 1.0))[0]

    def _meter(self, gain: Array) -> Meter:
        """Expect half of an episode's measure to follow from its start; allow a few times it."""
        _, whole, first = self._usual
        allowed = (1.5 + 2 * max(self._share, PROBING)) * whole
        ceiling = 2 * max(first, whole / self._local.problem.steps) or math.inf
        if not (allowed and first):
            return Meter(self._weight(gain), allowed or math.inf, 0.0, ceiling)
        return Meter(self._weight(gain), allowed / 2, allowed / 2 / first, ceiling)

    def _remember(self, measures: Array, most: float) -> None:
        if len(measures):
            count, whole, first = self._usual
            count = min(count + 1, _MEMORY_EPISODES)
            whole += (min(float(measures.sum()), most) - whole) / count
            self._usual = [count, whole, first + (float(measures[0]) - first) / count]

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


def _quiet(batch: Batch) -> bool:
    costs = batch.costs[batch.valid]
    return bool(np.quantile(costs, 0.1) < _QUIET * costs.mean())
