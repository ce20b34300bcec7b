"""The loop of the robots that one robot hears, put together from the fits that they shared."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.response import Response, root

_PLAUSIBLE_PLANTS = 8
_MOST_DOUBLINGS = 24


@dataclass(frozen=True, eq=False)
class Prospect:
    """What is expected of a gain. Under several plants, each array has one more axis in front.

    Attributes
    ----------
    cost, gradient
        The local cost ``J_i``, and half its gradient in the robot's gain.
    curvature
        ``R + B' P B``: what a departure of the robot's input from the gain's command costs.
    value, covariance
        ``P``, and the discounted sum of ``z z'``.
    doublings
        Errors die out in two to this power of steps.
    """

    cost: float
    gradient: Array
    curvature: Array
    value: Array
    covariance: Array
    doublings: int


class Neighborhood:
    """``z(t + 1) = F z + G clip(u) + e`` under ``u = -K z``, and the local cost on it.

    ``z`` stacks the heard states, and then the commands that have yet to take their full effect.
    Robots that are not heard, or that shared nothing, are taken to stay in their slots.
    """

    def __init__(
        self,
        local: LocalProblem,
        fits: Mapping[int, Response],
        gains: Mapping[int, Array],
        seed: int,
    ) -> None:
        self.local, self.fits, self._seed = local, fits, seed
        problem = local.problem
        graphs, size, inputs = problem.graphs, problem.state_size, problem.input_size
        self._place = place = {j: index for index, j in enumerate(local.hears)}
        self.heard = entries = len(place) * size
        self._waiting = {}
        for j, fit in fits.items():
            self._waiting[j] = entries
            entries += fit.remembered * fit.b.shape[1] // fit.width
        self.own, self.sensed = self.inputs_of(local.robot), local.sensed_columns
        self._gains = np.zeros((len(place) * inputs, entries))
        self.state_weight = np.zeros((entries, entries))
        self.input_weight = np.zeros((len(self._gains),) * 2)
        self.starts, self.noise = np.zeros((2, entries, entries))
        for j, fit in fits.items():
            rows = self.states_of(j)
            for index, k in enumerate(graphs.sensing[j]):
                if k in place:
                    block = gains[j][:, index * size : (index + 1) * size]
                    self._gains[self.inputs_of(j), self.states_of(k)] = block
            self.starts[rows, rows], self.noise[rows, rows] = np.diag(fit.start), fit.noise
        for j in local.neighbors:
            self.input_weight[self.inputs_of(j), self.inputs_of(j)] = problem.input_weights[j]
        self.state_weight[np.ix_(local.cost_columns, local.cost_columns)] = local.weight
        self.duration = float((problem.discount ** np.arange(problem.steps)).sum())
        self.f, self.g = self._assemble({j: np.hstack([fit.a, fit.b]) for j, fit in fits.items()})

    def states_of(self, robot: int) -> slice:
        """Locate a heard robot's state in ``z``."""
        size = self.local.problem.state_size
        return slice(self._place[robot] * size, (self._place[robot] + 1) * size)

    def inputs_of(self, robot: int) -> slice:
        """Locate a heard robot's input in ``u``."""
        size = self.local.problem.input_size
        return slice(self._place[robot] * size, (self._place[robot] + 1) * size)

    def draws_for(self, robot: int, purpose: int) -> np.random.Generator:
        """Return random numbers about a robot, the same for all that hear it."""
        return random_stream(self._seed, Stream.PROBE, 0, robot, purpose)

    @property
    def exact(self) -> bool:
        """Whether no fit leaves any doubt."""
        return all(fit.exact for fit in self.fits.values())

    def plausible(self, deviations: float = 1.5) -> tuple[Array, Array]:
        """Return stacks of other ``F`` and ``G``, so many deviations from the fitted ones."""
        f, g = self._drawn
        return self.f + deviations * (f - self.f), self.g + deviations * (g - self.g)

    @cached_property
    def _drawn(self) -> tuple[Array, Array]:
        drawn = {}
        for j, fit in self.fits.items():
            fitted = np.hstack([fit.a, fit.b])
            errors = self.draws_for(j, 1).standard_normal((_PLAUSIBLE_PLANTS, *fitted.shape))
            drawn[j] = fitted + root(fit.noise).T @ errors @ fit.spread
        return self._assemble(drawn)

    def with_gain(self, gain: Array) -> Array:
        """Return ``K``, with this gain as the robot's own."""
        gains = self._gains.copy()
        gains[self.own, self.sensed] = gain
        return gains

    def prospect(
        self, gain: Array, plants: tuple[Array, Array] | None = None, starts: Array | None = None
    ) -> Prospect | None:
        """Judge a gain without the input limits; return ``None`` if it is unstable on any plant.

        ``starts`` is the covariance that drives the loop. By default it is that of an episode's
        start and all its noise.
        """
        f, g = plants or (self.f, self.g)
        gains, discount = self.with_gain(gain), self.local.problem.discount
        loop, own = f - g @ gains, self.own
        if starts is None:
            starts = self.starts + self.duration * self.noise
        stage = self.state_weight + gains.T @ self.input_weight @ gains
        if (sums := _sum_up(loop, stage, starts, discount)) is None:
            return None
        value, covariance, doublings = sums
        effort, pushed = self.input_weight[own, own], discount * _t(g[..., own]) @ value
        gradient = (effort @ gains[own] - pushed @ loop) @ covariance[..., self.sensed]
        cost = float((value * starts).sum(axis=(-2, -1)).mean())
        return Prospect(cost, gradient, effort + pushed @ g[..., own], value, covariance, doublings)

    def radius(self, gain: Array, plants: tuple[Array, Array] | None = None) -> Array:
        """Return the loop's spectral radius."""
        f, g = plants or (self.f, self.g)
        radius: Array = np.abs(np.linalg.eigvals(f - g @ self.with_gain(gain))).max(axis=-1)
        return radius

    def _assemble(self, coefficients: Mapping[int, Array]) -> tuple[Array, Array]:
        """Build ``F`` and ``G`` from each robot's ``[a b]``, or from stacks of them."""
        problem, stack = self.local.problem, coefficients[self.local.robot].shape[:-2]
        graphs, size, inputs = problem.graphs, problem.state_size, problem.input_size
        f = np.zeros((*stack, *self.state_weight.shape))
        g = np.zeros((*stack, *self._gains.T.shape))
        for j, fit in self.fits.items():
            rows, fitted, states = self.states_of(j), coefficients[j], fit.a.shape[1]
            for index, k in enumerate(graphs.coupled_to(j)):
                if k in self._place:
                    f[..., rows, self.states_of(k)] = fitted[..., index * size : (index + 1) * size]
            width, first = fit.b.shape[1] // fit.width, self._waiting[j]
            by_age = np.zeros((*stack, size, (fit.remembered + 1) * width))
            by_age[..., fit.delay * width : (fit.delay + fit.width) * width] = fitted[..., states:]
            if fit.remembered:
                waiting = slice(first, first + fit.remembered * width)
                f[..., rows, waiting] = by_age[..., width:]
                f[..., waiting, waiting] = np.eye(fit.remembered * width, k=-width)
            for index, k in enumerate(graphs.pushed_by(j)):
                now = by_age[..., index * inputs : (index + 1) * inputs]
                if k in self._place:
                    g[..., rows, self.inputs_of(k)] = (1 - fit.pole) * now
                if fit.remembered:
                    last = slice(first + index * inputs, first + (index + 1) * inputs)
                    f[..., rows, last] += fit.pole * now
                    f[..., last, last] = fit.pole * np.eye(inputs)
                    if k in self._place:
                        g[..., last, self.inputs_of(k)] = (1 - fit.pole) * np.eye(inputs)
        return f, g


def loop_memory(local: LocalProblem) -> int:
    """Estimate the bytes in use while a robot judges a gain, for a delay of two steps."""
    entries = len(local.hears) * (local.problem.state_size + 2 * local.problem.input_size)
    return 8 * 10 * _PLAUSIBLE_PLANTS * entries**2


def _sum_up(
    loop: Array, stage: Array, starts: Array, discount: float
) -> tuple[Array, Array, int] | None:
    """Solve both Lyapunov equations by doubling the horizon; fail unless the loop is stable.

    For matrices this small that is quicker than a Schur form, and it takes stacks.
    """
    value, covariance = stage, starts
    for doublings in range(1, _MOST_DOUBLINGS + 1):
        value = value + discount * (_t(loop) @ value @ loop)
        covariance = covariance + discount * (loop @ covariance @ _t(loop))
        loop, discount = loop @ loop, discount**2
        largest = np.abs(loop).max()
        if largest < 1e-5:
            return value, covariance, doublings
        if not largest < 1e15:
            break
    return None


def _t(stack: Array) -> Array:
    return stack.swapaxes(-1, -2)
