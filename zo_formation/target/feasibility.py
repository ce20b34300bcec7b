"""Fitting a goal, a path or a change of formation into the arena, or saying why it cannot be."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.target import wording
from zo_formation.target.envelope import Arena, Envelope, distances
from zo_formation.target.motion import Points, Pose, as_coordinates
from zo_formation.target.paths import Polyline, directions, lacks_headings
from zo_formation.target.reshaping import plan_change

LARGEST_NUMBER = 1e9

_MOST_POINT_MASSES_KEPT_APART = 20


def check_sane(poses: Sequence[Pose] | Points) -> None:
    """Raise `InputError` unless all numbers are finite, and too small to overflow anything."""
    if not (np.abs(np.asarray(poses, dtype=complex)) < LARGEST_NUMBER).all():
        raise InputError("a number is not finite or too large, or a quaternion is all zeros")


def fit_goals(here: Pose, goals: Sequence[Pose], shapes: Points, envelope: Envelope) -> list[Pose]:
    """Return ``here`` and the goals, with headings that say which way round to turn.

    ``shapes`` are the offsets that the formation will go through; it ends in the last.
    """
    check_sane(goals)
    route, arena = [here], envelope.arena
    for goal in goals:
        start, pose = route[-1].heading, route[-1].nearest(goal)
        if arena:
            _check_fits(np.array([pose], dtype=complex), shapes[-1], arena)
            ways = pose.heading, pose.heading - math.copysign(math.tau, pose.heading - start)
            heading = next((end for end in ways if arena.can_turn(shapes, start, end)), None)
            if heading is None:
                raise InputError(
                    f"the arena is too small for the formation to turn to {wording.pose(pose)}"
                )
            pose = Pose(pose.position, heading)
        route.append(pose)
    return route


def fit_path(
    here: Pose, path: Polyline, headings: Array, places: Array, shapes: Points, envelope: Envelope
) -> Points:
    """Return rows of a position and a heading: ``here``, and then these places of a path.

    Where the path has no headings, the formation faces the way that it goes. If the arena has no
    room for that, it keeps its heading.
    """
    choices = [np.interp(places, path.places, np.unwrap(headings))]
    if lacks_headings(headings):
        kept = np.full(len(places), here.heading)
        radius = float(np.abs(shapes[-1]).max())
        span = max(envelope.reach, radius)
        long_enough = path.length > span / 2
        choices = [directions(path, places, span), kept] if long_enough else [kept]
        for choice in choices if headings[-1] else ():
            choice[-1] = headings[-1]
    points = np.concatenate([[here.position], np.interp(places, path.places, path.points)])
    for choice in choices:
        turns = np.unwrap(np.concatenate([[here.heading], choice]))
        rows, arena = np.column_stack([points, turns]), envelope.arena
        try:
            if arena:
                _check_fits(rows[1:], shapes[-1], arena)
                if not arena.can_turn(shapes, turns.min(), turns.max()):
                    raise InputError("the arena is too small for the formation to turn along it")
        except InputError:
            if choice is choices[-1]:
                raise
        else:
            break
    return rows


def fit_change(start: Points, end: Points, here: Pose, goals: Points, envelope: Envelope) -> Points:
    """Return the stages of a change. A target without goals may give way to the fence."""
    arena = envelope.arena
    if arena is None:  # Point masses cannot collide, but it looks wrong when they overlap.
        stages = None
        if 1 < len(start) <= _MOST_POINT_MASSES_KEPT_APART:
            usual = min(distances(start).min(), distances(end).min())
            stages = plan_change(start, end, usual / 2, 0.7 * usual, None) if usual else None
        return np.array([start, end]) if stages is None else stages
    place = arena.confine(here, end) or Pose(0j, here.heading)
    _check_fits(goals if len(goals) else np.array([place], dtype=complex), end, arena)
    headings = np.append(goals[:, 1].real, here.heading)
    turned = cmath.rect(1.0, here.heading)
    # At this distance, the safety filters let two robots close in at half the speed.
    wanted = arena.spacing + arena.slack + envelope.speed / arena.barrier_rate
    stages = plan_change(start * turned, end * turned, arena.spacing, wanted, arena.fence)
    if stages is None:
        raise InputError("no way was found for the robots to pass each other in this arena")
    stages = np.array([start, *stages[1:-1] / turned, end])
    if not arena.can_turn(stages, headings.min(), headings.max()):
        raise InputError("it does not fit the arena at the headings that lie ahead")
    return stages


def _check_fits(rows: Points, shape: Points, arena: Arena) -> None:
    """Raise `InputError` for the pose nearest the fence, if a formation cannot be held there."""
    slots = rows[:, :1] + np.exp(1j * rows[:, 1:].real) * shape
    worst = (np.abs(as_coordinates(slots)) - arena.fence).max(axis=(1, 2)).argmax()
    if misfit := arena.misfit(slots[worst]):
        pose = Pose(complex(rows[worst, 0]), float(rows[worst, 1].real))
        raise InputError(f"it does not fit the arena: at {wording.pose(pose)}, {misfit}")
