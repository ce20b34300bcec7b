"""A controller with memory: a Kalman filter, a predictor, and a gain on their estimates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from zo_formation.arrays import Array, Gains
from zo_formation.errors import InputError

LONGEST_DELAY = 100
"""In steps. It bounds the size of a filter that is read from a file or a message."""

FILTER_STEPS = 200
"""The Kalman gain changes for so many steps after a start, and is then held."""


class StateSpace(NamedTuple):
    """A controller's model, on the memory ``m = [x; f(t - 1); f(t - 2); ...]``.

    ``m(t + 1) = transition m + inputs u + drift`` before the next measurement. The estimate is
    ``output m + bias``, and a lasting push on ``x`` moves it by ``carry push``.
    """

    transition: Array
    inputs: Array
    drift: Array
    output: Array
    bias: Array
    carry: Array


@dataclass(frozen=True, eq=False)
class Controller:
    """One robot's law, ``u = trim - gain @ concatenate(estimate of j for j in senses)``.

    The robot filters its own measurements with this model of itself::

        f(t) = pole f(t - 1) + (1 - pole) clip(u(t), -limit, limit)
        x(t + 1) = a x(t) + b [f(t - delay); f(t - delay - 1); ...] + offset + w(t)
        y(t) = x(t) + v(t)

    Its estimate is ``[x(t + delay); f(t - 1) - trim]``: the state that it predicts for when the
    next command takes effect, and its motors' state. A robot with a static gain gives ``[y; 0]``.

    Attributes
    ----------
    trim
        The command that cancels the offset.
    process_noise, sensor_noise
        The covariance of ``w``, and the variance of each entry of ``v``.
    """

    gain: Array
    a: Array
    b: Array
    offset: Array
    trim: Array
    delay: int
    pole: float
    limit: float | None
    process_noise: Array
    sensor_noise: Array

    @cached_property
    def model(self) -> StateSpace:
        """The filter's model and the predictor, as matrices."""
        (inputs, _), (states, taps) = self.gain.shape, self.b.shape
        by_age = np.hstack([np.zeros((states, self.delay * inputs)), self.b])
        size = states + max(by_age.shape[1] - inputs, inputs)
        motors = np.zeros((inputs, size + inputs))  # f(t), by the memory and then the command.
        motors[:, states : states + inputs] = self.pole * np.eye(inputs)
        motors[:, size:] = (1 - self.pole) * np.eye(inputs)
        whole = np.eye(size, size + inputs, k=-inputs)
        whole[:states], whole[states : states + inputs] = by_age[:, :inputs] @ motors, motors
        whole[:states, :states] = self.a
        whole[:states, states : states + (self.delay - 1) * inputs + taps] += by_age[:, inputs:]
        transition = whole[:, :size].copy()

        output, carry = np.eye(states + inputs, size), np.zeros((states + inputs, states))
        for _ in range(self.delay):
            carry[:states] += output[:states, :states]
            output[:states] = output[:states] @ transition
        bias = carry @ self.offset - np.pad(self.trim, (states, 0))
        drift = np.pad(self.offset, (0, size - states))
        return StateSpace(transition, whole[:, size:].copy(), drift, output, bias, carry)

    @cached_property
    def kalman_gains(self) -> list[Array]:
        """The gain at each step after a start. The first takes the measurement as it is."""
        same, sensor = np.eye(len(self.a)), np.diag(self.sensor_noise)
        gains, covariance = [same], sensor
        while len(gains) < FILTER_STEPS:
            innovation = self.a @ covariance @ self.a.T + self.process_noise + sensor
            innovation += np.diag(innovation.diagonal() == 0)  # An entry that is known exactly.
            gains.append(same - np.linalg.solve(innovation, sensor).T)
            before, covariance = covariance, gains[-1] @ sensor
            if (np.abs(covariance - before).diagonal() <= 1e-6 * covariance.diagonal()).all():
                break
        return gains

    @cached_property
    def steady(self) -> tuple[Array, Array]:
        """``keep`` and ``take`` of the settled filter's update, ``m = keep m + take y``."""
        size, states = len(self.model.drift), len(self.a)
        take = np.pad(self.kalman_gains[-1], ((0, size - states), (0, 0)))
        return np.eye(size) - take @ np.eye(states, size), take

    def as_dict(self) -> dict[str, Any]:
        """Return the fields, as a snapshot or news holds them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


Law = Array | Controller
"""What a robot applies: a static gain, or a controller with memory."""

Laws = Mapping[int, Law]


def remembers(laws: Laws) -> bool:
    """Say whether any of these has memory."""
    return any(isinstance(law, Controller) for law in laws.values())


def static_gains(laws: Laws, user: str) -> Gains:
    """Return static gains as they are, and refuse controllers with memory on behalf of ``user``."""
    gains = {robot: law for robot, law in laws.items() if not isinstance(law, Controller)}
    if len(gains) < len(laws):
        raise InputError(
            f"{user} takes static gains only, but these are controllers with memory, from "
            "local_lqg, and their gains mean nothing without their filters"
        )
    return gains


def gain_of(law: Law) -> Array:
    """Return a static gain, or a controller's gain on the estimates."""
    return law.gain if isinstance(law, Controller) else law


def static_part(law: Law) -> Array:
    """Return the gain on the measured states, which is zero for a controller with memory."""
    if not isinstance(law, Controller):
        return law
    inputs, states = len(law.gain), len(law.a)
    return np.zeros((inputs, law.gain.shape[1] // (states + inputs) * states))


def gain_on_estimates(law: Law, states: int) -> Array:
    """Return a controller's gain, or a static gain with zeros for the motors' states."""
    if isinstance(law, Controller):
        return law.gain
    blocks = law.reshape(len(law), -1, states)
    return np.pad(blocks, ((0, 0), (0, 0), (0, len(law)))).reshape(len(law), -1)


def is_sound(law: Law, inputs: int, states: int, sensed: int) -> bool:
    """Say whether a law is finite, and has the shapes for a robot that senses so many."""
    if not isinstance(law, Controller):
        return np.shape(law) == (inputs, states * sensed) and bool(np.isfinite(law).all())
    square, column = (states, states), (states,)
    shapes = [(inputs, (states + inputs) * sensed), square, column, (inputs,), square, column]
    arrays = [law.gain, law.a, law.offset, law.trim, law.process_noise, law.sensor_noise]
    return (
        list(map(np.shape, arrays)) == shapes
        and np.shape(law.b) in ((states, inputs), (states, 2 * inputs))
        and all(np.isfinite(array).all() for array in [*arrays, law.b])
        and 0 <= law.delay <= LONGEST_DELAY
        and 0 <= law.pole < 1
    )


def same_laws(some: Laws, others: Laws) -> bool:
    """Say whether two teams' laws are equal to the last bit."""
    return all(same_law(law, others[robot]) for robot, law in some.items())


def same_law(one: Law, other: Law) -> bool:
    """Say whether two laws are equal to the last bit."""
    if isinstance(one, Controller) and isinstance(other, Controller):
        pairs = zip(one.as_dict().values(), other.as_dict().values(), strict=True)
        return one is other or all(np.array_equal(*pair) for pair in pairs)
    return (
        isinstance(one, np.ndarray) and isinstance(other, np.ndarray) and np.array_equal(one, other)
    )


def plain(law: Law) -> Array | dict[str, Any]:
    """Return a law as a snapshot or news holds it."""
    return law.as_dict() if isinstance(law, Controller) else law


def law_of(held: Array | dict[str, Any]) -> Law:
    """Undo `plain`."""
    return Controller(**held) if isinstance(held, dict) else held
