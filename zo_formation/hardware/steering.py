"""From a velocity of the look-ahead point to the twist of a base."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable

from zo_formation.hardware.barrier import Mate, SafetyFilter, Seen, can_see, nearest_allowed
from zo_formation.hardware.readings import Motion, wrapped
from zo_formation.scenario.hardware import Hardware
from zo_formation.target.motion import Place

GAIN_TIMES_LEAD = 0.3
"""A proportional gain that the lag does not make overshoot."""

_KEEP_RIGHT = cmath.rect(1.0, -1.2)
_NEAR_ENOUGH, _STANDING, _TURNING = 0.015, 1e-4, 0.01
_TURNING_SHARE_OF_SPEED = 0.6


class Steering:
    """Steers by the heading that a robot will have when a command takes hold.

    A point at distance ``d`` ahead of the axle has velocity ``(speed + i d turn) exp(i heading)``,
    so it can go in any direction. An omni base needs no turn for that, and keeps a ``heading``.

    Attributes
    ----------
    lead
        The seconds from sending a command to the middle of its effect.
    seen
        What the robot's lidar shows.
    """

    def __init__(self, hardware: Hardware, heading: float = 0.0) -> None:
        self._hardware, self._filter, self._heading = hardware, SafetyFilter(hardware), heading
        self.lead = hardware.lag + 0.5 / hardware.rate
        self.seen = Seen()

    @property
    def reverses(self) -> bool:
        """Whether the robot may back up, and sees where to."""
        return self._hardware.omni or (self._hardware.reverse and can_see(self.seen.view, math.pi))

    def steer(
        self,
        motion: Motion,
        wish: complex,
        mates: Iterable[Mate],
        detour: bool,
        aim: Place | None = None,
    ) -> tuple[complex, complex, float]:
        """Return the safe velocity nearest to ``wish``, and the speed and turn rate that give it.

        With ``detour``, a blocked robot keeps to the right, so that two can pass each other.
        One that cannot back up stops short of an ``aim`` that stands, or it must drive round again.
        """
        hardware = self._hardware
        heading = motion.heading + motion.turn * self.lead
        forward = cmath.rect(1.0, heading)
        turning = not self.reverses and abs((wish / forward).real) < _TURNING * abs(wish)
        limits = self._filter.limits(motion, heading, mates, self.seen, turning)
        if aim and not self.reverses and abs(aim.velocity) < _STANDING:
            ahead = ((aim.position - motion.position) / forward).real - hardware.look_ahead
            if ahead > -1.3 * _NEAR_ENOUGH:
                limits.append((forward, hardware.barrier_rate * max(0.0, ahead - _NEAR_ENOUGH / 2)))
        if hardware.omni:
            wish = at_most(wish, hardware.max_speed)
        velocity = nearest_allowed(wish, limits)
        if detour and abs(velocity) < abs(wish) / 2:
            velocity = nearest_allowed(wish * _KEEP_RIGHT, limits)
        twist = velocity / forward
        if hardware.omni:
            turn = GAIN_TIMES_LEAD / self.lead * wrapped(self._heading - heading)
            turn = _clip(turn, hardware.max_turn)
            speed = at_most(twist - 1j * hardware.look_ahead * turn, hardware.max_speed)
            return velocity, speed, turn
        speed = _clip(twist.real if self.reverses else max(0.0, twist.real), hardware.max_speed)
        return velocity, speed, _clip(twist.imag / hardware.look_ahead, hardware.max_turn)

    def forward_only(self, motion: Motion, wish: complex, aim: Place) -> complex:
        """Replace a wish to back up towards ``aim``, for a robot that may not.

        Turning on the spot swings the look-ahead point round a circle. So the robot turns towards
        an aim beyond that circle, and drives past one inside it, unless that is on its way out.
        """
        hardware, forward = self._hardware, cmath.rect(1.0, motion.heading)
        way = (aim.position - motion.position) / forward
        behind = way - hardware.look_ahead
        if behind.real > 0 or abs(behind) < 1.3 * _NEAR_ENOUGH:
            return wish
        pace = _TURNING_SHARE_OF_SPEED * hardware.point_speed
        if abs(way) > hardware.look_ahead - _NEAR_ENOUGH:
            if (wish / forward).real > 0:
                return wish
            swing = GAIN_TIMES_LEAD / self.lead * hardware.look_ahead * cmath.phase(way)
            return 1j * forward * math.copysign(min(pace, abs(swing)), swing)
        leaving = (aim.velocity / forward).real > _NEAR_ENOUGH
        return wish if leaving else pace * forward


def at_most(velocity: complex, speed: float) -> complex:
    """Shorten a velocity to a speed, if it is faster."""
    return velocity * (speed / abs(velocity)) if abs(velocity) > speed else velocity


def _clip(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))
