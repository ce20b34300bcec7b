"""The cost and sensing graphs, and the learning graph that follows from them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

Neighbors = Mapping[int, tuple[int, ...]]
"""For each robot, the sorted ids of its neighbours, itself included."""


def neighbor_sets(robots: int, links: Iterable[tuple[int, int]]) -> Neighbors:
    """Collect ``(robot, neighbour)`` pairs for robots 1 to ``robots``, adding self-loops."""
    sets = {robot: {robot} for robot in range(1, robots + 1)}
    for robot, neighbor in links:
        sets[robot].add(neighbor)
    return {robot: tuple(sorted(members)) for robot, members in sets.items()}


def links_of(graph: Neighbors) -> list[tuple[int, int]]:
    """List the ``(robot, neighbour)`` pairs of a graph, without self-loops."""
    return [(i, j) for i, neighbors in graph.items() for j in neighbors if i != j]


@dataclass(frozen=True)
class Graphs:
    """Who is coupled to whom.

    Attributes
    ----------
    cost
        Robots whose states share a term of the cost. Symmetric.
    sensing
        Robots whose states enter each robot's input.
    dynamics
        Robots whose states enter each robot's dynamics, if those are coupled.
    hops
        How far a robot follows its influence. With a limit, local gradients are approximate.
    inputs
        Robots whose inputs enter each robot's dynamics, if any but its own do. These links are
        among those of ``dynamics`` too.
    """

    cost: Neighbors
    sensing: Neighbors
    dynamics: Neighbors | None = None
    hops: int | None = None
    inputs: Neighbors | None = None

    @property
    def robots(self) -> range:
        """The robots' ids."""
        return range(1, len(self.cost) + 1)

    def coupled_to(self, robot: int) -> tuple[int, ...]:
        """Return the robots whose states enter this robot's dynamics, itself included."""
        return self.dynamics[robot] if self.dynamics else (robot,)

    def pushed_by(self, robot: int) -> tuple[int, ...]:
        """Return the robots whose inputs enter this robot's dynamics, itself first."""
        others = self.inputs[robot] if self.inputs else ()
        return robot, *(j for j in others if j != robot)

    def downstream(self, robot: int) -> tuple[int, ...]:
        """Return the robots whose motion depends on this robot's gain."""
        return self._reach([robot], self._drives)

    def upstream(self, robots: Iterable[int]) -> tuple[int, ...]:
        """Return these robots and all on whose states their motion depends."""
        return self._reach(robots, self.driven_by)

    def learning_neighbors(self, robot: int) -> tuple[int, ...]:
        """Return the cost neighbours of everyone downstream: the robots in the local cost."""
        return tuple(sorted({k for j in self.downstream(robot) for k in self.cost[j]}))

    @cached_property
    def learning(self) -> Neighbors:
        """The learning graph. It is directed."""
        return {robot: self.learning_neighbors(robot) for robot in self.robots}

    @cached_property
    def driven_by(self) -> Neighbors:
        """For each robot, those whose states enter its input or its dynamics."""
        links = links_of(self.sensing) + links_of(self.dynamics or {})
        return neighbor_sets(len(self.cost), links)

    @cached_property
    def _drives(self) -> Neighbors:
        return neighbor_sets(len(self.cost), ((j, i) for i, j in links_of(self.driven_by)))

    def _reach(self, sources: Iterable[int], graph: Neighbors) -> tuple[int, ...]:
        reached = set(sources)
        frontier, hops = set(reached), 0
        while frontier and hops != self.hops:
            frontier = {j for i in frontier for j in graph[i]} - reached
            reached |= frontier
            hops += 1
        return tuple(sorted(reached))
