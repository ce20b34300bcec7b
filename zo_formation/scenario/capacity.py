"""Whether a job fits in this machine's memory."""

from __future__ import annotations

import os
import resource
from pathlib import Path

from zo_formation.errors import InputError
from zo_formation.learning.critic.critic_learner import FEWEST_STEPS
from zo_formation.learning.methods import FROZEN, local_problem, memory_needed, method_named
from zo_formation.scenario.limits import SPARSER, census
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.values import CENTRALIZED

_SMALLEST_BATCH = 6
_MOMENTS = 100_000  # The bytes of a local model's sums, and of the episodes that it keeps whole.
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_fits(scenario: Scenario) -> None:
    """Raise `InputError` if learning would pass a limit or exhaust memory.

    The count stops as soon as its budget is spent, so a refusal is quick however large the job.
    """
    available = available_memory()
    steps, settings = scenario.steps, scenario.learning
    if settings.method == "critic" and steps < FEWEST_STEPS:
        raise InputError(f"episode.steps: the critic needs at least {FEWEST_STEPS}, not {steps}")
    needed = 3 * 7 * 8 * steps * scenario.robots  # An episode's states, inputs and efforts; copies.
    if needed > available:
        raise InputError(
            f"episode.steps: {steps} steps of {scenario.robots} robots need "
            f"{_gigabytes(needed)} of memory, and there are {_gigabytes(available)}; "
            "use fewer steps"
        )
    busiest, most_heard = 1, 0
    for robot, neighbors, heard in census(scenario):
        needed += _kept_by_a_robot(settings.method, steps, neighbors, heard)
        if heard > most_heard:
            busiest, most_heard = robot, heard
        if needed > available:
            break
    if needed <= available and settings.method not in (FROZEN, CENTRALIZED):
        # Robots keep their data at the same time, but fit them one by one.
        needed += memory_needed(local_problem(scenario.problem, busiest, settings.method), settings)
    if needed > available:
        raise InputError(
            f"graph: learning needs more than the {_gigabytes(available)} of memory that there "
            f"are (robot {busiest} hears {most_heard} robots for {steps} steps); use fewer steps, "
            f"{SPARSER}"
        )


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


def _kept_by_a_robot(method: str, steps: int, neighbors: int, heard: int) -> int:
    """Count the bytes of the local cost's weights, and of the data that a learner holds."""
    if method in (FROZEN, CENTRALIZED):
        return 0
    weights = 8 * (4 * neighbors) ** 2
    if method == "critic":
        return weights + _SMALLEST_BATCH * steps * 8 * 4 * heard
    return weights + (_MOMENTS + 8 * 50 * steps) * method_named(method).shares


def _gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB"
