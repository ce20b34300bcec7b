"""Reading a user's cost, and holding it to what LQR needs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from zo_formation.api.matrices import Blocks, read_blocks, read_graph
from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.learning.graphs import Graphs, neighbor_sets
from zo_formation.learning.problem import Problem
from zo_formation.scenario.limits import MAX_STEPS
from zo_formation.scenario.section import positive
from zo_formation.scenario.values import real_number, whole_number

_MOST_STATES_CHECKED = 2000
_ROUNDING = 1e-9  # Of the largest weight.
_SINGLE_ROUNDING = 1e-5  # Of the diagonal entries concerned, for weights worked out in float32.


def read_problem(
    q: Any, r: Any, senses: Any, sizes: tuple[int, int, int], hops: Any, discount: Any, steps: Any
) -> Problem:
    """Build the problem of uncoupled agents. ``sizes`` counts agents, states and inputs."""
    agents, states, inputs = sizes
    weights = _state_weights(q, agents, states)
    graphs = Graphs(
        neighbor_sets(agents, weights),
        read_graph(senses, "senses", agents),
        hops=None if hops is None else whole_number(hops, "hops"),
    )
    problem = Problem(
        graphs,
        weights,
        _input_weights(r, agents, inputs),
        real_number(positive(discount, "discount"), "discount", maximum=1),
        whole_number(steps, "steps", 2, MAX_STEPS),
    )
    if agents * states <= _MOST_STATES_CHECKED:
        _check_semidefinite(problem.weight_between(graphs.robots, graphs.robots))
    return problem


def _check_semidefinite(q: Array) -> None:
    slack = _SINGLE_ROUNDING * np.abs(q.diagonal()) + _ROUNDING * np.abs(q).max()
    if not q.any() or np.linalg.eigvalsh(q + np.diag(slack))[0] < 0:
        raise InputError("q must be positive semidefinite, and not zero")


def _state_weights(q: Any, agents: int, size: int) -> Blocks:
    given = read_blocks(q, "q", agents, (size, size))
    largest = max(np.abs(block).max() for block in given.values())
    weights = dict(given)
    for (i, j), block in given.items():
        mirror = given.get((j, i), block.T if isinstance(q, Mapping) else 0 * block)
        if not _mere_rounding(block - mirror.T, given[i, i], given[j, j], largest):
            raise InputError(
                f"q must be symmetric, but its block {(i, j)} is not its block {(j, i)} transposed"
            )
        weights[i, j], weights[j, i] = (block + mirror.T) / 2, (block.T + mirror) / 2
    return weights


def _input_weights(r: Any, agents: int, size: int) -> dict[int, Array]:
    blocks = read_blocks(r, "r", agents, (size, size))
    weights = {}
    for i in range(1, agents + 1):
        own = blocks[i, i]
        weights[i] = (own + own.T) / 2
        symmetric = _mere_rounding(own - own.T, own, own, np.abs(own).max())
        if not symmetric or np.linalg.eigvalsh(weights[i])[0] <= 0:
            name = f"r[{i}]" if isinstance(r, Mapping) else f"agent {i}'s block of r"
            raise InputError(f"{name} must be symmetric and positive definite")
    for (i, j), block in blocks.items():
        if i != j and not _mere_rounding(block, weights[i], weights[j], np.abs(weights[i]).max()):
            raise InputError(
                f"r joins the inputs of agents {i} and {j}, but each agent must have an effort of "
                "its own: make r block diagonal, or treat those two as one agent"
            )
    return weights


def _mere_rounding(error: Array, rows: Array, columns: Array, largest: float) -> bool:
    """Judge a block's error, in any units, by the diagonal blocks of its rows and its columns."""
    scales = np.sqrt(np.abs(np.outer(rows.diagonal(), columns.diagonal())))
    return bool((np.abs(error) <= _SINGLE_ROUNDING * scales + _ROUNDING * largest).all())
