"""A simulated base's motors: from a velocity command to motion, and to what the encoders count."""

from __future__ import annotations

import cmath
import math

import numpy as np

from zo_formation.hardware.readings import Motion
from zo_formation.hardware.steering import at_most
from zo_formation.scenario.hardware import Hardware

Twist = tuple[complex, float]


class Wheels:
    """A left and a right side, which on an omni base also move sideways.

    Encoders see what the wheels really do, so a mismatch of speeds causes no drift. An error of
    size does.

    Attributes
    ----------
    motion, odometry
        The truth in the arena, and the encoders' count from the start.
    sizes
        The true sizes of the left wheel, the right wheel and the track, as shares of the assumed.
    blocked
        Whether the body is held, so that the wheels slip.
    top_speed
        The fastest that a wheel can go.
    """

    def __init__(self, hardware: Hardware, start: Motion, rng: np.random.Generator) -> None:
        self._hardware, self._flaws = hardware, hardware.simulation
        self.half_track = hardware.half_track
        self._gains = (1 + self._flaws.wheel_mismatch * rng.standard_normal(2)).tolist()
        self.sizes = [1.0, 1.0, 1.0]
        if error := self._flaws.wheel_error:
            self.sizes = (1 + error * rng.uniform(0.3, 1, 3) * rng.choice([-1, 1], 3)).tolist()
        self.top_speed = math.inf
        self._demand: list[complex] = [0.0, 0.0]
        self._ramp: list[complex] = [0.0, 0.0]
        self.motion, self.odometry, self.blocked = start, Motion(0j, 0.0), False

    def demand(self, speed: complex, turn: float) -> None:
        """Set what each side should reach."""
        hardware = self._hardware
        speed = at_most(speed if hardware.omni else speed.real, hardware.max_speed)
        if not hardware.reverse:
            speed = max(0.0, speed.real)
        swing = max(-hardware.max_turn, min(turn, hardware.max_turn)) * self.half_track
        self._demand = [
            0.0 if abs(side) < self._flaws.dead_band else gain * at_most(side, self.top_speed)
            for gain, side in zip(self._gains, (speed - swing, speed + swing), strict=True)
        ]

    def targets(self, seconds: float) -> list[complex]:
        """Let time pass, and return each side's speed within the limit on acceleration."""
        if self._flaws.max_accel is None:
            return self._demand
        most, sides = self._flaws.max_accel * seconds, zip(self._ramp, self._demand, strict=True)
        self._ramp = [side + at_most(demand - side, most) for side, demand in sides]
        return self._ramp

    def move(self, seconds: float) -> None:
        """Let time pass, with each side's speed closing in on its target exponentially."""
        speed, turn = self.twist(*self.targets(seconds))
        lag, odometry = self._flaws.motor_lag, self.odometry
        # The share of the twist's error that is left at the end, and its mean on the way.
        left = math.exp(-seconds / lag) if lag else 0.0
        mean = (1 - left) * lag / seconds
        speed_error, turn_error = odometry.speed - speed, odometry.turn - turn
        on_the_way = speed + mean * speed_error, turn + mean * turn_error
        at_the_end = speed + left * speed_error, turn + left * turn_error
        self.odometry = _moved(odometry, seconds, on_the_way, at_the_end)
        self.motion = _moved(self.motion, seconds, self._true(on_the_way), self._true(at_the_end))

    def twist(self, left: complex, right: complex) -> Twist:
        """Return the twist that the driver takes these speeds of the sides to give."""
        return (left + right) / 2, (right - left).real / (2 * self.half_track)

    def _true(self, twist: Twist) -> Twist:
        if self.blocked:
            return 0.0, 0.0
        if not self._flaws.wheel_error:
            return twist
        (left, right, track), speed, swing = self.sizes, twist[0], twist[1] * self.half_track
        speed, turn = self.twist(left * (speed - swing), right * (speed + swing))
        return speed, turn / track


def _moved(motion: Motion, seconds: float, on_the_way: Twist, at_the_end: Twist) -> Motion:
    turned = on_the_way[1] * seconds
    step = on_the_way[0] * cmath.rect(seconds, motion.heading + turned / 2)
    return Motion(motion.position + step, motion.heading + turned, *at_the_end)
