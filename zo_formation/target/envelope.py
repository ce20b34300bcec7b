"""What the slots may ask of the robots: how fast they move, and on a floor, where."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.target.motion import Points, Pose, as_coordinates

_RADIANS_BETWEEN_CHECKS = 0.02
_SLOWEST_SHARE_OF_SPEED = 0.1
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Arena:
    """The floor, as the robots' safety filters see it.

    Attributes
    ----------
    fence
        The largest ``|x|`` and ``|y|`` of a slot.
    spacing
        The least distance between two slots.
    barrier_rate, slack
        A robot nears the fence at ``rate * room`` at most, and another at
        ``rate * (room - slack) / 2``, even if that one drives away as fast.
    """

    fence: tuple[float, float]
    spacing: float
    barrier_rate: float
    slack: float = 0.0

    def misfit(self, slots: Points) -> str:
        """Say why these slots cannot be held, if they cannot."""
        beyond = (np.abs(as_coordinates(slots)) - self.fence).max(axis=1)
        if beyond.max() > _ROUNDING:
            return f"robot {beyond.argmax() + 1}'s slot is {beyond.max():.2f} m beyond the geofence"
        gaps = distances(slots)
        if gaps.min() <= self.spacing:
            i, j = np.unravel_index(gaps.argmin(), gaps.shape)
            return (
                f"the slots of robots {i + 1} and {j + 1} are {gaps.min():.2f} m apart, and the "
                f"safety filter keeps {self.spacing:.2f} m"
            )
        return ""

    def confine(self, pose: Pose, offsets: Points) -> Pose | None:
        """Shift a pose until its slots are within the fence; return none if they cannot be."""
        slots = as_coordinates(pose.carry(offsets))
        least, most = -(self.fence + slots.min(axis=0)), self.fence - slots.max(axis=0)
        if (least > most).any():
            return None
        return Pose(pose.position + complex(*np.clip(0.0, least, most)), pose.heading)

    def can_turn(self, shapes: Sequence[Points] | Points, start: float, end: float) -> bool:
        """Return whether each of these shapes fits somewhere at every heading between two."""
        end = start + min(max(end - start, -math.tau), math.tau)
        count = 2 + math.ceil(abs(end - start) / _RADIANS_BETWEEN_CHECKS)
        turned = np.multiply.outer(np.exp(1j * np.linspace(start, end, count)), shapes)
        return bool((np.ptp(as_coordinates(turned), axis=-2) / 2 <= self.fence).all())

    def overspeed(self, slots: Points, velocities: Points, slowest: float) -> float:
        """Return the largest ratio of a speed to what its barrier allows, or to ``slowest``."""
        speeds = as_coordinates(velocities)
        to_fence = self.barrier_rate * (self.fence - np.sign(speeds) * as_coordinates(slots))
        gaps = distances(slots)
        closing = (velocities[:, None].conj() * (slots - slots[:, None])).real / gaps
        to_others = self.barrier_rate * (gaps - self.spacing - self.slack) / 2
        ratios = np.abs(speeds) / to_fence.clip(slowest), closing / to_others.clip(slowest)
        return max(float(ratio.max()) for ratio in ratios)


@dataclass(frozen=True)
class Envelope:
    """The limits of the slots' motion.

    Attributes
    ----------
    speed
        That of the fastest slot.
    ramp
        The seconds that it takes to reach that speed, or to stop.
    tolerance
        How far a robot may lag its slot before the target slows. At twice that, it waits.
    """

    speed: float
    ramp: float
    tolerance: float
    arena: Arena | None = None

    @property
    def reach(self) -> float:
        """The distance that the fastest slot covers in a ramp, over which its way is smoothed."""
        return self.speed * self.ramp

    def seconds_between(self, start: Pose, end: Pose, radius: float) -> float:
        """Return how long a move takes a formation of this radius. It turns a radian a ramp."""
        turn = abs(end.heading - start.heading)
        travel = abs(end.position - start.position) + radius * turn
        return max(travel / self.speed, turn * self.ramp)

    def seconds_along(self, rows: Points, radius: float) -> Array:
        """Return `seconds_between` for each leg between rows of a position and a heading."""
        moves, turns = np.abs(np.diff(rows[:, :2], axis=0)).T
        seconds: Array = np.maximum((moves + radius * turns) / self.speed, turns * self.ramp)
        return seconds

    def share_allowed(self, slots: Points, velocities: Points) -> float:
        """Return the share of these velocities that the robots can follow."""
        ratio = max(1.0, float(np.abs(velocities).max()) / self.speed)
        if self.arena:
            slowest = _SLOWEST_SHARE_OF_SPEED * self.speed
            ratio = max(ratio, self.arena.overspeed(slots, velocities, slowest))
        return 1 / ratio

    def share_for_laggard(self, errors: Points, velocities: Points) -> tuple[float, int]:
        """Return the share that lets robots catch up, and the robot that is furthest behind.

        A slot may always move toward its robot, so that a team can back away from an obstacle.
        """
        left_behind = (errors.conj() * velocities).real < 0
        lags = np.where(left_behind, np.abs(errors), 0.0)
        return float(np.clip(2 - lags.max() / self.tolerance, 0.0, 1.0)), int(lags.argmax()) + 1


def distances(points: Points) -> Array:
    """Return the distance between each two points, and infinity from one to itself."""
    gaps: Array = np.abs(points - points[:, None])
    np.fill_diagonal(gaps, np.inf)
    return gaps
