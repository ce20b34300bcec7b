"""Whether the safety filter keeps a robot from its place for good, and what is in the way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from zo_formation.hardware.barrier import Mate, Seen
from zo_formation.hardware.readings import Motion
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.advice import robots_named
from zo_formation.scenario.hardware import Hardware

_SECONDS, _METRES_OF_PROGRESS, _NEAR = 10, 0.05, 0.1


class Holdup:
    """A robot is held up once the filter has cut its wish for a while, and it has got nowhere."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware, self._point = hardware, 0j
        self._since = self._cut_at = 0

    def note(self, now: int, motion: Motion, cut: bool) -> None:
        """Note a command, and whether the filter has cut it while the robot is off its place."""
        point = self._hardware.point_ahead(motion.position, motion.heading)
        if abs(point - self._point) > _METRES_OF_PROGRESS or not self._lasts(now):
            self._point, self._since = point, now
        if cut:
            self._cut_at = now

    def warning(self, now: int, motion: Motion, mates: Sequence[Mate], seen: Seen) -> str:
        """Name what holds the robot up, if anything does."""
        if not self._lasts(now) or now - self._since < _SECONDS * NANOSECONDS:
            return ""
        hardware, held = self._hardware, f"the safety filter has held it for over {_SECONDS} s"
        near = [mate.robot for mate in mates if mate.room(hardware, motion) < _NEAR]
        gap = np.abs(seen.returns - motion.position).min(initial=np.inf) - hardware.body_radius
        if gap < hardware.clearance + _NEAR:
            return f"it is blocked: {held}, {gap:.2f} m from something that its lidar sees"
        if near:
            return f"it is deadlocked with {robots_named(near)}: {held}"
        cause = "at the geofence"
        if seen.top_speed < hardware.max_speed:
            cause = "as something moves near it"
        elif seen.view:
            cause = "at the geofence, or as its lidar does not see where it must go"
        return f"it is blocked: {held}, {cause}"

    def _lasts(self, now: int) -> bool:
        return 0 <= now - self._cut_at < 2 * NANOSECONDS
