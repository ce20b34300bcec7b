"""The local cost as a sum of parts, each of which depends on the future of few robots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local import LocalProblem

# A value's unknowns grow with the square of this. Beyond it, an exact fit takes more episodes
# than one that treats the farthest robots upstream as noise.
MOST_ENTRIES = 28


@dataclass(frozen=True, eq=False)
class CostPart:
    """Some terms of a local cost.

    Attributes
    ----------
    columns
        The heard entries that decide these terms' future.
    sensed
        The places, among those, of the entries that the gain multiplies.
    weight
        The terms' state cost, as a quadratic form in those entries.
    efforts
        The places, among the learning neighbours, of the robots whose effort counts here.
    """

    columns: list[int]
    sensed: list[int]
    weight: Array
    efforts: list[int]

    def stage_costs(self, states: Array, efforts: Array) -> Array:
        """Return this part of the cost, from flattened heard states and neighbours' efforts."""
        z = states[..., self.columns]
        costs: Array = (z @ self.weight * z).sum(axis=-1) + efforts[..., self.efforts].sum(axis=-1)
        return costs


def split_cost(local: LocalProblem) -> list[CostPart]:
    """Split the local cost, leaving out couplings that this robot cannot influence."""
    size = local.problem.state_size
    parts = []
    for robots, pairs in group_terms(local).items():
        weight = np.zeros((len(robots), size, len(robots), size))
        for j, k in pairs:
            weight[robots.index(j), :, robots.index(k)] = local.problem.state_weights[j, k]
        columns = local.columns(robots)
        sensed = [columns.index(column) for column in local.columns(local.senses)]
        efforts = [local.neighbors.index(j) for j, k in pairs if j == k]
        parts.append(CostPart(columns, sensed, weight.reshape(len(columns), -1), efforts))
    return parts


def group_terms(local: LocalProblem) -> dict[tuple[int, ...], list[tuple[int, int]]]:
    """Group the pairs of robots that share a term, under the robots that decide their future."""
    graphs = local.problem.graphs
    neighbors, downstream = set(local.neighbors), set(graphs.downstream(local.robot))
    pairs = [(j, k) for j in local.neighbors for k in graphs.cost[j] if k in neighbors]
    if graphs.hops is None:  # Otherwise this robot also moves some that are not listed.
        pairs = [(j, k) for j, k in pairs if j == k or j in downstream or k in downstream]
    needs = {pair: deciding_robots(local, {*pair}) for pair in pairs}
    groups: dict[frozenset[int], list[tuple[int, int]]] = {}
    for pair in sorted(pairs, key=lambda pair: -len(needs[pair])):
        home = next((robots for robots in groups if needs[pair] <= robots), needs[pair])
        groups.setdefault(home, []).append(pair)
    return {tuple(sorted(robots)): pairs for robots, pairs in groups.items()}


def deciding_robots(local: LocalProblem, robots: set[int]) -> frozenset[int]:
    """Add the sensed robots, and then heard ones upstream, nearest first, while there is room."""
    graphs = local.problem.graphs
    room = MOST_ENTRIES // local.problem.state_size
    chosen, queue = {*robots, *local.senses}, sorted(robots)
    queue += sorted(chosen - robots)
    for j in queue:
        for k in graphs.sensing[j] + (graphs.dynamics[j] if graphs.dynamics else ()):
            if len(chosen) < room and k not in chosen and k in local.hears:
                chosen.add(k)
                queue.append(k)
    return frozenset(chosen)
