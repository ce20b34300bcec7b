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
_ROUNDING = 1e-9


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
        spectrum = np.linalg.eigvalsh(problem.weight_between(graphs.robots, graphs.robots))
        if spectrum[0] < -_ROUNDING * spectrum[-1] or spectrum[-1] <= 0:
            raise InputError("q must be positive semidefinite, and not zero")
    return problem


def _state_weights(q: Any, agents: int, size: int) -> Blocks:
    weights = read_blocks(q, "q", agents, (size, size))
    largest = max(np.abs(block).max() for block in weights.values())
    for (i, j), block in list(weights.items()):
        mirror = weights.get((j, i), block.T if isinstance(q, Mapping) else 0 * block)
        if np.abs(block - mirror.T).max() > _ROUNDING * largest:
            raise InputError(
                f"q must be symmetric, but its block {(i, j)} is not its block {(j, i)} transposed"
            )
        weights[j, i] = mirror
    return weights


def _input_weights(r: Any, agents: int, size: int) -> dict[int, Array]:
    blocks = read_blocks(r, "r", agents, (size, size))
    weights = {i: blocks[i, i] for i in range(1, agents + 1)}
    for i, weight in weights.items():
        lopsided = np.abs(weight - weight.T).max() > _ROUNDING * np.abs(weight).max()
        if lopsided or np.linalg.eigvalsh(weight)[0] <= 0:
            name = f"r[{i}]" if isinstance(r, Mapping) else f"agent {i}'s block of r"
            raise InputError(f"{name} must be symmetric and positive definite")
    for (i, j), block in blocks.items():
        if i != j and np.abs(block).max() > _ROUNDING * np.abs(weights[i]).max():
            raise InputError(
                f"r joins the inputs of agents {i} and {j}, but each agent must have an effort of "
                "its own: make r block diagonal, or treat those two as one agent"
            )
    return weights
