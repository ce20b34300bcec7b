"""The safety filter: the velocity nearest to a wish that limits and barrier functions allow.

For each barrier ``h >= 0`` (room to the geofence, room to another robot), the look-ahead point's
velocity must keep ``dh/dt >= -rate * h``. Two robots each answer for half of the room between
them, so neither needs to know what the other will do.

The room to a lidar's returns is measured from the body instead. So is all room of a robot that must
not back up, as it needs to turn on the spot. A body moves along its heading, so these barriers
bound the speed. The same limits on the look-ahead point steer the robot along what is in its way.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from zo_formation.hardware.readings import Motion, wrapped
from zo_formation.scenario.hardware import Hardware
from zo_formation.target.motion import Points

Limit = tuple[complex, float]
"""A unit direction, and the highest speed allowed along it."""

_TOLERANCE = 1e-6
_SECTORS, _SEEN_TO_EITHER_SIDE = 24, 0.45


class Mate(NamedTuple):
    """Another robot's look-ahead point and heading, and the seconds for which it may have moved."""

    robot: int
    point: complex
    heading: float
    age: float = 0.0

    def body(self, hardware: Hardware) -> complex:
        """Return the middle of its axle."""
        return self.point - cmath.rect(hardware.look_ahead, self.heading)

    def way(self, hardware: Hardware, motion: Motion) -> complex:
        """Return the way from a robot to this one, between the points that are kept apart."""
        if hardware.reverse:
            return self.point - hardware.point_ahead(motion.position, motion.heading)
        return self.body(hardware) - motion.position

    def room(self, hardware: Hardware, motion: Motion) -> float:
        """Return by how much that way may shrink."""
        least = hardware.spacing - (0.0 if hardware.reverse else 2 * hardware.look_ahead)
        return abs(self.way(hardware, motion)) - least - hardware.max_speed * self.age


class Seen(NamedTuple):
    """What a lidar adds: near returns, a speed that is safe beside what moves, and its view.

    The view is the middle and half the width of its field, on the robot, or none if all round.
    """

    returns: Points = np.zeros(0, complex)
    top_speed: float = math.inf
    view: tuple[float, float] | None = None


def can_see(view: tuple[float, float] | None, bearing: float) -> bool:
    """Tell whether a robot sees enough to drive towards this bearing."""
    return not view or abs(wrapped(bearing - view[0])) <= view[1] - _SEEN_TO_EITHER_SIDE


class SafetyFilter:
    """Filters the velocity of one robot's look-ahead point."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware, self._rate, self._fence = hardware, hardware.barrier_rate, hardware.fence
        turning = hardware.max_turn * hardware.look_ahead
        self._sideways = hardware.max_speed if hardware.omni else turning

    def limits(
        self, motion: Motion, heading: float, mates: Iterable[Mate], seen: Seen, turning: bool
    ) -> list[Limit]:
        """List what binds a robot that will have this heading, and may be ``turning`` in place."""
        hardware, rate, forward = self._hardware, self._rate, cmath.rect(1.0, heading)
        ways = [(mate.way(hardware, motion), mate.room(hardware, motion)) for mate in mates]
        of_team = self._fence_limits(motion) + [(_unit(way), rate * room / 2) for way, room in ways]
        limits = self._drive_limits(forward, seen)
        of_body = self._return_limits(motion.position, seen.returns)
        if hardware.reverse:
            limits += of_team
        else:
            of_body += [(direction, max(0.0, most)) for direction, most in of_team]
        if of_body and not hardware.omni:
            limits += _along_heading(of_body, forward, cmath.rect(1.0, motion.heading))
        return limits if turning else limits + of_body

    def _drive_limits(self, forward: complex, seen: Seen) -> list[Limit]:
        """Keep to the motors' speeds, and to directions that the lidar sees."""
        hardware, view = self._hardware, seen.view
        top, sideways = (min(most, seen.top_speed) for most in (hardware.max_speed, self._sideways))
        limits = [(1j * forward, sideways), (-1j * forward, sideways)]
        if not hardware.omni:
            backs = hardware.reverse and can_see(view, math.pi)
            return [(forward, top * can_see(view, 0.0)), (-forward, top * backs), *limits]
        if view:  # The widest convex cone within it.
            edge = math.pi / 2 + min(max(0.0, view[1] - _SEEN_TO_EITHER_SIDE), math.pi / 2)
            limits += [(forward * cmath.rect(1.0, view[0] + side * edge), 0.0) for side in (1, -1)]
        return [(forward, top), (-forward, top), *limits]

    def _fence_limits(self, motion: Motion) -> list[Limit]:
        hardware, (x, y) = self._hardware, self._fence
        point, slack = motion.position, hardware.look_ahead
        if hardware.reverse:
            point, slack = hardware.point_ahead(motion.position, motion.heading), 0.0
        rooms = {1: x - point.real, -1: x + point.real, 1j: y - point.imag, -1j: y + point.imag}
        return [(direction, self._rate * (room + slack)) for direction, room in rooms.items()]

    def _return_limits(self, axle: complex, returns: Points) -> list[Limit]:
        """Keep the body from the nearest return in each sector, but never push it."""
        if not len(returns):
            return []
        hardware, ways = self._hardware, returns - axle
        speeds = self._rate * (np.abs(ways) - hardware.body_radius - hardware.clearance)
        order = np.argsort(speeds)
        order = order[: np.searchsorted(speeds[order], hardware.max_speed)]
        sectors = np.floor(np.angle(ways[order]) * _SECTORS / math.tau)
        nearest = order[np.unique(sectors, return_index=True)[1]]
        pairs = zip(ways[nearest].tolist(), speeds[nearest].tolist(), strict=True)
        return [(_unit(way), max(0.0, speed)) for way, speed in pairs]


def _along_heading(limits: list[Limit], forward: complex, present: complex) -> list[Limit]:
    """Make limits of a body's velocity those of its speed, as its heading turns to ``forward``."""
    along = []
    for sign in (1, -1):
        shares = (
            (most, max((sign * direction / forward).real, (sign * direction / present).real))
            for direction, most in limits
        )
        if speeds := [most / share for most, share in shares if share > _TOLERANCE]:
            along.append((sign * forward, min(speeds)))
    return along


def _unit(way: complex) -> complex:
    return cmath.rect(1.0, cmath.phase(way))


def nearest_allowed(wish: complex, limits: list[Limit]) -> complex:
    """Return the allowed velocity nearest to ``wish``.

    A robot that has crossed barriers backs off, or if it cannot, at least goes no further.
    """
    if _allows(limits, wish):
        return wish
    velocity = _project(wish, limits)
    if velocity is None:
        velocity = _project(wish, [(direction, max(0.0, most)) for direction, most in limits])
    return velocity or 0j


def _allows(limits: list[Limit], velocity: complex) -> bool:
    return all((velocity / direction).real <= most + _TOLERANCE for direction, most in limits)


def _project(wish: complex, limits: list[Limit]) -> complex | None:
    """Solve the least-distance problem through its dual, a non-negative least-squares problem."""
    dual = np.array([(-d.real, -d.imag, (wish / d).real - most) for d, most in limits]).T
    unit = np.array([0.0, 0.0, 1.0])
    try:
        x, y, scale = (dual @ nnls(dual, unit)[0] - unit).tolist()
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    if not scale:
        return None
    velocity: complex = wish - complex(x, y) / scale
    return velocity if _allows(limits, velocity) else None
