"""The local cost as a sum of parts, each of which depends on the future of few robots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local import LocalProblem


@dataclass(frozen=True, eq=False)
class CostPart:
    """Some terms of a local cost.

    Attributes
    ----------
    columns
        The heard entries that decide these terms' future: those of their robots and all upstream.
    weight
        The terms' state cost, as a quadratic form in those entries.
    efforts
        The places, among the learning neighbours, of the robots whose effort counts here.
    """

    columns: list[int]
    weight: Array
    efforts: list[int]

    def stage_costs(self, states: Array, efforts: Array) -> Array:
        """Return this part of the cost, from flattened heard states and neighbours' efforts."""
        z = states[..., self.columns]
        costs: Array = (z @ self.weight * z).sum(axis=-1) + efforts[..., self.efforts].sum(axis=-1)
        return costs


def group_terms(local: LocalProblem) -> dict[tuple[int, ...], list[tuple[int, int]]]:
    """Group the pairs of robots that share a term, under the robots that decide their future."""
    graphs = local.problem.graphs
    neighbors, downstream = set(local.neighbors), set(graphs.downstream(local.robot))
    upstream = {j: frozenset(graphs.upstream([j])).union(local.senses) for j in local.neighbors}
    pairs = [(j, k) for j in local.neighbors for k in graphs.cost[j] if k in neighbors]
    if graphs.hops is None:  # Otherwise this robot also moves some that are not listed.
        pairs = [(j, k) for j, k in pairs if j == k or j in downstream or k in downstream]
    groups: dict[frozenset[int], list[tuple[int, int]]] = {}
    for j, k in sorted(pairs, key=lambda pair: -len(upstream[pair[0]] | upstream[pair[1]])):
        needed = upstream[j] | upstream[k]
        home = next((robots for robots in groups if needed <= robots), needed)
        groups.setdefault(home, []).append((j, k))
    return {tuple(sorted(robots)): terms for robots, terms in groups.items()}


def split_cost(local: LocalProblem) -> list[CostPart]:
    """Split the local cost, leaving out couplings that this robot cannot influence."""
    size = local.problem.state_size
    parts = []
    for robots, terms in group_terms(local).items():
        weight = np.zeros((len(robots), size, len(robots), size))
        for j, k in terms:
            weight[robots.index(j), :, robots.index(k)] = local.problem.state_weights[j, k]
        efforts = [local.neighbors.index(j) for j, k in terms if j == k]
        parts.append(
            CostPart(local.columns(robots), weight.reshape(len(robots) * size, -1), efforts)
        )
    return parts
