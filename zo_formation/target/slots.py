"""The slots: the formation, carried along by the target."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zo_formation.target.motion import Place, Points, Pose, TargetMotion


class Setpoints(NamedTuple):
    """The target and the slots at a stamp. Entry 0 of an array is the target, and ``i`` slot i."""

    stamp: int
    positions: Points
    velocities: Points
    accelerations: Points
    heading: float = 0.0
    turn: float = 0.0

    @property
    def pose(self) -> Pose:
        """The target's pose."""
        return Pose(complex(self.positions[0]), self.heading)


class Slots:
    """Each robot's place: at a fixed offset from the target, until setpoints say otherwise.

    Stamps are in nanoseconds.
    """

    def __init__(self, motion: TargetMotion, offsets: Sequence[complex]) -> None:
        self.motion, self.offsets = motion, offsets
        self._setpoints: Setpoints | None = None
        self._lifetime = 0.0

    @property
    def steered(self) -> bool:
        """Whether the target has left its own motion."""
        return self._setpoints is not None

    def hear(self, setpoints: Setpoints | None, lifetime: float) -> None:
        """Follow these for ``lifetime`` seconds and then brake; with none, the own motion."""
        self._setpoints, self._lifetime = setpoints, lifetime

    def fault(self, now: int) -> str:
        """Say why the slots cannot be trusted, if the setpoints have ceased."""
        if self._setpoints and abs(now - self._setpoints.stamp) > 2e9 * self._lifetime:
            return "no word from the target"
        return ""

    def target(self, stamp: int) -> Place:
        """Return where the target is."""
        if self._setpoints:
            return self._extrapolated(self._setpoints, 0, stamp)
        return self.motion.at(stamp)

    def slot(self, robot: int, stamp: int) -> Place:
        """Return where a robot should be."""
        if self._setpoints:
            return self._extrapolated(self._setpoints, robot, stamp)
        position, velocity = self.motion.at(stamp)
        return Place(position + self.offsets[robot - 1], velocity)

    def unsteered(self, stamp: int) -> Setpoints:
        """Return all places under the target's own motion."""
        position, velocity = self.motion.at(stamp)
        positions = position + np.array([0j, *self.offsets])
        return Setpoints(stamp, positions, np.full_like(positions, velocity), 0 * positions)

    def _extrapolated(self, setpoints: Setpoints, body: int, stamp: int) -> Place:
        age = (stamp - setpoints.stamp) / 1e9
        seconds = max(-self._lifetime, min(age, self._lifetime))
        change = complex(setpoints.accelerations[body]) * seconds
        velocity = complex(setpoints.velocities[body]) + change
        position = complex(setpoints.positions[body]) + (velocity - change / 2) * seconds
        braking = self._lifetime / 2
        left = math.exp(-max(age - seconds, 0.0) / braking)
        return Place(position + velocity * braking * (1 - left), velocity * left)
