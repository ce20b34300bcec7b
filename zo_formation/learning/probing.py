"""Random additions to a robot's input, sized by the cost that they add.

A probe ``p`` adds ``p' H p`` to the local cost, where ``H = R + B' P B``. A method estimates or
measures ``H``, the price. The `Meter` then pays for probes out of what the episode has cost so far,
so they add about the same share to every episode, however small its start.
"""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.meter import Usual
from zo_formation.learning.scale import root

PROBING = 0.5
"""The most that probes add to a local cost, as a share and on average, unless it is set."""

_MARGIN = 0.8  # ``probing`` is a promise and the price an estimate, so aim below it.
_FIRST_PRICE = 1e4  # In multiples of R: ``H`` is this large only if input is all but free.
_BLIND_EFFORT = 0.01  # Probes a tenth the size of its commands cannot upset a stable loop.
_FASTEST_FALL = 10.0  # One wrong estimate makes probes at most three times too large.


def first_price(local: LocalProblem) -> Array:
    """Return a price that is safe before anything is known."""
    return _FIRST_PRICE * local.problem.input_weights[local.robot]


def blind_price(local: LocalProblem, price: Array, usual: Usual, probing: float) -> Array:
    """Lower the price, while there is no estimate, until probes are a tenth of the commands."""
    spent = _level(usual, probing) * usual.paced
    effort = local.problem.input_weights[local.robot]
    present = spent * np.trace(np.linalg.solve(price, effort)) / len(effort)
    wanted = _BLIND_EFFORT * usual.effort
    return price * float(present / wanted) if 0 < present < wanted else price


def next_price(price: Array, bound: Array) -> Array:
    """Follow a new upper bound on ``H``: up at once, and down by steps."""
    fall = np.trace(np.linalg.solve(bound, price)) / len(price)
    return bound * max(float(fall) / _FASTEST_FALL, 1.0)


def metered_probes(
    price: Array, usual: Usual, probing: float, steps: int, rng: np.random.Generator, parts: int = 1
) -> Array:
    """Draw an episode's probes, for a `Plan` whose meter is ``usual``'s.

    They add the share ``probing`` to so many robots' ``parts`` of the local cost.
    """
    return math.sqrt(_level(usual, probing, parts)) * unit_probes(price, steps, rng)


def unit_probes(price: Array, steps: int, rng: np.random.Generator) -> Array:
    """Draw probes that cost one each, on average.

    They take three levels, since with two their squares would be constant, and tell nothing.
    """
    levels = math.sqrt(1.5 / len(price)) * rng.integers(-1, 2, size=(steps, len(price)))
    probes: Array = levels @ root(price, -0.5)
    return probes


def aimed_share(probing: float) -> float:
    """Return the share of the cost without probes that they are sized to add."""
    return _MARGIN * probing


def _level(usual: Usual, probing: float, parts: int = 1) -> float:
    """Return what a probe may cost, for each unit of the meter's squared scale."""
    share = aimed_share(probing)
    if not usual.paced:
        return math.log1p(share)  # Probes also raise what pays for them, as interest does.
    # A robot whose own errors are a small part of the cost cannot pay for more than it measures.
    level = share / (1 + share) * parts * usual.part / usual.paced
    return min(level, max(math.log1p(share), 1.0))
