"""A map as ``nav_msgs/OccupancyGrid`` has it."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zo_formation.errors import InputError
from zo_formation.target.feasibility import LARGEST_NUMBER
from zo_formation.target.motion import Pose

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MOST_CELLS = 4096 * 4096

_LEAST_BLOCKING_OCCUPANCY = 50
_FINEST_RESOLUTION, _COARSEST_RESOLUTION = 1e-3, 100.0

Mask = NDArray[np.bool_]


def check_size(width: int, height: int) -> None:
    """Raise `InputError` for a map that is empty, or too large to plan on."""
    if not 0 < width * height <= MOST_CELLS:
        advice = "; crop it, or make it coarser" * bool(width * height)
        raise InputError(
            f"it has {width:,} by {height:,} cells, and a map may have 1 to {MOST_CELLS:,}{advice}"
        )


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Cells from 0 to 100, or `UNKNOWN`, with a row for each y.

    ``origin`` is the pose of the outer corner of the first cell, and ``resolution`` a cell's side.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: Pose

    def __post_init__(self) -> None:
        if not _FINEST_RESOLUTION <= self.resolution <= _COARSEST_RESOLUTION:
            raise InputError(
                f"its resolution is {self.resolution:g}, but must be the metres of a cell, from "
                f"{_FINEST_RESOLUTION:g} to {_COARSEST_RESOLUTION:g}"
            )
        if not (abs(self.origin.position) < LARGEST_NUMBER and math.isfinite(self.origin.heading)):
            raise InputError("its origin is not finite, or too far away")

    @property
    def blocked(self) -> Mask:
        """Which cells are occupied or unknown."""
        blocked: Mask = (self.cells < FREE) | (self.cells >= _LEAST_BLOCKING_OCCUPANCY)
        return blocked

    def is_free(self, point: complex) -> bool:
        """Tell whether a point lies on the map, in a cell that is not blocked."""
        at = (point - self.origin.position) / cmath.rect(self.resolution, self.origin.heading)
        rows, columns = self.cells.shape
        inside = 0 <= at.imag < rows and 0 <= at.real < columns
        return inside and FREE <= self.cells[int(at.imag), int(at.real)] < _LEAST_BLOCKING_OCCUPANCY

    def is_like(self, other: OccupancyMap) -> bool:
        """Tell whether another map says the same."""
        placed_alike = (self.resolution, self.origin) == (other.resolution, other.origin)
        return placed_alike and np.array_equal(self.cells, other.cells)
