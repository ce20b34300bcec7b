"""The words by which orders are named on ``target/outcome`` and ``target/status``."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from zo_formation.target.motion import Pose

GOAL, PATH, FORMATION, TWIST = "goal", "path", "formation", "cmd_vel"
"""The kinds of order. Each comes on the topic of that name under ``target/``."""

NOT_STEERED, AT_REST = "not steered", "at rest"
"""The status of a target that keeps to its own motion, and of one that has nothing to do."""


def place(point: complex) -> str:
    """Name a point."""
    return f"({_number(point.real)}, {_number(point.imag)})"


def pose(named: Pose) -> str:
    """Name a pose."""
    position, heading = named
    heading = math.remainder(heading, math.tau) if math.isfinite(heading) else heading
    return f"{place(position)} with heading {_number(heading)}"


def goal(end: Pose) -> str:
    """Name an order to drive to a pose."""
    return f"{GOAL} {pose(end)}"


def path(end: complex) -> str:
    """Name an order to follow a path."""
    return f"{PATH} to {place(end)}"


def formation(name: str) -> str:
    """Name an order to change formation."""
    return f"{FORMATION} {name.strip().lower()[:40]}"


def driving_to(end: complex) -> str:
    """Name the activity of an order that ends at a point."""
    return f"driving to {place(end)}"


def deadlock(stuck: NDArray[np.bool_]) -> str:
    """Name the robots that are stuck, if any are."""
    robots = [str(robot) for robot in np.flatnonzero(stuck) + 1]
    if len(robots) > 1:
        return f"robots {', '.join(robots[:-1])} and {robots[-1]} are deadlocked"
    return f"robot {robots[0]} is deadlocked" if robots else ""


def _number(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}"  # Without the sign of a zero.
