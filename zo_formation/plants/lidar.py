"""A simulated lidar among boxes and discs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from zo_formation.arrays import Array
from zo_formation.hardware.readings import Motion
from zo_formation.hardware.scans import Scan

Disc = tuple[complex, float]


@dataclass
class Things:
    """What stands on the floor: boxes as ``(x0, y0, x1, y1)``, and discs as centre and radius."""

    boxes: list[tuple[float, float, float, float]] = field(default_factory=list)
    discs: list[Disc] = field(default_factory=list)

    def distance(self, point: complex) -> float:
        """Return the distance from a point to the nearest of them."""
        x, y = point.real, point.imag
        boxes = (
            math.hypot(max(a - x, 0, x - c), max(b - y, 0, y - d)) for a, b, c, d in self.boxes
        )
        discs = (abs(point - centre) - radius for centre, radius in self.discs)
        return min([math.inf, *boxes, *discs])


@dataclass(frozen=True)
class Lidar:
    """By default a TurtleBot3's. It reports ``nothing`` for no return, also from too near."""

    beams: int = 360
    angle_min: float = 0.0
    angle_increment: float = math.tau / 360
    range_min: float = 0.12
    range_max: float = 3.5
    noise: float = 0.01
    nothing: float = 0.0
    rate: float = 5.0
    mount: Motion = Motion(0j, 0.0)  # noqa: RUF009

    def scan(
        self,
        stamp: int,
        robot: Motion,
        things: Things,
        bodies: Iterable[Disc],
        rng: np.random.Generator,
    ) -> Scan:
        """Return what it sees of the things and the other robots' bodies."""
        origin, heading = robot.place(self.mount)[:2]
        angles = heading + self.angle_min + self.angle_increment * np.arange(self.beams)
        ranges = np.full(self.beams, np.inf)
        for box in things.boxes:
            ranges = np.minimum(ranges, _to_box(origin, angles, box))
        for centre, radius in (*things.discs, *bodies):
            way = (centre - origin) * np.exp(-1j * angles)
            hits = (way.real > 0) & (np.abs(way.imag) < radius)
            entry = way.real - np.sqrt((radius**2 - way.imag**2).clip(0))
            ranges = np.minimum(ranges, np.where(hits, entry, np.inf))
        ranges += self.noise * rng.standard_normal(self.beams)
        ranges[(ranges < self.range_min) | (ranges > self.range_max)] = self.nothing
        fan = self.angle_min, self.angle_increment, self.range_min, self.range_max
        return Scan(stamp, "base_scan", *fan, ranges, mount=self.mount)


def _to_box(origin: complex, angles: Array, box: tuple[float, float, float, float]) -> Array:
    """A ray is in a box from its last entry between two opposite sides to its first exit."""
    sides = np.reshape(box, (2, 2, 1)) - np.array([[origin.real], [origin.imag]])
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = sides / np.array([np.cos(angles), np.sin(angles)])
    entry, exit_ = crossings.min(axis=0).max(axis=0), crossings.max(axis=0).min(axis=0)
    return np.where((entry <= exit_) & (entry > 0), entry, np.inf)
