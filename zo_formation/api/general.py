"""The paper's general algorithm, for any problem with local costs on a graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zo_formation.api.arguments import (
    MOST_REPEATS,
    check_function,
    checked_settings,
    count_agents,
    finite_array,
)
from zo_formation.api.matrices import read_graph
from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.errors import InputError, RunError
from zo_formation.learning.clusters import Clusters, choose_clusters
from zo_formation.learning.paper.descent import Descent
from zo_formation.learning.paper.paper_learner import probe_directions
from zo_formation.learning.schedule import cluster_of_turn
from zo_formation.learning.settings import Settings
from zo_formation.scenario.section import positive
from zo_formation.scenario.values import one_of, shown, whole_number

LocalCost = Callable[[int, Mapping[int, Array], np.random.Generator], float]


@dataclass(frozen=True, eq=False)
class Minimum:
    """What `minimize` found.

    Attributes
    ----------
    blocks
        Each agent's variables after the last update.
    clusters
        The sets of agents that took turns.
    evaluations
        How often the local cost was called.
    """

    blocks: dict[int, Array]
    clusters: Clusters
    evaluations: int


def minimize(
    local_cost: LocalCost,
    neighbors: Any,
    start: Mapping[int, ArrayLike],
    *,
    radius: float,
    step: float,
    updates: int,
    method: str = "two_point",
    samples: int = 1,
    extrapolation: float = 0.0,
    clusters: str | Clusters = "fewest",
    order: str = "cyclic",
    seed: int = 0,
) -> Minimum:
    """Minimise ``f`` from noisy local costs, by zeroth-order block coordinate descent.

    In its cluster's turn, agent ``i`` moves to ``y - step * g``, where ``g`` estimates the
    gradient at ``y = x_i + extrapolation * (x_i - x_i before its last update)``.

    Parameters
    ----------
    local_cost
        ``local_cost(i, blocks, rng)`` observes a cost whose mean has the gradient of ``f`` in
        ``blocks[i]``. It is given the blocks of ``i`` and its neighbours, and must not change
        them. Draw any noise from ``rng``: the agents of one sample, and both points of a pair,
        get the same draws.
    neighbors
        For each agent, the others whose blocks enter its local cost; or an adjacency matrix, or a
        networkx graph.
    start
        Each agent's first block, of any shape. Agents are numbered from 1.
    radius, step
        The norm of a probe, and the step size.
    updates
        How many turns to take, counting all clusters'.
    method
        "one_point" or "two_point".
    samples, extrapolation, clusters, order
        As in `Settings`.

    Raises
    ------
    InputError
        If an argument is wrong.
    RunError
        If a cost is not finite.
    """
    check_function(local_cost, "local_cost", "agent", "blocks", "rng")
    graph = read_graph(neighbors, "neighbors", count_agents(start, "start"))
    settings = checked_settings(
        Settings(
            one_of(method, "method", ("one_point", "two_point")),
            clusters=clusters,
            order=order,
            radius=positive(radius, "radius"),
            step=positive(step, "step"),
            samples=samples,
            extrapolation=extrapolation,
        )
    )
    seed, samples = whole_number(seed, "seed"), settings.samples or 1
    chosen = choose_clusters(graph, settings.clusters, seed)
    agents = {i: Descent(finite_array(start[i], f"start[{i}]"), settings) for i in graph}
    signs = (1, -1) if settings.method == "two_point" else (1,)

    def observe(agent: int, point: Array, turn: int, sample: int) -> float:
        blocks = {j: agents[j].value for j in graph[agent]} | {agent: point}
        cost = _number(local_cost(agent, blocks, random_stream(seed, Stream.NOISE, turn, sample)))
        if not math.isfinite(cost):
            raise RunError(
                f"agent {agent}'s cost is {cost} in update {turn + 1}; try a smaller "
                + ("radius or step" if turn else "radius, or another start")
            )
        return cost

    evaluations = 0
    for turn in range(whole_number(updates, "updates", 1, MOST_REPEATS)):
        # No two of a cluster are neighbours, so one after another is the same as all at once.
        for i in chosen[cluster_of_turn(turn, len(chosen), settings.order, seed)]:
            directions = probe_directions(seed, i, turn, samples, agents[i].value.shape)
            costs = [
                [observe(i, agents[i].probes(sign * direction), turn, sample) for sign in signs]
                for sample, direction in enumerate(directions)
            ]
            agents[i].update(directions, np.array(costs))
            evaluations += samples * len(signs)
    return Minimum({i: np.asarray(agent.value) for i, agent in agents.items()}, chosen, evaluations)


def _number(cost: Any) -> float:
    try:
        return float(cost.item() if isinstance(cost, np.ndarray) else cost)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"local_cost must return one real number, not {shown(cost)}") from None
