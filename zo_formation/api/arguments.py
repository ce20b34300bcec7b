"""Checks on what callers pass to the Python API."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.learning.clusters import Clusters
from zo_formation.learning.settings import ORDERS, Settings
from zo_formation.scenario.section import positive
from zo_formation.scenario.values import boolean, method_name, one_of, real_number, whole_number

MOST_REPEATS = 10**9
"""Of rollouts or updates."""

_LARGEST = 1e100  # Products of three stay finite.


def count_agents(by_agent: Mapping[int, Any], what: str) -> int:
    """Check that the keys are 1 to N, and return N."""
    if not isinstance(by_agent, Mapping) or not by_agent:
        raise InputError(f"{what} must be a mapping with an entry for each agent")
    if by_agent.keys() != set(range(1, len(by_agent) + 1)):
        raise InputError(f"{what} must number the agents from 1 to {len(by_agent)}")
    return len(by_agent)


def finite_array(value: Any, what: str) -> Array:
    """Copy an array of finite, real numbers."""
    if isinstance(value, tuple) and [getattr(part, "ndim", 0) for part in value] == [2, 2, 1]:
        raise InputError(
            f"{what} is the tuple (K, S, E) that dlqr returns; pass its first item, K, alone"
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # NumPy only warns when it drops imaginary parts.
            array = np.array(value.toarray() if sparse.issparse(value) else value, dtype=float)
    except (TypeError, ValueError, OverflowError, Warning):
        rows = ", with rows of one length" if isinstance(value, list | tuple) else ""
        raise InputError(f"{what} must be an array of real numbers{rows}") from None
    if value is None or not array.size:
        raise InputError(f"{what} must be an array of real numbers, not empty")
    if not np.abs(array).max() < _LARGEST:
        raise InputError(f"{what} must hold finite numbers, below {_LARGEST:g}")
    return array


def matrix_of(value: Any, what: str, shape: tuple[int, int]) -> Array:
    """Read a matrix, for which a number or a flat row will do if it has one row."""
    matrix = np.atleast_2d(finite_array(value, what))
    if matrix.shape != shape:
        raise InputError(f"{what} must have shape {shape}, not {matrix.shape}")
    return matrix


def check_ids(ids: Collection[object], agents: int, what: str) -> None:
    """Refuse an id that is no agent's."""
    for agent in ids:
        if not isinstance(agent, int | np.integer) or not 1 <= agent <= agents:
            raise InputError(f"{what} names agent {agent!r}, but ids run from 1 to {agents}")


def check_function(function: Any, what: str, *names: str, **keywords: Any) -> None:
    """Refuse what could not be called with arguments of these names."""
    try:
        inspect.signature(function).bind(*names, **keywords)
    except ValueError:  # Compiled, with no signature to read.
        return
    except TypeError:
        arguments = ", ".join([*names, *(f"{name}=..." for name in keywords)])
        raise InputError(f"{what} must be a function that takes ({arguments})") from None


def check_simulator(env: Any) -> None:
    """Refuse what has neither Gymnasium's interface nor PettingZoo's parallel one."""
    if isinstance(env, str | type):
        make = f"gymnasium.make({env!r})" if isinstance(env, str) else f"{env.__name__}()"
        raise InputError(f"env must be a simulator that is already made, such as {make}")
    if hasattr(env, "agent_iter"):
        raise InputError(
            "env is a PettingZoo AECEnv, whose agents take turns to act; make it with "
            "parallel_env(), or convert it with pettingzoo.utils.aec_to_parallel"
        )
    check_function(getattr(env, "reset", None), "env.reset", seed=0)
    check_function(getattr(env, "step", None), "env.step", "action")


def checked_settings(settings: Settings) -> Settings:
    """Hold settings made in Python to the rules of a scenario's ``learning`` section."""
    if not isinstance(settings, Settings):
        raise InputError(
            "settings must be a Settings object, "
            f"as in Settings(method='critic', episodes=100), not {type(settings).__name__}"
        )
    s = settings
    return replace(
        s,
        method=method_name(s.method),
        episodes=None if s.episodes is None else whole_number(s.episodes, "episodes", 1),
        clusters=_cluster_rule(s.clusters),
        order=one_of(s.order, "order", ORDERS),
        radius=None if s.radius is None else positive(s.radius, "radius"),
        step=None if s.step is None else positive(s.step, "step"),
        samples=None if s.samples is None else whole_number(s.samples, "samples", 1),
        extrapolation=real_number(s.extrapolation, "extrapolation", 0, 1),
        guard=boolean(s.guard, "guard"),
        probing=None if s.probing is None else positive(s.probing, "probing"),
    )


def _cluster_rule(rule: Any) -> str | Clusters:
    if isinstance(rule, str):
        return one_of(rule, "clusters, unless it is lists of ids,", ("fewest", "random"))
    try:
        return tuple(tuple(whole_number(i, "an id in clusters") for i in ids) for ids in rule)
    except TypeError:
        raise InputError("clusters must be 'fewest', 'random' or lists of ids") from None
