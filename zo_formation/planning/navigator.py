"""Gives a `Guidance` its surroundings, as soon as anything is known of them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from zo_formation.errors import InputError
from zo_formation.planning.berth import berth_of
from zo_formation.planning.trip import Trip
from zo_formation.planning.worker import InlineWorker
from zo_formation.planning.world_model import WorldModel
from zo_formation.scenario.model import Scenario
from zo_formation.target.guidance import Guidance
from zo_formation.target.motion import Points, Pose
from zo_formation.target.occupancy import OccupancyMap

_SHARE_OF_CLEARANCE_KEPT = 0.9
_MOST_POINTS_OF_A_STEP = 50


class Navigator:
    """Plans the target's goals, and keeps its other orders out of the map's walls.

    A scenario that names a map waits for it. Any other team drives straight until it has one.
    """

    def __init__(
        self, guidance: Guidance, scenario: Scenario, worker: type[InlineWorker] = InlineWorker
    ) -> None:
        self._guidance, self._awaits_map = guidance, scenario.map.is_named
        berth, hardware = berth_of(scenario, guidance.envelope), scenario.hardware
        arena = hardware.arena if hardware and not self._awaits_map else None
        self.world = WorldModel(berth, worker(berth, guidance.envelope), arena)
        self._scanned_at = 0.0
        self._step_in()

    def take_map(self, grid: OccupancyMap) -> None:
        """Take a map."""
        self.world.take_map(grid)
        self._step_in()

    def take_returns(self, now: float, eye: complex, returns: Points, mates: Points) -> None:
        """Take a scan's returns, as seen from ``eye`` at a time in seconds."""
        self._scanned_at = now
        self.world.take_returns(now, eye, returns, mates)
        self._step_in()

    def trip(self, start: Points, goals: Sequence[Pose], shape: Points, is_new: bool) -> Trip:
        """Return the order that takes slots from ``start`` to the goals, or raise `InputError`."""
        for goal in goals:
            if self._in_wall(np.array([goal.position])):
                raise InputError("it lies in a wall, or where the map knows nothing")
            bodies = goal.carry(shape - self.world.berth.look_ahead)
            if robot := self._in_wall(bodies):
                raise InputError(f"it does not fit the map: robot {robot} would stand in a wall")
        if robot := self._in_wall(start):
            raise InputError(
                f"robot {robot}'s slot is now in a wall, or where the map knows nothing"
            )
        if is_new:
            self.world.memory.forget_unseen(self._scanned_at)
        return Trip(self.world, goals, shape, is_new)

    def obstruction(self, slots: Points, later: Points) -> str:
        """Say why slots cannot go straight to these places, if one would come too near a wall."""
        walls, berth = self.world.walls, self.world.berth
        if walls is None or not self.world.map or np.array_equal(slots, later):
            return ""
        count = math.ceil(np.abs(later - slots).max() / (berth.clearance / 2))
        way = np.linspace(slots, later, 1 + min(count, _MOST_POINTS_OF_A_STEP), dtype=np.complex128)
        room = walls.clearance(way, _SHARE_OF_CLEARANCE_KEPT * berth.clearance)
        (robots,) = np.nonzero(room.min(axis=0) < room[0] - 1e-9)
        return f"a wall is in the way of robot {robots[0] + 1}" if len(robots) else ""

    def _in_wall(self, points: Points) -> int:
        """Return the number, from 1, of the first point in one of the map's walls, or else 0."""
        if not (self.world.map and self.world.walls):
            return 0
        inside = self.world.walls.clearance(points, self.world.berth.stride) == 0
        return int(inside.argmax() + 1) * bool(inside.any())

    def _step_in(self) -> None:
        if (self.world.walls or self._awaits_map) and not self._guidance.surroundings:
            self._guidance.enter(self)
