"""How large an input may be, and whether a job fits in this machine's memory."""

from __future__ import annotations

import os
import resource
from collections.abc import Iterator
from pathlib import Path

from zo_formation.errors import InputError
from zo_formation.learning.graphs import Graphs
from zo_formation.learning.methods import FROZEN
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.values import CENTRALIZED

MAX_ROBOTS = 50_000
MAX_STEPS = 100_000
MAX_LEARNING_LINKS = 1_000_000
MAX_LEARNING_NEIGHBORS = 2_000
MAX_MAGNITUDE = 1e12
MAX_SCENARIO_BYTES = 16 * 2**20
MAX_GAINS_BYTES = 64 * 2**20
MAX_NESTING = 20
MAX_VALUES = 1_000_000

_SPARSER = "limit how far robots listen with graph.hops, or let them sense fewer robots"
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_fits(scenario: Scenario) -> None:
    """Raise `InputError` if learning would pass a limit or exhaust memory.

    The count stops as soon as its budget is spent, so a refusal is quick however large the job.
    """
    available = available_memory()
    # An episode's states, inputs and efforts, and the learners' copies of them.
    needed = 3 * 7 * 8 * scenario.steps * scenario.robots
    if needed > available:
        raise InputError(
            f"episode.steps: {scenario.steps} steps of {scenario.robots} robots need "
            f"{_gigabytes(needed)} of memory, and there are {_gigabytes(available)}; "
            "use fewer steps"
        )
    learns_locally = scenario.learning.method not in (FROZEN, CENTRALIZED)
    for robot, neighbors in _counted_neighbors(scenario.graphs):
        needed += 8 * (4 * len(neighbors)) ** 2 if learns_locally else 0
        if needed > available:
            raise InputError(
                f"graph: learning needs more than the {_gigabytes(available)} of memory that "
                f"there are (robot {robot} has {len(neighbors)} learning neighbours); {_SPARSER}"
            )


def check_learning_graph(graphs: Graphs) -> None:
    """Raise `InputError` if the learning graph is too large to build."""
    for _ in _counted_neighbors(graphs):
        pass


def available_memory() -> int:
    """Return the bytes that this process may use: the machine's, its container's or its own."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for file in _CGROUP_LIMITS:
        try:
            limits.append(int(Path(file).read_text()))
        except (OSError, ValueError):  # No such limit, or "max".
            continue
    return min(limit for limit in limits if limit > 0)


def _counted_neighbors(graphs: Graphs) -> Iterator[tuple[int, tuple[int, ...]]]:
    links = 0
    for robot in graphs.robots:
        neighbors = graphs.learning_neighbors(robot)
        links += len(neighbors)
        if len(neighbors) > MAX_LEARNING_NEIGHBORS:
            raise InputError(
                f"graph: robot {robot} has {len(neighbors)} learning neighbours, and the limit "
                f"is {MAX_LEARNING_NEIGHBORS}; {_SPARSER}"
            )
        if links > MAX_LEARNING_LINKS:
            raise InputError(
                f"graph: the learning graph passes the limit of {MAX_LEARNING_LINKS} links; "
                + _SPARSER
            )
        yield robot, neighbors


def _gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB"
