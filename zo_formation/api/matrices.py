"""Reading a team's matrices and graphs, whole or block by block."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from zo_formation.api.arguments import check_ids, finite_array, matrix_of
from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.learning.graphs import Neighbors, neighbor_sets

Blocks = dict[tuple[int, int], Array]

ONE_SIZE = (
    "All agents must be of one size: pad the smaller ones with idle states (zeros in a, b and q) "
    "and idle inputs (zeros in b, and a weight of 1 in r)"
)


def is_system(value: object) -> bool:
    """Tell a system of python-control or SciPy from a matrix, without importing either."""
    return hasattr(value, "dt") and (hasattr(value, "A") or hasattr(value, "poles"))


def discrete_system(system: Any) -> tuple[Any, Any, float]:
    """Return a system's ``A``, ``B`` and sample time, which is 1 where it has none."""
    if not hasattr(system, "A"):
        raise InputError(
            f"a is a {type(system).__name__}, but state feedback needs states: give a discrete "
            "StateSpace whose states and inputs are stacked by agent"
        )
    if not system.dt:
        raise InputError(
            "the system is continuous-time, or has no sample time: discretise it first, as with "
            "control.c2d(system, dt), or if it is discrete, set its dt"
        )
    return system.A, system.B, float(system.dt)


def block_shape(given: Any, what: str, agents: int) -> tuple[int, int]:
    """Find the shape that all blocks of a matrix share."""
    if not isinstance(given, Mapping):
        rows, columns = _whole(given, what).shape
        if rows % agents or columns % agents:
            raise InputError(
                f"{what} has shape {(rows, columns)}, which {agents} agents cannot share equally. "
                + ONE_SIZE
            )
        return rows // agents, columns // agents
    shapes = {key: _two_axes(block, f"{what}[{key}]").shape for key, block in given.items()}
    if not shapes:
        raise InputError(f"{what} must have an entry for each agent")
    first, (rows, columns) = next(iter(shapes.items()))
    for key, shape in shapes.items():
        if shape != (rows, columns):
            raise InputError(
                f"{what}[{first}] has shape {(rows, columns)}, but {what}[{key}] has {shape}. "
                + ONE_SIZE
            )
    return rows, columns


def read_blocks(given: Any, what: str, agents: int, shape: tuple[int, int]) -> Blocks:
    """Return the diagonal blocks, with those that are listed, or in a whole matrix, not zero."""
    blocks = {}
    if isinstance(given, Mapping):
        for key, block in given.items():
            i, j = key if isinstance(key, tuple) and len(key) == 2 else (key, key)
            check_ids((i, j), agents, what)
            if (i, j) in blocks:
                raise InputError(f"{what} gives block {(i, j)} twice")
            blocks[int(i), int(j)] = matrix_of(block, f"{what}[{key}]", shape)
    else:
        matrix, expected = _whole(given, what), (agents * shape[0], agents * shape[1])
        if matrix.shape != expected:
            raise InputError(
                f"{what} must have shape {expected}, a block of {shape} for each pair of agents, "
                f"not {matrix.shape}"
            )
        cut = matrix.tobsr(shape).sorted_indices()
        rows = np.repeat(np.arange(agents), np.diff(cut.indptr))
        pairs = zip((rows + 1).tolist(), (cut.indices + 1).tolist(), strict=True)
        blocks = dict(zip(pairs, cut.data, strict=True))
    return {(i, i): np.zeros(shape) for i in range(1, agents + 1)} | blocks


def read_graph(given: Any, what: str, agents: int) -> Neighbors:
    """Read lists of neighbours, an adjacency matrix or a networkx graph, and add self-loops."""
    if given is None:
        return neighbor_sets(agents, ())
    if _is_networkx(given):
        ids = _ids_of_nodes(list(given), what, agents)
        return neighbor_sets(agents, ((ids[i], ids[j]) for i in given for j in given[i]))
    if isinstance(given, Mapping):
        try:
            links = [(i, j) for i, neighbors in given.items() for j in (i, *neighbors)]
        except TypeError:
            raise InputError(f"{what} must map each agent to a list of agents") from None
        check_ids([j for _, j in links], agents, what)
        return neighbor_sets(agents, [(int(i), int(j)) for i, j in links])
    adjacency = _adjacency(given, what, agents)
    rows, columns = ((index + 1).tolist() for index in adjacency.nonzero())
    return neighbor_sets(agents, zip(rows, columns, strict=True))


def numbered(graph: Any, names: list[Any], what: str) -> Any:
    """Number a graph's agents by their places in ``names``, if it gives them by name."""
    if not (isinstance(graph, Mapping) or _is_networkx(graph)):
        return graph
    ids = {name: agent for agent, name in enumerate(names, 1) if isinstance(name, str)}
    if not any(node in ids for node in graph):
        return graph
    try:
        return {ids[i]: [ids[j] for j in graph[i]] for i in graph}
    except (KeyError, TypeError):
        raise InputError(f"{what} must map agents to lists of agents, out of {names}") from None


def agents_in_graph(given: Any, what: str) -> int | None:
    """Count the agents, if the graph is of a form that holds them all."""
    if _is_networkx(given):
        return len(given)
    if given is None or isinstance(given, Mapping):
        return None
    return int(_adjacency(given, what).shape[0])


def _adjacency(given: Any, what: str, agents: int | None = None) -> sparse.csr_matrix:
    size = "square" if agents is None else f"{agents} by {agents}"
    forms = (
        f"{what} must be a {size} adjacency matrix, a networkx graph, or a mapping from each agent "
        "to a list of agents, as in {2: [1, 3]}"
    )
    try:
        matrix = _whole(given, what)
    except InputError:
        raise InputError(forms) from None
    if matrix.shape != (agents or matrix.shape[0],) * 2:
        raise InputError(f"{forms}; its shape is {matrix.shape}")
    return matrix


def _is_networkx(value: object) -> bool:
    return hasattr(value, "adj") and hasattr(value, "is_directed")


def _ids_of_nodes(nodes: Collection[Any], what: str, agents: int) -> dict[Any, int]:
    """Go by the nodes' numbers, from 0 or from 1; or if they have names, by their order."""
    if len(nodes) != agents:
        raise InputError(f"{what} has {len(nodes)} nodes, but there are {agents} agents")
    if not any(isinstance(node, int | np.integer) for node in nodes):
        return {node: agent for agent, node in enumerate(nodes, 1)}
    for first in (0, 1):
        if set(nodes) == set(range(first, first + agents)):
            return {node: int(node) + 1 - first for node in nodes}
    raise InputError(f"{what} must number its nodes from 0 to {agents - 1}, or from 1 to {agents}")


def _whole(value: Any, what: str) -> sparse.csr_matrix:
    if not sparse.issparse(value) or value.ndim != 2:
        return sparse.csr_matrix(_two_axes(value, what))
    matrix = sparse.csr_matrix(value, copy=True)
    if matrix.nnz:
        finite_array(matrix.data, what)
    matrix.eliminate_zeros()
    return matrix.astype(float)


def _two_axes(value: Any, what: str) -> Array:
    array = finite_array(value, what)
    if array.ndim != 2 and array.size > 1:
        kind = "have a row for each state" if what.startswith("b") else "be a matrix"
        fix = "; np.diag makes one from a diagonal" if array.ndim == 1 and what[0] in "qr" else ""
        raise InputError(f"{what} must {kind}, not shape {array.shape}{fix}")
    return array if array.ndim == 2 else array.reshape(1, 1)
