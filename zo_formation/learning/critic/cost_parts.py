"""Parts of the local cost, each with the robots whose states are to explain it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local import LocalProblem

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class CostPart:
    """Some terms of a local cost.

    Attributes
    ----------
    robots
        The heard robots on whose states the terms' future is taken to depend.
    weight
        The terms' state cost, as a quadratic form in those states.
    efforts
        The places, among the learning neighbours, of the robots whose effort counts here.
    """

    robots: list[int]
    weight: Array
    efforts: list[int]

    @classmethod
    def of(cls, local: LocalProblem, robots: list[int], pairs: list[Pair]) -> CostPart:
        """Collect the terms of these pairs of robots."""
        size = local.problem.state_size
        weight = np.zeros((len(robots), size, len(robots), size))
        for j, k in pairs:
            weight[robots.index(j), :, robots.index(k)] = local.problem.state_weights[j, k]
        efforts = [local.neighbors.index(j) for j, k in pairs if j == k]
        return cls(robots, weight.reshape(len(robots) * size, -1), efforts)


def among(local: LocalProblem, robots: list[int]) -> CostPart:
    """Return the terms among these robots. The others' motion then counts as noise."""
    return CostPart.of(local, robots, _pairs(local, robots))


def split_cost(local: LocalProblem, most: int) -> list[CostPart]:
    """Split all that this robot can influence into parts whose robots decide their own future.

    Returns no parts if one of them would need more than ``most`` robots.
    """
    graphs, needs = local.problem.graphs, {}
    downstream = set(graphs.downstream(local.robot))
    for j, k in _pairs(local, local.neighbors):
        # With a limit on hops, this robot also moves some that are not listed as downstream.
        if j in downstream or k in downstream or j == k or graphs.hops is not None:
            needs[j, k] = frozenset(local.deciding([j, k, *local.senses], most + 1))
            if len(needs[j, k]) > most:
                return []
    groups: dict[frozenset[int], list[Pair]] = {}
    for pair in sorted(needs, key=lambda pair: -len(needs[pair])):
        home = next((robots for robots in groups if robots >= needs[pair]), needs[pair])
        groups.setdefault(home, []).append(pair)
    return [CostPart.of(local, sorted(robots), pairs) for robots, pairs in groups.items()]


def nearest(local: LocalProblem, most: int) -> list[int]:
    """List this robot, those that it senses, and then other heard ones, nearest first."""
    found = list(dict.fromkeys([local.robot, *local.senses]))
    for robot in found:
        if len(found) >= most:
            break
        found += sorted(linked(local, robot).difference(found))
    return found[:most]


def linked(local: LocalProblem, robot: int) -> set[int]:
    """Return the heard robots that share a term of the cost with this one, move it or are moved."""
    graphs = local.problem.graphs
    return {
        j
        for j in local.hears
        if j in graphs.cost[robot] or j in graphs.driven_by[robot] or robot in graphs.driven_by[j]
    }


def _pairs(local: LocalProblem, robots: Iterable[int]) -> list[Pair]:
    inside = set(robots).intersection(local.neighbors)
    return [(j, k) for j in sorted(inside) for k in local.problem.graphs.cost[j] if k in inside]
