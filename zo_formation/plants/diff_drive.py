"""Simulated robots behind their drivers: velocity commands in, odometry and poses out."""

from __future__ import annotations

import itertools
import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from zo_formation.arrays import Stream, random_stream
from zo_formation.hardware.readings import Motion, Reading, is_sane, planar, start_of
from zo_formation.hardware.scans import Scan
from zo_formation.plants.lidar import Lidar, Things
from zo_formation.plants.sensors import Sensors
from zo_formation.plants.wheels import Wheels
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Base, Hardware, Mishap

_MEAN_SECONDS_OF_AN_OUTAGE = 0.3
_NEVER = 2**63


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


class Robot:
    """One robot's driver and its network.

    Attributes
    ----------
    mishap
        The kind of `Mishap` that it suffers at present, or empty.
    """

    def __init__(
        self, hardware: Hardware, base: Base, wheels: Wheels, rng: np.random.Generator, now: int
    ) -> None:
        self._flaws, self._rng, self._base = hardware.simulation, rng, base
        self.wheels, self.sensors = wheels, Sensors(hardware, base, wheels, rng)
        self._latency = round(self._flaws.latency * NANOSECONDS)
        self._sensor_period = round(NANOSECONDS / self._flaws.sensor_rate)
        self._now, self._next_reading = now, now + int(rng.integers(self._sensor_period))
        self._commands: deque[tuple[int, complex, float]] = deque()
        self._readings: deque[Reading] = deque()
        self._expiry, self._offline_until, self.mishap = _NEVER, 0, ""
        self._size = 0.0

    @property
    def motion(self) -> Motion:
        """The truth."""
        return self.wheels.motion

    def command(self, speed: complex, turn: float) -> None:
        """Take a velocity command, which acts after the latency unless it is lost."""
        if self.mishap == "driven":
            speed, turn = self._size, 0.0
        if is_sane(speed + turn) and not self._lost():
            self._commands.append((self._now + self._latency, speed, turn))

    def advance(self, until: int) -> list[Reading]:
        """Move on to a stamp; return the readings that have arrived."""
        commands, watchdog = self._commands, round(self._flaws.watchdog * NANOSECONDS)
        while self._now < until:
            now = min(
                until, commands[0][0] if commands else until, self._next_reading, self._expiry
            )
            if now > self._now:
                self.wheels.move((now - self._now) / NANOSECONDS)
                self._now = now
            if self._expiry <= now:
                self.wheels.demand(0.0, 0.0)
                self._expiry = _NEVER
            if commands and commands[0][0] <= now:
                self.wheels.demand(*commands.popleft()[1:])
                self._expiry = now + watchdog if watchdog else _NEVER
            if self._next_reading <= now:
                self._next_reading += self._sensor_period
                self._read()
        arrived = []
        while self._readings and self._readings[0].stamp + self._latency <= until:
            arrived.append(self._readings.popleft())
        return [self._falsified(reading) for reading in arrived] if self.mishap else arrived

    def suffer(self, mishap: Mishap | None) -> None:
        """Begin a mishap, or with none, end it."""
        self.mishap, self._size = kind, size = (mishap.kind, mishap.size) if mishap else ("", 0.0)
        self.sensors.frozen, self.wheels.blocked = kind == "frozen", kind in ("blocked", "removed")
        self.wheels.top_speed = abs(size) if kind == "slow" else math.inf

    def _falsified(self, reading: Reading) -> Reading:
        if self.mishap == "shifted" and reading.fix:
            return reading._replace(motion=Motion(self._size, 0.0).place(reading.motion))
        if self.mishap == "late" and (self._flaws.localizer_noise or not reading.fix):
            return reading._replace(stamp=max(0, reading.stamp - round(self._size * NANOSECONDS)))
        return reading

    def _lost(self) -> bool:
        unlucky = bool(self._flaws.loss and self._rng.random() < self._flaws.loss)
        return unlucky or self._now < self._offline_until or self.mishap in ("dead", "removed")

    def _read(self) -> None:
        now, sensors = self._now, self.sensors
        if sensors.happens(self._flaws.outages):
            seconds = self._rng.exponential(_MEAN_SECONDS_OF_AN_OUTAGE)
            self._offline_until = now + round(seconds * NANOSECONDS)
        odometry, lost = sensors.odometry(now), self._lost()
        if (self._base.odometry or self._base.on_tf) and not lost:
            self._readings.append(odometry)
        # A localiser runs on the robot, and a tracker has a cable of its own.
        unseen = lost if self._flaws.localizer_noise else self.mishap == "removed"
        if self._base.pose and not unseen and (fix := sensors.fix(now)):
            self._readings.append(fix)


class Floor:
    """The robots in their arena. Bodies pass through each other; `truth` tells if they did.

    Other physics can take the place of `Wheels`, through `make_wheels` and `move_bodies`.
    """

    stride = NANOSECONDS // 20

    def __init__(self, hardware: Hardware, seed: int, now: int) -> None:
        self.hardware, self._began, self.now = hardware, now, now
        self.robots: dict[int, Robot] = {}
        for robot, base in enumerate(hardware.bases, 1):
            rng = random_stream(seed, Stream.NOISE, robot)
            self.robots[robot] = Robot(hardware, base, self.make_wheels(base, rng), rng, now)
        self.truth = GroundTruth()

    def make_wheels(self, base: Base, rng: np.random.Generator) -> Wheels:
        """Create one robot's motors."""
        return Wheels(self.hardware, start_of(base), rng)

    def move_bodies(self, seconds: float) -> None:
        """Move whatever does not move by itself, for at most a ``stride``."""

    def advance(self, until: int) -> list[tuple[int, Reading]]:
        """Move on to a stamp; return each reading that has arrived, with its robot."""
        readings = []
        while self.now < until:
            self._apply_mishap()
            before, self.now = self.now, min(until, self.now + self.stride)
            self.move_bodies((self.now - before) / NANOSECONDS)
            for robot, body in self.robots.items():
                readings += [(robot, reading) for reading in body.advance(self.now)]
            if self.now == until or self.now % Floor.stride == 0:
                self._measure_truth()
        return readings

    def scan(self, robot: int, lidar: Lidar, things: Things, rng: np.random.Generator) -> Scan:
        """Return what a robot's lidar sees now, from where the scenario has it if it says."""
        if place := self.hardware.bases[robot - 1].scan_mount:
            lidar = replace(lidar, mount=planar(place))
        others = (body for other, body in self.robots.items() if other != robot)
        bodies = [(body.motion.position, self.hardware.body_radius) for body in others]
        return lidar.scan(self.now, self.robots[robot].motion, things, bodies, rng)

    def _apply_mishap(self) -> None:
        if mishap := self.hardware.simulation.mishap:
            seconds = (self.now - self._began) / NANOSECONDS
            over = mishap.end is not None and seconds >= mishap.end
            self.robots[mishap.robot].suffer(None if over or seconds < mishap.start else mishap)

    def _measure_truth(self) -> None:
        truth, hardware = self.truth, self.hardware
        bodies = [body for body in self.robots.values() if body.mishap != "removed"]
        positions = [body.motion.position for body in bodies]
        pairs = itertools.combinations(positions, 2)
        gaps = [abs(first - second) - 2 * hardware.body_radius for first, second in pairs]
        truth.seconds = (self.now - self._began) / NANOSECONDS
        truth.least_gap_between_bodies = min([truth.least_gap_between_bodies, *gaps])
        edges = map(hardware.gap_to_edge, positions)
        truth.least_gap_to_edge = min([truth.least_gap_to_edge, *edges])
        errors = (body.sensors.odometry_error for body in bodies)
        truth.largest_odometry_error = max([truth.largest_odometry_error, *errors])
