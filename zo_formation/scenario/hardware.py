"""The scenario's ``hardware`` section. Units are metres, seconds and radians."""

from __future__ import annotations

import cmath
from dataclasses import dataclass

COMMAND_TYPES = ("auto", "twist", "twist_stamped")


@dataclass(frozen=True)
class Base:
    """One robot: its ``(x, y, heading)`` at the start, and its topics.

    Relative topic names are within the robot's namespace. With ``pose``, motion capture takes the
    place of ``odom``.
    """

    start: tuple[float, float, float]
    odom: str = "odom"
    pose: str | None = None
    cmd_vel: str = "cmd_vel"
    command_type: str = "auto"


@dataclass(frozen=True)
class Imperfections:
    """What ails the simulated robots. Only their simulator reads this.

    Attributes
    ----------
    motor_lag, latency
        The wheels' time constant, and the delay of each command and each reading.
    wheel_mismatch
        The deviation of the factor between each wheel's speed and its command.
    pose_noise, speed_noise
        The deviations of each reading of position, and of each wheel's speed.
    drift
        The deviation of odometry's error in position and in heading, after one metre.
    loss
        The share of commands and readings that never arrive.
    """

    motor_lag: float = 0.15
    latency: float = 0.03
    wheel_mismatch: float = 0.03
    pose_noise: float = 0.001
    speed_noise: float = 0.003
    drift: float = 0.001
    sensor_rate: float = 15.0
    loss: float = 0.0


@dataclass(frozen=True)
class Hardware:
    """Differential-drive robots on a floor.

    Attributes
    ----------
    arena
        The width and height of a rectangle around the origin.
    orbit
        The radius of the target's circle.
    look_ahead
        How far ahead of the axle lies the point that keeps formation.
    margin
        The gap that the safety filter keeps between bodies, and from the arena's edge.
    lag
        The user's estimate of how long a robot takes to follow a command.
    rate, timeout
        Velocity commands per second, and the age at which a pose or a command is stale.
    """

    bases: tuple[Base, ...]
    arena: tuple[float, float]
    body_radius: float
    max_speed: float
    max_turn: float = 2.0
    orbit: float = 0.0
    look_ahead: float = 0.12
    margin: float = 0.1
    lag: float = 0.15
    rate: float = 10.0
    timeout: float = 0.3
    simulation: Imperfections = Imperfections()

    @property
    def tick(self) -> int:
        """The nanoseconds between two velocity commands."""
        return round(1e9 / self.rate)

    @property
    def spacing(self) -> float:
        """The distance between look-ahead points that keeps the margin at any headings."""
        return 2 * (self.body_radius + self.look_ahead) + self.margin

    @property
    def fence(self) -> tuple[float, float]:
        """The largest ``|x|`` and ``|y|`` of a look-ahead point that keep the margin."""
        inset = self.body_radius + self.look_ahead + self.margin
        return self.arena[0] / 2 - inset, self.arena[1] / 2 - inset

    def point_ahead(self, position: complex, heading: float) -> complex:
        """Return a body's look-ahead point. Points in the plane are ``x + iy``."""
        return position + cmath.rect(self.look_ahead, heading)

    def gap_to_edge(self, position: complex) -> float:
        """Return the room between a body and the arena's edge, negative once it sticks out."""
        width, height = self.arena
        room = min(width / 2 - abs(position.real), height / 2 - abs(position.imag))
        return room - self.body_radius
