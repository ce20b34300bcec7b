"""The local cost as a sum of parts, each of which depends on the future of few robots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local import LocalProblem

# A value's unknowns grow with the square of its state entries. With too many, it is quicker to
# keep those of the nearest robots, and to treat the rest as noise.
_MOST_EXACT_ENTRIES = 32
_NEAREST_ENTRIES = 20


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
    return [_part(local, robots, pairs) for robots, pairs in group_terms(local).items()]


def neighborhoods(local: LocalProblem) -> list[CostPart]:
    """Return the terms among the sensed robots, then among those a link further, and so on.

    The list ends before it takes in all learning neighbours, or too many for one fit.
    """
    graphs, size = local.problem.graphs, local.problem.state_size
    near = set(local.senses)
    parts: list[CostPart] = []
    while not parts or (
        len(near) * size <= _NEAREST_ENTRIES + size and not near >= {*local.neighbors}
    ):
        inside = near.intersection(local.neighbors)
        pairs = [(j, k) for j in sorted(inside) for k in graphs.cost[j] if k in inside]
        parts.append(_part(local, tuple(sorted(near)), pairs))
        wider = near | {j for j in local.hears if not near.isdisjoint(_linked(local, j))}
        if wider == near:
            break
        near = wider
    return parts


def own_part(local: LocalProblem) -> CostPart:
    """Return the terms of this robot alone, as if its own state decided them."""
    return _part(local, (local.robot,), [(local.robot, local.robot)])


def _linked(local: LocalProblem, robot: int) -> set[int]:
    graphs = local.problem.graphs
    moved_by = graphs.dynamics[robot] if graphs.dynamics else ()
    return {*graphs.cost[robot], *graphs.sensing[robot], *moved_by}


def _part(local: LocalProblem, robots: tuple[int, ...], pairs: list[tuple[int, int]]) -> CostPart:
    size = local.problem.state_size
    weight = np.zeros((len(robots), size, len(robots), size))
    for j, k in pairs:
        weight[robots.index(j), :, robots.index(k)] = local.problem.state_weights[j, k]
    columns = local.columns(robots)
    sensed = [columns.index(column) for column in local.sensed_columns if column in columns]
    efforts = [local.neighbors.index(j) for j, k in pairs if j == k]
    return CostPart(columns, sensed, weight.reshape(len(columns), -1), efforts)


def group_terms(local: LocalProblem) -> dict[tuple[int, ...], list[tuple[int, int]]]:
    """Group the pairs of robots that share a term, under the robots that decide their future."""
    needs = _needs(local)
    if too_large(local, needs):
        room = _NEAREST_ENTRIES // local.problem.state_size
        needs = {p: robots[: max(room, len({*p, *local.senses}))] for p, robots in needs.items()}
    groups: dict[frozenset[int], list[tuple[int, int]]] = {}
    for pair in sorted(needs, key=lambda pair: -len(needs[pair])):
        home = next((robots for robots in groups if robots.issuperset(needs[pair])), needs[pair])
        groups.setdefault(frozenset(home), []).append(pair)
    return {tuple(sorted(robots)): pairs for robots, pairs in groups.items()}


def too_large(local: LocalProblem, needs: dict[tuple[int, int], list[int]] | None = None) -> bool:
    """Whether some term depends on more state entries than a fit can take."""
    most = max(map(len, (needs or _needs(local)).values()))
    return most * local.problem.state_size > _MOST_EXACT_ENTRIES


def _needs(local: LocalProblem) -> dict[tuple[int, int], list[int]]:
    graphs = local.problem.graphs
    neighbors, downstream = set(local.neighbors), set(graphs.downstream(local.robot))
    pairs = [(j, k) for j in local.neighbors for k in graphs.cost[j] if k in neighbors]
    if graphs.hops is None:  # Otherwise this robot also moves some that are not listed.
        pairs = [(j, k) for j, k in pairs if j == k or j in downstream or k in downstream]
    return {pair: deciding_robots(local, {*pair}) for pair in pairs}


def deciding_robots(local: LocalProblem, robots: set[int]) -> list[int]:
    """List these robots, the sensed ones, and then heard ones upstream, nearest first.

    The list ends once it is too long for an exact fit.
    """
    graphs, heard = local.problem.graphs, set(local.hears)
    found = sorted(robots) + sorted(set(local.senses) - robots)
    for j in found:
        if len(found) * local.problem.state_size > _MOST_EXACT_ENTRIES:
            break
        drivers = {*graphs.sensing[j], *(graphs.dynamics[j] if graphs.dynamics else ())}
        found += sorted((drivers & heard).difference(found))
    return found
