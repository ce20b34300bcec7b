"""The ways in which a team gets from one pose to another: as a whole, or in part in single file.

A manoeuvre has a row for each stride: the target's position, its heading, and the offsets.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from zo_formation.planning.berth import Berth
from zo_formation.planning.field import Field
from zo_formation.planning.search import find_way
from zo_formation.planning.single_file import file_through, strides
from zo_formation.target.motion import Points, Pose
from zo_formation.target.occupancy import Mask
from zo_formation.target.paths import Polyline
from zo_formation.target.reshaping import plan_change
from zo_formation.target.routes import slots_of

_GAPS_BEFORE_A_NARROW_PLACE = (1.2, 2.5, math.inf)
_MOST_ROBOTS_THAT_PASS_EACH_OTHER = 20


class Manoeuvres:
    """Finds manoeuvres on a field, for a team that is to end in the formation ``shape``."""

    def __init__(self, field: Field, shape: Points, berth: Berth) -> None:
        self._field, self._shape, self._berth = field, shape, berth
        self._radius = float(np.abs(shape).max())

    def straight(self, start: Pose, end: Pose) -> Points:
        """Carry the formation straight from one pose to another, whatever is in the way."""
        turn = abs(end.heading - start.heading) * max(self._radius, self._berth.clearance)
        count = 2 + math.floor((abs(end.position - start.position) + turn) / self._berth.stride)
        poses = np.linspace(np.array(start), np.array(end), count)
        return self._in_shape(poses[:, 0], poses[:, 1])

    def in_formation(self, start: Pose, goal: Pose) -> Points | None:
        """Carry the formation to a place with room to turn, turn it, and carry it to the goal."""
        for place in self._turning_places(start, goal):
            turn = self.straight(Pose(place, start.heading), Pose(place, goal.heading))
            if not self._is_clear(slots_of(turn)):
                continue
            there = self._carried(start.position, place, start.heading)
            on = None if there is None else self._carried(place, goal.position, goal.heading)
            if there is not None and on is not None:
                return np.concatenate([there, turn, on])
        return None

    def lone_way(self, start: Pose, offsets: Points, goal: Pose) -> Polyline | None:
        """Return the way of one robot, from centre to centre, or failing that, a slot near each."""
        ends = []
        for pose, shape in ((start, offsets), (goal, self._shape)):
            places = pose.carry(np.append(0j, shape[np.abs(shape).argmin()]))
            ends.append(complex(places[0] if self._is_clear(places[:1]) else places[1]))
        return find_way(self._field, ends[0], ends[1], self._berth.comfort)

    def squeezed(self, start: Pose, offsets: Points, goal: Pose, way: Polyline) -> Points | None:
        """Follow one robot's way: in formation where that fits, and elsewhere in single file.

        The robots take up the goal's heading as they first form up again.
        """
        route = strides(way, self._berth.stride)
        narrow = ~self._fits(route, start.heading)
        narrow[0] |= route[0] != start.position or not np.allclose(offsets, self._shape)
        first = int(narrow.argmax())
        narrow[first + 1 :] = ~self._fits(route[first + 1 :], goal.heading)
        narrow[first] = True
        narrow[-1] |= route[-1] != goal.position
        for gaps in _GAPS_BEFORE_A_NARROW_PLACE:
            stretches = self._stretches(narrow, gaps * self._berth.file_gap)
            if (rows := self._along(route, stretches, start, offsets, goal)) is not None:
                return rows
        return None

    def _along(
        self, route: Points, stretches: list[slice], start: Pose, offsets: Points, goal: Pose
    ) -> Points | None:
        centres = np.concatenate([[start.position], route[1:-1], [goal.position]])
        parts, heading, done = [], start.heading, 0
        for stretch in stretches:
            parts.append(self._in_shape(centres[done : stretch.start], heading))
            part = centres[stretch]
            starts = Pose(part[0], heading).carry(offsets)
            slots = self._regrouped(route[stretch], starts, Pose(part[-1], goal.heading))
            if slots is None:
                return None
            # The target keeps pace with the robots' mean progress.
            progress = np.append(0.0, np.abs(np.diff(slots, axis=0)).sum(axis=1).cumsum() + 1e-12)
            progress /= progress[-1]
            way = Polyline(part)
            positions = way.at(progress * way.length)
            headings = heading + progress * (goal.heading - heading)
            relative = (slots - positions[:, None]) * np.exp(-1j * headings)[:, None]
            parts.append(np.column_stack([positions, headings, relative]))
            heading, offsets, done = goal.heading, self._shape, stretch.stop - 1
        return np.concatenate([*parts, self._in_shape(centres[done:], heading)])

    def _regrouped(self, route: Points, starts: Points, end: Pose) -> Points | None:
        """Change formation all at once where no wall is in the way, and else in single file."""
        berth, ends = self._berth, end.carry(self._shape)
        is_open = self._is_clear(self._in_strides(np.array([starts, ends])))
        if is_open and 1 < len(starts) <= _MOST_ROBOTS_THAT_PASS_EACH_OTHER:
            stages = plan_change(starts, ends, berth.spacing, berth.file_gap, None)
            if stages is not None and self._is_clear(slots := self._in_strides(stages)):
                return slots
        return file_through(self._field, route, starts, ends, berth)

    def _stretches(self, narrow: Mask, margin: float) -> list[slice]:
        """Widen the narrow parts, and join those between which forming up would not pay."""
        berth = self._berth
        reach = math.ceil(min(margin / berth.stride, len(narrow)))
        labels, _ = ndimage.label(ndimage.maximum_filter1d(narrow, 2 * reach + 1))
        stretches: list[slice] = []
        for (stretch,) in ndimage.find_objects(labels):
            between = (stretch.start - stretches[-1].stop) * berth.stride if stretches else math.inf
            joins = between < len(self._shape) * berth.file_gap
            stretches.append(slice(stretches.pop().start, stretch.stop) if joins else stretch)
        return stretches

    def _turning_places(self, start: Pose, goal: Pose) -> Iterator[complex]:
        yield goal.position
        if start.heading != goal.heading:
            yield start.position
            room = self._radius + self._field.lattice.cell
            for position in (goal.position, start.position):
                nearby = self._field.around(np.array(position), 3 * room)
                yield from nearby.nearest_with(room, position)

    def _carried(self, start: complex, end: complex, heading: float) -> Points | None:
        if start == end:
            return self._in_shape(np.array([start]), heading)
        offsets = Pose(0j, heading).carry(self._shape)
        if self._is_clear(np.array([start, end])):  # So that nothing passes between the robots.
            offsets = np.append(offsets, 0j)
        way = find_way(self._field.for_formation(offsets), start, end, self._berth.comfort)
        return self._in_shape(strides(way, self._berth.stride), heading) if way else None

    def _fits(self, route: Points, heading: float) -> Mask:
        """Tell where each slot has room, and no wall stands between it and the centre."""
        clearance = self._berth.clearance
        shares = np.linspace(0, 1, 2 + math.floor(self._radius / clearance))
        spokes = np.multiply.outer(Pose(0j, heading).carry(self._shape), shares)
        room = self._field.at(np.add.outer(route, spokes))
        fits: Mask = (room[..., -1].min(axis=1) >= 0) & (room.min(axis=(1, 2)) > -clearance / 2)
        return fits

    def _is_clear(self, points: Points) -> bool:
        return bool(self._field.at(points).min() >= 0)

    def _in_shape(self, positions: Points, headings: Points | float) -> Points:
        rows = np.empty((len(positions), 2 + len(self._shape)), dtype=complex)
        rows[:, 0], rows[:, 1], rows[:, 2:] = positions, headings, self._shape
        return rows

    def _in_strides(self, stages: Points) -> Points:
        stride = self._berth.stride
        legs = (
            np.linspace(first, second, 1 + math.floor(np.abs(second - first).max() / stride), False)
            for first, second in itertools.pairwise(stages)
        )
        return np.concatenate([*legs, stages[-1:]])
