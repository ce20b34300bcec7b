"""How much room there is at each cell: the distance to the nearest obstacle, less the clearance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from zo_formation.arrays import Array
from zo_formation.planning.walls import Lattice, Walls
from zo_formation.target.motion import Points

_FEWEST_CELLS_IN_A_CLEARANCE, _MOST_REFINED_CELLS = 4, 4_000_000
_OUTSIDE = -1e3


@dataclass(frozen=True, eq=False)
class Field:
    """A slot may be wherever ``room`` is not negative. Methods return new fields."""

    room: Array
    lattice: Lattice

    def at(self, points: Points) -> Array:
        """Return the room at these points, between the cells."""
        at = self.lattice.coordinates(np.ravel(points))
        room: Array = ndimage.map_coordinates(self.room, [at.imag, at.real], order=1, cval=_OUTSIDE)
        return room.reshape(np.shape(points))

    def cell_of(self, point: complex) -> tuple[int, int]:
        """Return the row and the column of the cell nearest to a point."""
        at, (height, width) = self.lattice.coordinates(np.array(point)), self.room.shape
        return round(float(at.imag.clip(0, height - 1))), round(float(at.real.clip(0, width - 1)))

    def around(self, points: Points, margin: float) -> Field:
        """Keep only the box that holds these points, and a margin."""
        rows, columns = self.lattice.window(self.room.shape, points, margin)
        return Field(self.room[rows, columns], self.lattice.from_cell(rows.start, columns.start))

    def avoiding(self, points: Points, distance: float, reach: float) -> Field:
        """Keep a distance from these points too. Room of more than ``reach`` is not corrected."""
        field = Field(self.room.copy(), self.lattice)
        for patch, gaps in field._patches(points, distance + reach):
            np.minimum(patch, gaps - distance, out=patch)
        return field

    def opened_at(self, points: Points, radius: float) -> Field:
        """Make room at points where it is short, so that a robot can leave them or reach them.

        What is added falls off with the distance, so it opens no way toward the obstacle.
        """
        lacking = self.lattice.cell - self.at(points)
        if not (lacking > 0).any():
            return self
        field = Field(self.room.copy(), self.lattice)
        patches = field._patches(points[lacking > 0], radius)
        for (patch, gaps), lack in zip(patches, lacking[lacking > 0], strict=True):
            patch += min(lack, radius / 2) * (1 - gaps / radius).clip(0)
        return field

    def for_formation(self, offsets: Points) -> Field:
        """Return the room of a formation's centre: the least that any of its slots has."""
        shifts = self.lattice.coordinates(offsets) - self.lattice.coordinates(np.array(0j))
        shifts, (height, width) = np.rint(shifts), self.room.shape
        edge = int(np.abs(shifts).max()) + 1
        padded, room = np.pad(self.room, edge, constant_values=_OUTSIDE), self.room * 0 + np.inf
        for shift in shifts.tolist():
            row, column = edge + int(shift.imag), edge + int(shift.real)
            np.minimum(room, padded[row : row + height, column : column + width], out=room)
        return Field(room, self.lattice)

    def nearest_with(self, room: float, point: complex) -> list[complex]:
        """Return the centre of the nearest cell that has this much room, if there is one."""
        rows, columns = np.nonzero(self.room >= room)
        points = self.lattice.points(columns + 1j * rows)
        return [complex(points[np.abs(points - point).argmin()])] if len(points) else []

    def _patches(self, points: Points, radius: float) -> Iterator[tuple[Array, Array]]:
        """Yield a view of the cells around each point, and their distances from it."""
        for point in points:
            rows, columns = self.lattice.window(self.room.shape, np.array(point), radius)
            at = self.lattice.coordinates(point)
            across, along = np.ogrid[rows, columns]
            gaps = self.lattice.cell * np.hypot(across - at.imag, along - at.real)
            yield self.room[rows, columns], gaps


def field_of(walls: Walls, clearance: float, fence: tuple[float, float] | None) -> Field:
    """Return the room among walls and within a geofence, by the Euclidean distance transform."""
    blocked, lattice = walls.blocked, walls.lattice
    if fence:
        x, y = fence
        corners = np.array([x + 1j * y, x - 1j * y, -x + 1j * y, -x - 1j * y])
        rows, columns = lattice.window(blocked.shape, corners, 2 * clearance + lattice.cell)
        blocked, lattice = blocked[rows, columns], lattice.from_cell(rows.start, columns.start)
    wanted = math.ceil(_FEWEST_CELLS_IN_A_CLEARANCE * lattice.cell / clearance)
    parts = max(1, min(wanted, math.isqrt(_MOST_REFINED_CELLS // max(blocked.size, 1))))
    free = np.pad(~blocked.repeat(parts, axis=0).repeat(parts, axis=1), 1)
    lattice = Lattice(lattice.corner, lattice.cell / parts).from_cell(-1, -1)
    # The transform counts to a cell's centre, and the wall begins at its side.
    room = (
        ndimage.distance_transform_edt(free).astype(np.float32) - 0.5
    ) * lattice.cell - clearance
    if fence:
        points = lattice.points(np.arange(room.shape[1]) + 1j * np.arange(len(room))[:, None])
        np.minimum(room, fence[0] - np.abs(points.real), out=room)
        np.minimum(room, fence[1] - np.abs(points.imag), out=room)
    return Field(room, lattice)
