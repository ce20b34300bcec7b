"""The local cost under input limits, from episodes that a robot plays on its fits alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.neighborhood import Neighborhood, Prospect
from zo_formation.learning.local_model.response import root

_STARTS, _NOISY_STARTS = 1000, 200
_LONGEST = 200
_CALM_STEPS = 3


class ClippedLoop:
    """Plays each start until its commands stay within their limits; the linear loop does the rest.

    Every robot draws the same starts for a robot, so that all descend on one team cost.
    """

    def __init__(self, loop: Neighborhood, start: Array | None = None) -> None:
        self._loop, problem = loop, loop.local.problem
        self._steps = min(problem.steps, _LONGEST)
        self._limits = np.full((len(loop.input_weight), 1), np.inf)
        for j, fit in loop.fits.items():
            self._limits[loop.inputs_of(j)] = fit.limit or np.inf
        self._noise: Array | None = None
        if start is not None:
            self._starts = start[:, None]
            return
        noisy = loop.duration * loop.noise.trace() > 0.1 * loop.starts.trace()
        count = _NOISY_STARTS if noisy else _STARTS
        self._starts = np.zeros((len(loop.f), count))
        if noisy:
            self._noise = np.zeros((self._steps, len(loop.f), count))
        for j, fit in loop.fits.items():
            rng, rows = loop.draws_for(j, 2), loop.states_of(j)
            draws = rng.standard_normal((len(fit.start), count))
            self._starts[rows] = (
                np.sqrt(fit.start)[:, None]
                * root(np.atleast_2d(draws @ draws.T / count), -0.5)
                @ draws
            )
            if self._noise is not None:
                self._noise[:, rows] = root(fit.noise).T @ rng.standard_normal(
                    (self._steps, *draws.shape)
                )

    def prospect(self, gain: Array) -> Prospect | None:
        """Judge a gain, with the gradient from a pass back through the steps."""
        loop, discount = self._loop, self._loop.local.problem.discount
        gains, states, count = loop.with_gain(gain), self._starts, self._starts.shape[1]
        rest = np.zeros_like(loop.noise) if self._noise is not None else loop.duration * loop.noise
        calm, path = np.zeros(count), []
        for step in range(self._steps):
            commands = -gains @ states
            applied = commands.clip(-self._limits, self._limits)
            free = applied == commands
            after = loop.f @ states + loop.g @ applied
            if self._noise is None:
                calm = (calm + 1) * free.all(axis=0)
            else:
                after += self._noise[step]
            going = calm < (_CALM_STEPS if step + 1 < self._steps else 0)
            ended = after[:, ~going]
            rest = rest + discount ** (step + 1) / count * (ended @ ended.T)
            path.append((states, commands, free, going, ended))
            states, calm = after[:, going], calm[going]
            if not going.any():
                break
        if not np.isfinite(rest).all() or (linear := loop.prospect(gain, starts=rest)) is None:
            return None

        cost, gradient, pull = 0.0, np.zeros_like(linear.gradient), np.zeros_like(states)
        covariance = np.zeros_like(rest)
        for states, commands, free, going, ended in reversed(path):
            later = np.empty_like(states)
            later[:, going], later[:, ~going] = discount * pull, discount * linear.value @ ended
            by_state, by_input = loop.state_weight @ states, loop.input_weight @ commands
            cost = discount * cost + np.vdot(states, by_state) + np.vdot(commands, by_input)
            by_input += free * (loop.g.T @ later)
            gradient = discount * gradient - by_input[loop.own] @ states[loop.sensed].T
            covariance = discount * covariance + states @ states.T
            pull = by_state + loop.f.T @ later - gains.T @ by_input
        return replace(
            linear,
            cost=linear.cost + float(cost) / count,
            gradient=linear.gradient + gradient / count,
            covariance=linear.covariance + covariance / count,
        )
