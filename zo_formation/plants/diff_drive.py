"""Simulated differential-drive robots: velocity commands in, odometry or poses out."""

from __future__ import annotations

import cmath
import itertools
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Stream, random_stream
from zo_formation.hardware.localizer import Motion, start_of
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Base, Hardware

WATCHDOG = NANOSECONDS
"""A base stops by itself this long after its last command."""

_LONGEST_STRIDE = NANOSECONDS // 20
_TRACK_PER_BODY_RADIUS = 1.6


@dataclass
class GroundTruth:
    """The seconds simulated, the least room there has been, and odometry's largest error."""

    seconds: float = 0.0
    least_gap_between_bodies: float = math.inf
    least_gap_to_edge: float = math.inf
    largest_odometry_error: float = 0.0

    def after(self, earlier: GroundTruth) -> GroundTruth:
        """Return the record of both stretches of a run that was resumed."""
        return GroundTruth(
            earlier.seconds + self.seconds,
            min(earlier.least_gap_between_bodies, self.least_gap_between_bodies),
            min(earlier.least_gap_to_edge, self.least_gap_to_edge),
            max(earlier.largest_odometry_error, self.largest_odometry_error),
        )


class DiffDrive:
    """One robot. Its encoders see what its wheels really do, so mismatch alone causes no drift."""

    def __init__(self, hardware: Hardware, base: Base, rng: np.random.Generator, now: int) -> None:
        self._hardware, self._flaws, self._rng = hardware, hardware.simulation, rng
        self._captured = base.pose is not None
        self._half_track = _TRACK_PER_BODY_RADIUS * hardware.body_radius / 2
        self._wheel_gains = (1 + self._flaws.wheel_mismatch * rng.standard_normal(2)).tolist()
        self._latency = round(self._flaws.latency * NANOSECONDS)
        self._sensor_period = round(NANOSECONDS / self._flaws.sensor_rate)
        self._now, self._next_reading = now, now + int(rng.integers(self._sensor_period))
        self._commands: deque[tuple[int, float, float]] = deque()
        self._readings: deque[tuple[int, Motion]] = deque()
        self._demand, self._demand_expires = (0.0, 0.0), now
        self._odometry, self._driven = Motion(0j, 0.0), 0.0
        self.motion = self._start = start_of(base)

    @property
    def odometry_error(self) -> float:
        """The distance between the robot and where its readings place it, noise aside."""
        believed = self._odometry.position * cmath.rect(1.0, self._start.heading)
        return (
            0.0 if self._captured else abs(self._start.position + believed - self.motion.position)
        )

    def command(self, speed: float, turn: float) -> None:
        """Take a velocity command, which acts after the latency unless it is lost."""
        if math.isfinite(speed + turn) and not self._lost():
            self._commands.append((self._now + self._latency, speed, turn))

    def advance(self, until: int) -> list[tuple[int, Motion]]:
        """Move on to a stamp; return the readings that have arrived, with their own stamps."""
        while self._now < until:
            next_command = self._commands[0][0] if self._commands else until
            self._move(min(until, next_command, self._next_reading))
            if self._commands and self._commands[0][0] <= self._now:
                self._obey(*self._commands.popleft()[1:])
            if self._next_reading <= self._now:
                self._next_reading += self._sensor_period
                self._read()
        arrived = []
        while self._readings and self._readings[0][0] + self._latency <= until:
            arrived.append(self._readings.popleft())
        return arrived

    def _lost(self) -> bool:
        return bool(self._flaws.loss and self._rng.random() < self._flaws.loss)

    def _obey(self, speed: float, turn: float) -> None:
        hardware, (left_gain, right_gain) = self._hardware, self._wheel_gains
        speed = max(-hardware.max_speed, min(speed, hardware.max_speed))
        turn = max(-hardware.max_turn, min(turn, hardware.max_turn))
        left = left_gain * (speed - turn * self._half_track)
        right = right_gain * (speed + turn * self._half_track)
        self._demand = (left + right) / 2, (right - left) / (2 * self._half_track)
        self._demand_expires = self._now + WATCHDOG

    def _move(self, until: int) -> None:
        seconds, lag = (until - self._now) / NANOSECONDS, self._flaws.motor_lag
        speed, turn = self._demand if self._now < self._demand_expires else (0.0, 0.0)
        self._now = until
        if not seconds:
            return
        # The share of the twist's error that is left at the end, and its mean on the way.
        left = math.exp(-seconds / lag) if lag else 0.0
        mean = (1 - left) * lag / seconds
        speed_error, turn_error = self.motion.speed - speed, self.motion.turn - turn
        twist = speed + mean * speed_error, turn + mean * turn_error
        moved = Motion(*self.motion[:2], *twist).after(seconds)
        self.motion = Motion(*moved[:2], speed + left * speed_error, turn + left * turn_error)
        self._odometry = Motion(*self._odometry[:2], *twist).after(seconds)
        self._driven += abs(twist[0]) * seconds

    def _read(self) -> None:
        flaws, truth = self._flaws, self.motion
        slip_x, slip_y, slip_turn, x, y, yaw, left, right = self._rng.standard_normal(8).tolist()
        slip, self._driven = flaws.drift * math.sqrt(self._driven), 0.0
        self._odometry = Motion(
            self._odometry.position + slip * complex(slip_x, slip_y),
            self._odometry.heading + slip * slip_turn,
        )
        pose = truth if self._captured else self._odometry
        reading = Motion(
            pose.position + flaws.pose_noise * complex(x, y),
            pose.heading + flaws.pose_noise * yaw / (2 * self._half_track),
            truth.speed + flaws.speed_noise * (left + right) / 2,
            truth.turn + flaws.speed_noise * (right - left) / (2 * self._half_track),
        )
        if not self._lost():
            self._readings.append((self._now, reading))


class Floor:
    """The robots in their arena. Bodies pass through each other; `truth` tells if they did."""

    def __init__(self, hardware: Hardware, seed: int, now: int) -> None:
        self._hardware, self._began, self.now = hardware, now, now
        self.robots = {
            robot: DiffDrive(hardware, base, random_stream(seed, Stream.NOISE, robot), now)
            for robot, base in enumerate(hardware.bases, 1)
        }
        self.truth = GroundTruth()

    def advance(self, until: int) -> list[tuple[int, int, Motion]]:
        """Move on to a stamp; return each reading that has arrived, with its robot and stamp."""
        readings = []
        while self.now < until:
            self.now = min(until, self.now + _LONGEST_STRIDE)
            for robot, body in self.robots.items():
                readings += [(robot, *reading) for reading in body.advance(self.now)]
            self._measure_truth()
        return readings

    def _measure_truth(self) -> None:
        truth, hardware, bodies = self.truth, self._hardware, self.robots.values()
        positions = [body.motion.position for body in bodies]
        pairs = itertools.combinations(positions, 2)
        gaps = [abs(first - second) - 2 * hardware.body_radius for first, second in pairs]
        truth.seconds = (self.now - self._began) / NANOSECONDS
        truth.least_gap_between_bodies = min([truth.least_gap_between_bodies, *gaps])
        truth.least_gap_to_edge = min(
            truth.least_gap_to_edge, *map(hardware.gap_to_edge, positions)
        )
        errors = (body.odometry_error for body in bodies)
        truth.largest_odometry_error = max(truth.largest_odometry_error, *errors)
