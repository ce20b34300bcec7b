"""A map's blocked cells, and the distance to them from a few points."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zo_formation.arrays import Array
from zo_formation.target.motion import Points, Pose
from zo_formation.target.occupancy import Mask, OccupancyMap

_MOST_CELLS_IN_A_CLEARANCE = 12


@dataclass(frozen=True)
class Lattice:
    """Square cells in the plane. Its coordinates are ``column + i row``, whole at cell centres."""

    corner: Pose
    cell: float

    @property
    def _unit(self) -> complex:
        return cmath.rect(self.cell, self.corner.heading)

    def coordinates(self, points: Points) -> Points:
        """Return where these points are among the cells."""
        return (points - self.corner.position) / self._unit - (0.5 + 0.5j)

    def points(self, coordinates: Points) -> Points:
        """Return the points with these coordinates."""
        return self.corner.position + (coordinates + (0.5 + 0.5j)) * self._unit

    def window(self, shape: tuple[int, ...], points: Points, margin: float) -> tuple[slice, slice]:
        """Return the rows and columns, of so many, that hold these points and a margin."""
        at, cells = self.coordinates(points), margin / self.cell
        rows, columns = (
            slice(*np.clip([axis.min() - cells, axis.max() + cells + 2], 0, size).astype(int))
            for axis, size in zip((at.imag, at.real), shape, strict=True)
        )
        return rows, columns

    def from_cell(self, row: int, column: int) -> Lattice:
        """Return the same cells, counted from another."""
        position = self.corner.position + complex(column, row) * self._unit
        return Lattice(Pose(position, self.corner.heading), self.cell)


@dataclass(frozen=True, eq=False)
class Walls:
    """Where no robot may go. All that lies outside the map is blocked too."""

    blocked: Mask
    lattice: Lattice

    def clearance(self, points: Points, most: float) -> Array:
        """Return each point's distance to the nearest blocked cell, up to ``most``."""
        cell, (height, width) = self.lattice.cell, self.blocked.shape
        at = self.lattice.coordinates(points)[..., None, None]
        around = np.arange(-math.ceil(most / cell), math.ceil(most / cell) + 1)
        rows, columns = np.rint(at.imag) + around[:, None], np.rint(at.real) + around
        inner_rows, inner_columns = rows.clip(0, height - 1), columns.clip(0, width - 1)
        blocked = self.blocked[inner_rows.astype(int), inner_columns.astype(int)]
        blocked |= (rows != inner_rows) | (columns != inner_columns)
        across, along = np.abs(rows - at.imag) - 0.5, np.abs(columns - at.real) - 0.5
        squares = np.where(blocked, across.clip(0) ** 2 + along.clip(0) ** 2, np.inf)
        distances: Array = np.minimum(cell * np.sqrt(squares.min(axis=(-2, -1))), most)
        return distances


def walls_of(grid: OccupancyMap, clearance: float) -> Walls:
    """Return a map's walls. Cells far finer than the clearance are merged, which saves time."""
    blocked = grid.blocked
    size = math.ceil(clearance / grid.resolution / _MOST_CELLS_IN_A_CLEARANCE)
    if size > 1:
        blocked = in_blocks(blocked, size, True).max(axis=1).max(axis=2)
    return Walls(blocked, Lattice(grid.origin, size * grid.resolution))


def open_floor(arena: tuple[float, float], clearance: float) -> Walls:
    """Return an arena that is empty, for a team that has scans but no map."""
    cell = max(clearance / 5, max(arena) / 2000)
    width, height = (math.ceil(side / cell) for side in arena)
    corner = Pose(-complex(width, height) * cell / 2)
    return Walls(np.zeros((height, width), dtype=bool), Lattice(corner, cell))


def in_blocks(cells: NDArray[Any], size: int, padding: float) -> Any:
    """Return cells with the axes: row of blocks, row within, column of blocks, column within."""
    padded = np.pad(cells, [(0, -side % size) for side in cells.shape], constant_values=padding)
    return padded.reshape(len(padded) // size, size, -1, size)
