"""The scenario's ``graph`` section."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

from zo_formation.errors import InputError
from zo_formation.learning.graphs import Neighbors, neighbor_sets
from zo_formation.scenario.hints import adjacency_of, comma_hint, pairs_hint
from zo_formation.scenario.section import (
    Reader,
    Section,
    by_robot,
    is_list,
    list_of,
    positive,
    robot_id,
    robot_ids,
)
from zo_formation.scenario.values import one_of, shown

Edge = tuple[int, int, float]


class Wiring(NamedTuple):
    """Who leads, whose errors are compared, and who senses whom."""

    leaders: tuple[int, ...]
    cost_edges: tuple[Edge, ...]
    senses: Neighbors


def read_wiring(graph: Section, robots: int) -> Wiring:
    """Read a pattern, or graphs that are written out."""
    if "pattern" in graph:
        graph.need("pattern", lambda value, what: one_of(value, what, ["ring"]))
        for key in ("leaders", "cost_edges", "senses"):
            if key in graph:
                raise InputError(f"graph.pattern already sets graph.{key}; remove one of them")
        return ring(robots)
    leaders = graph.get("leaders", robot_ids(robots), None)
    if not leaders:
        raise InputError(
            "graph.leaders names no leader, so nothing ties the team to its target; "
            "list at least one, as in leaders: [1]"
        )
    edges = graph.get("cost_edges", partial(_edges, robots), ())
    _refuse_repeats(edges)
    senses: dict[int, list[int]] = graph.get("senses", partial(_senses, robots), {})
    links = ((i, j) for i, sensed in senses.items() for j in sensed)
    return Wiring(tuple(sorted(leaders)), edges, neighbor_sets(robots, links))


def ring(robots: int) -> Wiring:
    """Return the paper's ring: odd robots lead, and even ones sense both their neighbours.

    In an odd team, the first and the last robot are adjacent leaders. Two robots share one edge.
    """
    edges = robots if robots > 2 else robots - 1
    links = ((i, j) for i in range(2, robots + 1, 2) for j in (i - 1, i % robots + 1))
    return Wiring(
        tuple(range(1, robots + 1, 2)),
        tuple((i, i % robots + 1, 1.0) for i in range(1, edges + 1)),
        neighbor_sets(robots, links),
    )


def _edges(robots: int, value: Any, what: str) -> tuple[Edge, ...]:
    try:
        return tuple(list_of(_edge(robots))(value, what))
    except InputError:
        # Three weighted edges also make a square, so a matrix is suspected only after a mistake.
        if (links := adjacency_of(value)) is None:
            raise
    raise InputError(f"{what} takes pairs of robots, not a matrix; {pairs_hint(links)}")


def _senses(robots: int, value: Any, what: str) -> dict[int, list[int]]:
    if is_list(value):
        form = "a list" if adjacency_of(value) is None else "a matrix"
        raise InputError(f"{what} takes a list under each id, as in {{2: [1, 3]}}, not {form}")
    return by_robot(robots, robot_ids(robots))(value, what)


def _edge(robots: int) -> Reader[Edge]:
    read_id = robot_id(robots)

    def read_edge(value: Any, what: str) -> Edge:
        if not is_list(value) or len(value) not in (2, 3):
            hint = comma_hint(value, 2, 3) if is_list(value) else ""
            raise InputError(f"{what} must be [i, j] or [i, j, weight], not {shown(value)}{hint}")
        i, j = read_id(value[0], what), read_id(value[1], what)
        if i == j:
            raise InputError(f"{what} joins robot {i} to itself; remove it")
        return i, j, positive(value[2], f"the weight of {what}") if len(value) == 3 else 1.0

    return read_edge


def _refuse_repeats(edges: tuple[Edge, ...]) -> None:
    seen: set[tuple[int, int]] = set()
    for i, j, _ in edges:
        if (i, j) in seen or (j, i) in seen:
            raise InputError(
                f"graph.cost_edges joins robots {i} and {j} twice; "
                "an edge has no direction, so keep one"
            )
        seen.add((i, j))
