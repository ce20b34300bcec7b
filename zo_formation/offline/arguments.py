"""Checks on what callers pass to the Python API."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.learning.clusters import Clusters
from zo_formation.learning.graphs import Neighbors, neighbor_sets
from zo_formation.learning.settings import ORDERS, Settings
from zo_formation.scenario.section import positive
from zo_formation.scenario.values import boolean, method_name, one_of, real_number, whole_number


def count_agents(by_agent: Mapping[int, Any], what: str) -> int:
    """Check that the keys are 1 to N, and return N."""
    if not isinstance(by_agent, Mapping) or not by_agent:
        raise InputError(f"{what} must be a mapping with an entry for each agent")
    if by_agent.keys() != set(range(1, len(by_agent) + 1)):
        raise InputError(f"{what} must number the agents from 1 to {len(by_agent)}")
    return len(by_agent)


def finite_array(value: Any, what: str, shape: tuple[int, ...] | None = None) -> Array:
    """Copy an array of finite numbers."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers") from None
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"{what} must hold finite numbers")
    if shape is not None and array.shape != shape:
        raise InputError(f"{what} must have shape {shape}, not {array.shape}")
    return array


def graph_of(agents: int, listed: Mapping[int, Iterable[int]], what: str) -> Neighbors:
    """Read each agent's neighbours; an agent is always its own."""
    try:
        links = [(i, j) for i, neighbors in listed.items() for j in (i, *neighbors)]
    except (AttributeError, TypeError):
        raise InputError(f"{what} must map each agent to a list of agents") from None
    check_ids([j for _, j in links], agents, what)
    return neighbor_sets(agents, [(int(i), int(j)) for i, j in links])


def check_ids(ids: Collection[object], agents: int, what: str) -> None:
    """Refuse an id that is no agent's."""
    for agent in ids:
        if not isinstance(agent, int | np.integer) or not 1 <= agent <= agents:
            raise InputError(f"{what} names agent {agent!r}, but ids run from 1 to {agents}")


def checked_settings(settings: Settings) -> Settings:
    """Hold settings made in Python to the rules of a scenario's ``learning`` section."""
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a Settings object, not {type(settings).__name__}")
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
        return rule
    try:
        return tuple(tuple(whole_number(i, "an id in clusters") for i in ids) for ids in rule)
    except TypeError:
        raise InputError("clusters must be 'fewest', 'random' or lists of ids") from None
