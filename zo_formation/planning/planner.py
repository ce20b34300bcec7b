"""From goals to a timed route for every slot, or to the reason why there is none."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from zo_formation.arrays import Array
from zo_formation.planning.berth import Berth
from zo_formation.planning.field import Field, field_of
from zo_formation.planning.manoeuvres import Manoeuvres
from zo_formation.planning.requests import NoRoute, Plan, Request
from zo_formation.planning.walls import Walls
from zo_formation.target.envelope import Envelope
from zo_formation.target.motion import Points, Pose
from zo_formation.target.routes import slots_of

_DETOUR_WORTH_THE_FORMATION = 1.5
_LOOK_AHEADS_OF_AN_APPROACH = (2.0, 3.0, 4.0, 6.0)
_SHARE_OF_CLEARANCE_CUT, _SLOWEST_PACE = 0.1, 0.15


class _Leg(NamedTuple):
    start: Pose
    offsets: Points
    goal: Pose


class Planner:
    """Plans on one map, whose distance transform it keeps."""

    def __init__(self, walls: Walls, berth: Berth, envelope: Envelope) -> None:
        self._berth, self._envelope = berth, envelope
        fence = envelope.arena.fence if envelope.arena else None
        self._field = field_of(walls, berth.clearance, fence)

    def plan(self, request: Request) -> Plan | NoRoute:
        """Plan round the walls and what has been seen. If that fails, say which is to blame."""
        if len(request.seen):
            reach = float(np.abs(request.shape).max()) + self._berth.comfort
            field = self._field.avoiding(request.seen, self._berth.clearance, reach)
            if isinstance(plan := self._plan_on(field, request), Plan):
                return plan
            if isinstance(self._plan_on(self._field, request), Plan):
                return NoRoute(f"{plan.reason}, for something that is not on the map", False)
        return self._plan_on(self._field, request)

    def _plan_on(self, field: Field, request: Request) -> Plan | NoRoute:
        start, offsets, shape = request.start, request.offsets, request.shape
        parts, pauses = [np.array([[*start, *offsets]])], []
        for goal in request.goals:
            goal = start.nearest(goal)
            if isinstance(approach := self._approach(field, goal, shape), NoRoute):
                return approach
            ends = np.append(start.carry(offsets), approach.carry(shape))
            open_field = field.opened_at(ends, 2 * self._berth.clearance)
            manoeuvres = Manoeuvres(open_field, shape, self._berth)
            rows = self._quickest(manoeuvres, _Leg(start, offsets, approach), shape)
            if isinstance(rows, NoRoute):
                return rows
            parts += [rows, manoeuvres.straight(approach, goal)]
            pauses.append(sum(map(len, parts)) - 1)
            parts.append(parts[-1][-1:])
            start, offsets = goal, shape
        rows = np.concatenate(parts[:-1])
        durations = self._durations(rows) / self._paces(field, slots_of(rows))
        durations[pauses[:-1]] = self._envelope.ramp
        return Plan(rows, durations, pauses)

    def _approach(self, field: Field, goal: Pose, shape: Points) -> Pose | NoRoute:
        """Return the goal, or if only bodies that face forward fit there, a pose before it."""
        berth, forward, slots = self._berth, cmath.rect(1.0, goal.heading), goal.carry(shape)
        room, slack = field.at(slots), field.lattice.cell / 2
        if room.min() >= -slack:
            return goal
        for distance in berth.look_ahead * np.array(_LOOK_AHEADS_OF_AN_APPROACH):
            behind = berth.look_ahead + np.linspace(0, distance, 10)
            bodies = field.at(np.subtract.outer(slots, behind * forward)) + berth.clearance
            fits = field.at(slots - distance * forward).min() >= 0
            if fits and bodies.min() >= berth.body_clearance:
                return Pose(goal.position - distance * forward, goal.heading)
        return NoRoute(f"robot {room.argmin() + 1} has no room at the goal")

    def _quickest(self, manoeuvres: Manoeuvres, leg: _Leg, shape: Points) -> Points | NoRoute:
        """Keep the formation, unless that takes much longer than breaking it up."""
        start, offsets, goal = leg
        whole = manoeuvres.in_formation(start, goal) if np.allclose(offsets, shape) else None
        seconds = math.inf if whole is None else self._durations(whole).sum()
        bearable = seconds / _DETOUR_WORTH_THE_FORMATION
        if (
            whole is not None
            and bearable <= self._durations(manoeuvres.straight(start, goal)).sum()
        ):
            return whole
        way = manoeuvres.lone_way(*leg)
        if whole is not None and (not way or bearable <= way.length / self._envelope.speed):
            return whole
        if not way:
            return NoRoute("there is no way to the goal that is wide enough for a robot")
        squeezed = manoeuvres.squeezed(*leg, way)
        if squeezed is None and start.heading != goal.heading:  # Form up first, and then turn.
            unturned = Pose(goal.position, start.heading)
            before = manoeuvres.squeezed(start, offsets, unturned, way)
            after = manoeuvres.in_formation(unturned, goal)
            squeezed = None if before is None or after is None else np.concatenate([before, after])
        if found := [rows for rows in (whole, squeezed) if rows is not None]:
            return min(found, key=lambda rows: float(self._durations(rows).sum()))
        return NoRoute("no way was found for the robots to pass each other on the way to the goal")

    def _durations(self, rows: Points) -> Array:
        """Return the seconds from row to row at full speed. A radian takes at least a ramp."""
        moves = np.abs(np.diff(slots_of(rows), axis=0)).max(axis=1)
        turns = np.abs(np.diff(rows[:, 1]))
        seconds: Array = np.maximum(moves / self._envelope.speed, turns * self._envelope.ramp)
        return seconds

    def _paces(self, field: Field, slots: Points) -> Array:
        """Return each leg's share of the speed, so that smoothing cuts no corner into a wall."""
        berth = self._berth
        window = 1 + 2 * math.ceil(min(self._envelope.reach / berth.stride / 2, len(slots)))
        cuts = np.abs(ndimage.uniform_filter1d(slots.real, window, 0, mode="nearest") - slots.real)
        cuts = np.hypot(
            cuts, ndimage.uniform_filter1d(slots.imag, window, 0, mode="nearest") - slots.imag
        )
        allowed = field.at(slots).clip(0) + _SHARE_OF_CLEARANCE_CUT * berth.clearance
        paces = (allowed / cuts.clip(1e-9)).min(axis=1).clip(_SLOWEST_PACE, 1.0)
        slowest: Array = ndimage.minimum_filter1d(paces, window)[1:]
        return slowest
