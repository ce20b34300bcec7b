"""Gymnasium's and PettingZoo's interfaces, behind one that has a row for each agent."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import InputError

_MOST_WRAPPERS = 100


class Step(NamedTuple):
    """What a step gave. An episode is ``terminated`` by its state, and ``truncated`` by a rule."""

    state: Array
    terminated: bool
    truncated: bool


class Environment:
    """A Gymnasium environment of the whole team, or a vector of one environment for each agent.

    Attributes
    ----------
    low, high
        The bounds of each agent's inputs.
    time_limit
        The steps after which it truncates every episode, if that is known.
    """

    def __init__(self, env: Any, robots: int, states: int, inputs: int) -> None:
        self.env, self.robots, self.states, self.inputs = env, robots, states, inputs
        self.time_limit = min(_stated_time_limits(env), default=None)
        self._flat = True
        self._spaces = self._action_spaces()
        self.low, self.high = self._bound("low", -np.inf), self._bound("high", np.inf)

    def reset(self, seed: int) -> Array:
        """Begin an episode, and return its first state."""
        result = self.env.reset(seed=seed)
        has_info = isinstance(result, tuple) and len(result) == 2
        has_info = has_info and (result[1] is None or isinstance(result[1], Mapping))
        return self._state(result[0] if has_info else result, "env.reset")

    def step(self, inputs: Array, source: str) -> Step:
        """Apply inputs that are within the bounds. ``source`` names the step in errors."""
        result = self.env.step(self._action(inputs))
        if not isinstance(result, tuple | list) or len(result) not in (4, 5):
            raise InputError(
                "env.step must return (observation, reward, terminated, truncated, info), not "
                + _described(result)
            )
        info = result[-1] if isinstance(result[-1], Mapping) else {}
        if len(result) == 5:
            terminated, truncated = _any(result[2]), _any(result[3])
        else:  # Gym had one flag for both.
            truncated = _any(info.get("TimeLimit.truncated", False))
            terminated = _any(result[2]) and not truncated
        state = self._state(result[0], source)
        if terminated or truncated:
            self._undo_autoreset(state, info, source)
        return Step(state, terminated, truncated)

    def _action_spaces(self) -> list[Any]:
        """Return one space for the team, or one for each agent."""
        space = getattr(self.env, "action_space", None)
        parts = getattr(space, "spaces", None)
        if isinstance(parts, tuple) and len(parts) == self.robots:
            return [self._checked(part, 1, "each part of env's") for part in parts]
        return [self._checked(space, self.robots, "env's")]

    def _checked(self, space: Any, agents: int, whose: str) -> Any:
        if np.dtype(getattr(space, "dtype", None)).kind != "f" or hasattr(space, "spaces"):
            raise InputError(
                f"{whose} actions must be an array of real numbers, as in a Box, not {space!r}; "
                "ask for continuous actions, or convert them with a wrapper"
            )
        shape = getattr(space, "shape", None)
        if shape is not None and not _stacks(tuple(shape), agents, self.inputs):
            raise InputError(
                f"{whose} actions have shape {shape}, but r is for {self.robots * self.inputs} "
                f"inputs: {self.inputs} for each of {self.robots} agents{self._vector_hint()}"
            )
        return space

    def _bound(self, side: str, default: float) -> Array:
        size = self.robots * self.inputs // len(self._spaces)
        bounds = [np.resize(getattr(space, side, default), size) for space in self._spaces]
        return np.array(bounds, dtype=float).reshape(self.robots, self.inputs)

    def _action(self, inputs: Array) -> Any:
        if hasattr(getattr(self.env, "action_space", None), "spaces"):
            return tuple(map(_as_in, self._spaces, inputs))
        # Without a space, they are laid out as the observations are.
        return _as_in(self._spaces[0], inputs.ravel() if self._flat else inputs)

    def _state(self, observation: Any, source: str) -> Array:
        state = _real_array(observation, f"the observation from {source}")
        if not _stacks(state.shape, self.robots, self.states):
            raise InputError(
                f"the observation from {source} has shape {state.shape}, but q is for "
                f"{(self.robots * self.states,)} or {(self.robots, self.states)}: {self.states} "
                f"states for each of {self.robots} agents{self._vector_hint()}"
            )
        self._flat = state.ndim < 2
        return state.reshape(self.robots, self.states)

    def _undo_autoreset(self, state: Array, info: Mapping[Any, Any], source: str) -> None:
        """Put the episode's last state in the place of the next episode's first."""
        final = info.get("final_obs", info.get("final_observation"))
        if final is None:
            return
        finals = final if hasattr(self.env, "num_envs") else [final]
        for rows, last in zip(state.reshape(len(finals), -1), finals, strict=True):
            if last is not None:
                rows[:] = _real_array(last, f"the final observation from {source}").ravel()

    def _vector_hint(self) -> str:
        if getattr(self.env, "num_envs", 1) == 1:
            return ""
        return ". In a vector environment each copy is one agent; if each is a team, pass one"


class ParallelEnvironment(Environment):
    """PettingZoo's ``ParallelEnv``, whose agents are numbered as in its ``possible_agents``."""

    def __init__(self, env: Any, robots: int, states: int, inputs: int) -> None:
        self._names = list(env.possible_agents)
        self._last: dict[Any, Array] = {}
        super().__init__(env, robots, states, inputs)

    def reset(self, seed: int) -> Array:
        self._last = {}
        return super().reset(seed)

    def step(self, inputs: Array, source: str) -> Step:
        step = super().step(inputs, source)
        gone = len(getattr(self.env, "agents", self._names)) < self.robots
        return step._replace(terminated=True) if gone and not step.truncated else step

    def _action_spaces(self) -> list[Any]:
        spaces = map(self.env.action_space, self._names)
        return [
            self._checked(s, 1, f"{name}'s") for name, s in zip(self._names, spaces, strict=True)
        ]

    def _action(self, inputs: Array) -> Any:
        return dict(zip(self._names, map(_as_in, self._spaces, inputs), strict=True))

    def _state(self, observation: Any, source: str) -> Array:
        """An agent that has just ended may have no observation, and then keeps its last."""
        seen = observation if isinstance(observation, Mapping) else {}
        for name in self._names:
            what = f"{name}'s observation from {source}"
            if name in seen:
                self._last[name] = state = _real_array(seen[name], what).ravel()
                if state.size != self.states:
                    raise InputError(
                        f"{what} has {state.size} entries, but q is for {self.states} states an "
                        "agent. Make it the agent's own error alone, with a wrapper"
                    )
            elif name not in self._last:
                raise InputError(f"{what} is missing; all possible_agents must be in each episode")
        return np.array([self._last[name] for name in self._names])


def agent_names(env: Any) -> list[Any] | None:
    """Return the agents of a PettingZoo environment, or ``None`` for any other."""
    if hasattr(env, "possible_agents") and callable(getattr(env, "action_space", None)):
        return list(env.possible_agents)
    return None


def open_environment(env: Any, robots: int, states: int, inputs: int) -> Environment:
    """Adapt a user's simulator to these sizes; raise `InputError` if its actions do not fit."""
    kind = Environment if agent_names(env) is None else ParallelEnvironment
    return kind(env, robots, states, inputs)


def _stated_time_limits(env: Any) -> Iterator[int]:
    """Look through all wrappers, as ``TimeLimit`` leaves no ``spec`` on what is not registered."""
    for _ in range(_MOST_WRAPPERS):
        own = getattr(env, "__dict__", {})  # Wrappers forward attributes, some with a warning.
        registered = getattr(getattr(env, "spec", None), "max_episode_steps", None)
        limits = (registered, own.get("_max_episode_steps"), own.get("max_cycles"))
        yield from (int(n) for n in limits if isinstance(n, int | np.integer) and n > 0)
        copies = own.get("envs")
        first_copy = copies[0] if isinstance(copies, list) and copies else None
        if (env := own.get("env", own.get("aec_env", first_copy))) is None:
            return


def _as_in(space: Any, inputs: Array) -> Any:
    """Copy inputs into a space's shape and type."""
    shape = getattr(space, "shape", None)
    action = inputs if shape is None else inputs.reshape(shape)
    return np.array(action, dtype=getattr(space, "dtype", None))


def _any(flags: Any) -> bool:
    return bool(np.any(list(flags.values()) if isinstance(flags, Mapping) else flags))


def _real_array(value: Any, what: str) -> Array:
    try:
        array = np.array(value)
    except ValueError:  # Ragged.
        array = np.array(None)
    if array.dtype.kind not in "fiub":
        raise InputError(
            f"{what} must be an array of real numbers, stacked by agents of one size, not "
            + _described(value)
        )
    return array.astype(float, order="C")


def _stacks(shape: tuple[int, ...], robots: int, size: int) -> bool:
    """Tell whether an array of this shape is flat, or has a row for each robot."""
    axes = [length for length in shape if length != 1]
    return math.prod(shape) == robots * size and (len(axes) < 2 or axes == [robots, size])


def _described(value: object) -> str:
    length = f" of {len(value)}" if isinstance(value, tuple | list) else ""
    return f"a {type(value).__name__}{length}"
