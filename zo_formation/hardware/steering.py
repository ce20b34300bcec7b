"""From a velocity of the look-ahead point to a unicycle's speed and turn rate."""

from __future__ import annotations

import cmath
from collections.abc import Iterable

from zo_formation.hardware.barrier import SafetyFilter, nearest_allowed
from zo_formation.hardware.localizer import Motion
from zo_formation.scenario.hardware import Hardware

_KEEP_RIGHT = cmath.rect(1.0, -1.2)


class Steering:
    """Steers by the heading that a robot will have when a command takes hold.

    A point at distance ``d`` ahead of the axle has velocity ``(speed + i d turn) exp(i heading)``,
    so it can go in any direction.

    Attributes
    ----------
    lead
        The seconds from sending a command to the middle of its effect.
    """

    def __init__(self, hardware: Hardware) -> None:
        self._hardware, self._filter = hardware, SafetyFilter(hardware)
        self.lead = hardware.lag + 0.5 / hardware.rate

    def steer(
        self, motion: Motion, wish: complex, others: Iterable[tuple[complex, float]], detour: bool
    ) -> tuple[complex, float, float]:
        """Return the safe velocity nearest to ``wish``, and the speed and turn rate that give it.

        With ``detour``, a blocked robot keeps to the right, so that two can pass each other.
        """
        hardware = self._hardware
        heading = motion.heading + motion.turn * self.lead
        point = hardware.point_ahead(motion.position, motion.heading)
        limits = self._filter.limits(point, heading, others)
        velocity = nearest_allowed(wish, limits)
        if detour and abs(velocity) < abs(wish) / 2:
            velocity = nearest_allowed(wish * _KEEP_RIGHT, limits)
        twist = velocity / cmath.rect(1.0, heading)
        speed = _clip(twist.real, hardware.max_speed)
        return velocity, speed, _clip(twist.imag / hardware.look_ahead, hardware.max_turn)


def _clip(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))
