"""What a planner is asked, and what it answers."""

from __future__ import annotations

from typing import NamedTuple

from zo_formation.arrays import Array
from zo_formation.target.motion import Points, Pose


class Request(NamedTuple):
    """Take a team with these ``offsets`` to each goal in turn, and have it end in ``shape``.

    ``seen`` are points of obstacles that the map lacks.
    """

    start: Pose
    offsets: Points
    goals: list[Pose]
    shape: Points
    seen: Points


class Plan(NamedTuple):
    """Rows of the target's position, its heading and the offsets, with the seconds between them."""

    rows: Points
    durations: Array
    goal_rows: list[int]


class NoRoute(NamedTuple):
    """Why there is no plan, and whether that will last as long as the map does."""

    reason: str
    lasts: bool = True
