"""All that the target knows of what is in its way: the map, and what the scans add to it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.planning.berth import Berth
from zo_formation.planning.obstacle_memory import ObstacleMemory
from zo_formation.planning.walls import Walls, open_floor, walls_of
from zo_formation.planning.worker import InlineWorker
from zo_formation.target.motion import Points
from zo_formation.target.occupancy import OccupancyMap

# A return this near a wall is that wall, as seen with noise from a pose that is a little off.
_METRES_OF_A_MATCH = 0.12


class Snapshot(NamedTuple):
    """The walls, and the points of other obstacles, at one time."""

    walls: Walls
    seen: Points

    def clearance(self, points: Points, most: float) -> Array:
        """Return each point's distance to the nearest of either, up to ``most``."""
        to_seen = np.abs(points[..., None] - self.seen).min(axis=-1, initial=most)
        distances: Array = np.minimum(self.walls.clearance(points, most), to_seen)
        return distances


class WorldModel:
    """Keeps the worker's map up to date. Without a map, scans are placed in the empty ``arena``.

    Attributes
    ----------
    walls
        Those that routes are planned among, once there is a map or a scan shows an obstacle.
    """

    def __init__(
        self, berth: Berth, worker: InlineWorker, arena: tuple[float, float] | None
    ) -> None:
        self.berth, self.worker = berth, worker
        self.memory = ObstacleMemory(berth.clearance)
        self.map: OccupancyMap | None = None
        self.walls: Walls | None = None
        self._floor = open_floor(arena, berth.clearance) if arena else None

    def take_map(self, grid: OccupancyMap) -> None:
        """Take a map, unless it says nothing new."""
        if not (self.map and self.map.is_like(grid)):
            self.map = grid
            self._load(walls_of(grid, self.berth.clearance))

    def take_returns(self, now: float, eye: complex, returns: Points, mates: Points) -> None:
        """Take a scan's returns, as seen from ``eye`` at a time in seconds."""
        if walls := self.walls or self._floor:
            new = walls.clearance(returns, _METRES_OF_A_MATCH) >= _METRES_OF_A_MATCH
            self.memory.take(now, eye, returns, new, mates)
            if not self.walls and len(self.memory.points):
                self._load(walls)

    def snapshot(self) -> Snapshot:
        """Return what is known now. There must be walls."""
        assert self.walls is not None
        return Snapshot(self.walls, self.memory.points)

    def _load(self, walls: Walls) -> None:
        self.walls = walls
        self.worker.load(walls)
