"""Where the target, the slots and the starts are. Every robot works them out alike."""

from __future__ import annotations

import cmath
import itertools
import math

import numpy as np

from zo_formation.arrays import Stream, random_stream
from zo_formation.scenario.hardware import Hardware
from zo_formation.scenario.model import Scenario
from zo_formation.team.inbox import NANOSECONDS

_CUTOFF = 3.0
_SHRINKAGE = 0.98


class Route:
    """The target circles ``target.position`` anticlockwise, at the speed of ``target.velocity``.

    Its place depends on the ROS time alone, so robots agree on it without a message.
    """

    def __init__(self, scenario: Scenario, hardware: Hardware) -> None:
        self._hardware, self._start_std = hardware, scenario.start_std
        self._centre = complex(*scenario.target_position)
        self.offsets = [complex(*offset) for offset in scenario.offsets]
        speed = math.hypot(*scenario.target_velocity)
        self._turn_rate = speed / hardware.orbit if speed else 0.0

    def target(self, stamp: int) -> tuple[complex, complex]:
        """Return the target's position and velocity."""
        arm = cmath.rect(self._hardware.orbit, self._turn_rate * stamp / NANOSECONDS)
        return self._centre + arm, 1j * self._turn_rate * arm

    def start_errors(self, seed: int, start: int) -> list[complex]:
        """Draw each robot's distance from its slot, so that the safety filter allows them all."""
        rng = random_stream(seed, Stream.START, start)
        deviation = self._start_std
        while True:
            draw = rng.standard_normal((len(self.offsets), 2)).clip(-_CUTOFF, _CUTOFF)
            errors = [complex(*error) for error in deviation * draw]
            if self._has_room(np.add(self.offsets, errors).tolist()):
                return errors
            deviation *= _SHRINKAGE  # The slots themselves have room, so this ends.

    def _has_room(self, offsets: list[complex]) -> bool:
        hardware = self._hardware
        x, y = (limit - hardware.orbit for limit in hardware.fence)
        points = [self._centre + offset for offset in offsets]
        return all(abs(point.real) < x and abs(point.imag) < y for point in points) and all(
            abs(first - second) > hardware.spacing
            for first, second in itertools.combinations(points, 2)
        )
