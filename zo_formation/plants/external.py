"""Somebody else's simulator, behind Gymnasium's ``reset`` and ``step``."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.errors import InputError, RunError

_SEEDS = 2**31  # Many simulators take no more than a 32-bit integer.
_RUNAWAY = 1e6  # Times the largest entry of the first two observations.


class ExternalPlant:
    """Runs one episode at a time, as there is one simulator.

    Attributes
    ----------
    time_limit
        The steps after which the simulator says that it truncates an episode.
    early_ends
        The length of each episode that it ended too soon.
    """

    def __init__(self, env: Any, robots: int, states: int, inputs: int) -> None:
        self.env, self.robots, self.states, self.inputs = env, robots, states, inputs
        self.time_limit: int | None = getattr(getattr(env, "spec", None), "max_episode_steps", None)
        self.early_ends: list[int] = []
        self._space: Any = getattr(env, "action_space", None)
        self._check_actions()

    def fresh(self) -> ExternalPlant:
        """Return a plant on the same simulator, with no early ends on record."""
        return ExternalPlant(self.env, self.robots, self.states, self.inputs)

    def begin(self, seed: int, start: int, start_std: float) -> ExternalEpisode:
        """Reset the simulator, which chooses the start and its size."""
        result = self.env.reset(seed=int(random_stream(seed, Stream.START, start).integers(_SEEDS)))
        has_info = isinstance(result, tuple) and len(result) == 2
        has_info = has_info and (result[1] is None or isinstance(result[1], Mapping))
        return ExternalEpisode(self, result[0] if has_info else result)

    def action(self, inputs: Array, flat: bool) -> Any:
        """Copy the inputs into the action space; without one, lay them out as observations are."""
        space = self._space
        shape = getattr(space, "shape", None)
        action = inputs.reshape((-1 if flat else inputs.shape) if shape is None else shape)
        if hasattr(space, "low") and hasattr(space, "high"):
            action = np.clip(action, space.low, space.high)
        return np.array(action, dtype=getattr(space, "dtype", None))

    def _check_actions(self) -> None:
        space, entries = self._space, self.robots * self.inputs
        if np.dtype(getattr(space, "dtype", None)).kind != "f" or isinstance(space, Mapping):
            raise InputError(
                f"env's actions must be an array of real numbers, as in a Box, not {space!r}; "
                "convert them with a wrapper"
            )
        shape = getattr(space, "shape", None)
        if shape is not None and not _stacks(tuple(shape), self.robots, self.inputs):
            raise InputError(
                f"env's actions have shape {shape}, but r is for {entries} inputs: "
                f"{self.inputs} for each of {self.robots} agents"
            )


class ExternalEpisode:
    """One episode. After an early end it repeats the last observation, so a fall stays costly."""

    def __init__(self, plant: ExternalPlant, observation: Any) -> None:
        self._plant, self._steps = plant, 0
        self._last = self._measured_last = False
        self._first_size = self._size = 0.0
        self.ended = False
        self._take(observation)

    def measure(self) -> Array:
        if self._measured_last and not self.ended:
            self.ended = True
            self._plant.early_ends.append(self._steps)
        self._measured_last = self._last
        return self._state

    def step(self, inputs: Array) -> None:
        plant = self._plant
        if self._last:
            return
        result = plant.env.step(plant.action(inputs, self._flat))
        if not isinstance(result, tuple | list) or len(result) not in (4, 5):
            raise InputError(
                "env.step must return (observation, reward, terminated, truncated, info), not "
                + _described(result)
            )
        self._steps += 1
        self._take(result[0])
        self._last = any(np.any(flag) for flag in result[2:-1])

    def _take(self, observation: Any) -> None:
        robots, states = self._plant.robots, self._plant.states
        source = f"step {self._steps} of an episode" if self._steps else "env.reset"
        try:
            state = np.array(observation)
        except ValueError:  # Ragged.
            state = np.array(None)
        if state.dtype.kind not in "fiub":
            raise InputError(
                f"the observation from {source} must be an array of real numbers, stacked by "
                f"agents of one size, not {_described(observation)}"
            )
        if not _stacks(state.shape, robots, states):
            raise InputError(
                f"the observation from {source} has shape {state.shape}, but q is for "
                f"{(robots * states,)} or {(robots, states)}: {states} states for each of {robots} "
                "agents"
            )
        self._flat, self._state = state.ndim < 2, state.astype(float).reshape(robots, states)
        if not np.isfinite(self._state).all():
            agent = np.isfinite(self._state).all(axis=1).argmin() + 1
            ran_away = self._size > _RUNAWAY * self._first_size
            raise RunError(
                f"agent {agent}'s observation from {source} is not finite"
                + (f": the loop diverged, to errors of {self._size:.3g}" if ran_away else "")
            )
        self._size = float(np.abs(self._state).max())
        if self._steps < 2:
            self._first_size = max(self._first_size, self._size)


def _stacks(shape: tuple[int, ...], robots: int, size: int) -> bool:
    """Tell whether an array of this shape is flat, or has a row for each robot."""
    axes = [length for length in shape if length != 1]
    return math.prod(shape) == robots * size and (len(axes) < 2 or axes == [robots, size])


def _described(value: object) -> str:
    length = f" of {len(value)}" if isinstance(value, tuple | list) else ""
    return f"a {type(value).__name__}{length}"
