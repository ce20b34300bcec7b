"""Episodes that a robot plays on its fits alone, where input limits make the loop nonlinear."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.loop import Loop, Prospect
from zo_formation.learning.scale import root

Draws = Callable[[int, int], Array]
"""Gives standard normal numbers of shape ``(first argument, entries of z, second argument)``."""

# Gains that are best for so many starts are within about 0.1% of the best for all.
_STARTS, _NOISY_STARTS = 1000, 200
_LONGEST = 200  # Steps, which bounds the memory. The linear loop takes over after them.
_CALM_STEPS = 3  # A command that swings through zero is within its limit for a step or two.
_NOISY = 0.1  # Below this share of the cost, noise seldom drives a command to its limit.


class ClippedLoop:
    """Plays each start until its commands stay within their limits; the linear loop does the rest.

    ``linear`` is the prospect of some gain without the limits, which shows whether noise matters.
    """

    def __init__(self, loop: Loop, steps: int, linear: Prospect, draws: Draws) -> None:
        self._loop, self._steps = loop, min(steps, _LONGEST)
        self._noisy = np.sum(linear.value * loop.fitted.starts) < (1 - _NOISY) * linear.cost
        normal = draws(2 * self._steps + 1, _NOISY_STARTS) if self._noisy else draws(1, _STARTS)
        self._starts = root(loop.fitted.starts).T @ normal[0]
        self._process, self._sensor = noises(loop, normal[1:])

    def prospect(self, gain: Array) -> Prospect | None:
        """Judge a gain, with the gradient from a pass back through the steps."""
        loop, discount, limits = self._loop, self._loop.discount, self._loop.limits[:, None]
        gains, states, count = loop.with_gain(gain), self._starts, self._starts.shape[1]
        f, g, _ = loop.fitted
        rest, calm, path = np.zeros_like(f), np.zeros(count), []
        for step in range(self._steps):
            measured = states + self._sensor[step] if self._noisy else states
            commands = -gains @ measured
            applied = commands.clip(-limits, limits)
            free = applied == commands
            after = f @ states + g @ applied
            if self._noisy:
                after += self._process[step]
            else:
                calm = (calm + 1) * free.all(axis=0)
            going = calm < (_CALM_STEPS if step + 1 < self._steps else 0)
            ended = after[:, ~going]
            rest = rest + discount ** (step + 1) / count * (ended @ ended.T)
            path.append((states, measured, commands, free, going, ended))
            states, calm = after[:, going], calm[going]
            if not going.any():
                break
        plant, noisy_steps = loop.fitted._replace(starts=rest), 0.0 if self._noisy else None
        if (linear := loop.prospect(gain, plant, noisy_steps)) is None:
            return None

        cost, gradient, pull = 0.0, np.zeros_like(linear.gradient), np.zeros_like(states)
        covariance = np.zeros_like(rest)
        for states, measured, commands, free, going, ended in reversed(path):
            later = np.empty_like(states)
            later[:, going], later[:, ~going] = discount * pull, discount * linear.value @ ended
            by_state, by_input = loop.state_weight @ states, loop.input_weight @ commands
            cost = discount * cost + np.vdot(states, by_state) + np.vdot(commands, by_input)
            by_input += free * (g.T @ later)
            gradient = discount * gradient - by_input[loop.own] @ measured.T @ loop.view.T
            covariance = discount * covariance + measured @ measured.T
            pull = by_state + f.T @ later - gains.T @ by_input
        return replace(
            linear,
            cost=linear.cost + float(cost) / count,
            gradient=linear.gradient + gradient / count,
            covariance=linear.covariance + covariance / count,
        )


def noises(loop: Loop, normal: Array) -> tuple[Array, Array]:
    """Turn standard normal numbers for twice the steps into process noise and sensor noise."""
    process, sensor = np.split(normal, 2)
    return root(loop.noise).T @ process, np.sqrt(loop.sensor)[:, None] * sensor


def replayed_costs(loop: Loop, gain: Array, start: Array, normal: Array) -> Array:
    """Play an episode from a measured start with several noises, and return its measured costs."""
    gains, limits, (f, g, _) = loop.with_gain(gain), loop.limits[:, None], loop.fitted
    process, sensor = noises(loop, normal)
    states, measured = start[:, None] - sensor[0], np.empty_like(sensor)
    for step in range(len(process)):
        measured[step] = states + sensor[step]
        applied = (loop.bias[:, None] - gains @ measured[step]).clip(-limits, limits)
        states = f @ states + g @ applied + loop.drift[:, None] + process[step]
    commands = loop.bias[:, None] - gains @ measured
    stages = (loop.state_weight @ measured * measured).sum(axis=1)
    stages += (loop.input_weight @ commands * commands).sum(axis=1)
    costs: Array = loop.discount ** np.arange(len(process)) @ stages
    return costs
