"""How a robot departs from its gain's command, to show what its input does."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.improvement import Advice
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.local_model.response import root

_MARGIN = 0.7  # The share of ``probing`` that is aimed at, since the fits may be off.
_MOST_FEEDBACK = 0.26  # Nudges that grow with the errors also feed them.
_FIRST_PRICE, _FIRST_PRICE_WITHOUT_GAIN = 1e3, 1e5  # In multiples of R.
_CHEAPENING, _BLIND_CHEAPENING = 30.0, 4.0
_GENTLE_GROWTH = 1.5
_GENTLE, _FIRST_GENTLE = 1 / 50, 1 / 100  # In deviations of a start.


@dataclass(frozen=True, eq=False)
class Nudging:
    """Nudges ``n`` of random signs, each of which costs ``n' price n``.

    Attributes
    ----------
    price
        The most that the curvature of the local cost in the input may be. It starts high.
    scaled
        The share of its own stage cost that the robot spends on nudges in proportion to its
        errors. So they add about the same share to every episode.
    steady
        What it spends at each step on nudges of a fixed size: at work, or to use up a large
        ``probing``.
    informed
        Whether these rest on a fit.
    """

    price: Array
    scaled: float
    steady: float = 0.0
    informed: bool = False

    @classmethod
    def first(cls, local: LocalProblem, gain: Array, probing: float, gentle: bool) -> Nudging:
        """Begin with nudges far smaller than the commands."""
        problem = local.problem
        effort = problem.input_weights[local.robot]
        if gentle:
            size = (
                np.sum(effort @ gain * gain)
                or 0.01 * problem.state_weights[(local.robot,) * 2].trace()
            )
            return cls(effort, 0.0, float(size) * (_FIRST_GENTLE * problem.start_std) ** 2)
        price = _FIRST_PRICE if gain.any() else _FIRST_PRICE_WITHOUT_GAIN
        return cls(price * effort, _feedback(_MARGIN * probing))

    def bolder(self, local: LocalProblem) -> Nudging:
        """Nudge harder, up to a point, while the fits are too poor to name a price."""
        floor = _FIRST_PRICE / 100 * local.problem.input_weights[local.robot].trace()
        cheapening = min(max(self.price.trace() / floor, 1.0), _BLIND_CHEAPENING)
        return Nudging(self.price / cheapening, self.scaled, self.steady, self.informed)

    def resized(self, loop: Neighborhood, advice: Advice, probing: float, gentle: bool) -> Nudging:
        """Spend ``probing`` of the robot's part of the local cost, by what the fits expect."""
        local, prospect, share = loop.local, advice.prospect, _MARGIN * probing
        part = prospect.cost / len(local.neighbors)
        if gentle:
            return self._gentle(loop, advice, share * part / loop.duration)
        feedback = _feedback(share)
        steady = max((1 + share) * (1 - feedback) - 1, 0.0) * part / loop.duration
        # Sensor noise does not stay in the state, so it costs less than the fits reckon.
        steady *= 1 - np.mean([fit.from_sensor for fit in loop.fits.values()]) / 2
        stage = _stage_root(local, advice.gain, True)
        own = np.sum(stage @ prospect.covariance[np.ix_(loop.sensed, loop.sensed)] * stage)
        price = advice.curvature + self.price / _CHEAPENING
        return Nudging(price, float(feedback * part / max(own, part)), float(steady), True)

    def _gentle(self, loop: Neighborhood, advice: Advice, most: float) -> Nudging:
        """Size the nudges by how far they move the robots. Fits may be far off, so go slowly."""
        local, shape = loop.local, root(self.price, -0.5).T / math.sqrt(len(self.price))
        pushes = loop.g[:, loop.own] @ shape
        moved = loop.prospect(advice.gain, starts=pushes @ pushes.T)
        assert moved is not None
        by_entry = moved.covariance.diagonal()[: loop.heard].reshape(len(local.hears), -1)
        moves = by_entry.sum(axis=0).max() / (_GENTLE * local.problem.start_std) ** 2
        costs = np.sum(advice.curvature @ shape * shape) / most
        steady = np.clip(
            1 / max(moves, costs), self.steady / _GENTLE_GROWTH, self.steady * _GENTLE_GROWTH
        )
        return Nudging(self.price, 0.0, float(steady), True)

    def draw(
        self, local: LocalProblem, gain: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return what to add to the gain, and to the input, at each step of an episode."""
        steps, inputs = local.problem.steps, local.problem.input_size
        shape = root(self.price, -0.5).T / math.sqrt(inputs)
        stage = _stage_root(local, gain, self.informed or not gain.any())
        signs = 2.0 * rng.integers(2, size=(steps, inputs, len(stage) + 1)) - 1
        scaled = math.sqrt(self.scaled) * shape @ signs[..., 1:] @ stage
        return scaled, math.sqrt(self.steady) * signs[..., 0] @ shape.T


def _feedback(share: float) -> float:
    """Return the share of each stage cost whose repeated spending adds ``share`` in all."""
    return min(share / (1 + share), _MOST_FEEDBACK)


def _stage_root(local: LocalProblem, gain: Array, with_state: bool) -> Array:
    """Return the ``C`` for which the robot's own stage cost is ``|C sensed|^2``."""
    problem, robot = local.problem, local.robot
    effort: Array = root(problem.input_weights[robot]) @ gain
    if not with_state:
        return effort
    own = np.array(local.senses) == robot
    return np.vstack([effort, np.kron(own, root(problem.state_weights[robot, robot]))])
