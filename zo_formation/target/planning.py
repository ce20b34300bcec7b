"""Turning a command into a route or a change of formation, or into the reason why it cannot be."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Sequence

import numpy as np

from zo_formation.errors import InputError
from zo_formation.target.envelope import Envelope, distances
from zo_formation.target.motion import Points, Pose
from zo_formation.target.reshaping import plan_change

_LARGEST_NUMBER = 1e9
_MOST_POINT_MASSES_KEPT_APART = 20


def check_sane(poses: Sequence[Pose]) -> None:
    """Raise `InputError` unless all numbers are finite, and too small to overflow anything."""
    for position, heading in poses:
        if not abs(position.real) + abs(position.imag) + abs(heading) < _LARGEST_NUMBER:
            raise InputError("a number is not finite or too large, or a quaternion is all zeros")


def plan_route(
    here: Pose, goals: Sequence[Pose], shapes: Points, envelope: Envelope, stops: bool
) -> list[Pose]:
    """Return ``here`` and the goals, with headings that say which way round to turn.

    ``shapes`` are the offsets that the formation will go through; it ends in the last.
    """
    check_sane(goals)
    if not stops:
        goals = _ahead_of(here.position, goals, envelope.speed * envelope.ramp)
    route, arena = [here], envelope.arena
    for goal in goals:
        start, pose = route[-1].heading, route[-1].nearest(goal)
        if arena:
            if misfit := arena.misfit(pose.carry(shapes[-1])):
                raise InputError(f"it does not fit the arena: at {_named(pose)}, {misfit}")
            ways = pose.heading, pose.heading - math.copysign(math.tau, pose.heading - start)
            heading = next((end for end in ways if arena.can_turn(shapes, start, end)), None)
            if heading is None:
                raise InputError(
                    f"the arena is too small for the formation to turn to {_named(pose)}"
                )
            pose = Pose(pose.position, heading)
        route.append(pose)
    return route


def plan_formation(
    start: Points, end: Points, here: Pose, goals: Sequence[Pose], envelope: Envelope
) -> Points:
    """Return the stages of a change. A target without goals may give way to the fence."""
    arena = envelope.arena
    if arena is None:  # Point masses cannot collide, but it looks wrong when they overlap.
        stages = None
        if 1 < len(start) <= _MOST_POINT_MASSES_KEPT_APART:
            usual = min(distances(start).min(), distances(end).min())
            stages = plan_change(start, end, usual / 2, 0.7 * usual, None) if usual else None
        return np.array([start, end]) if stages is None else stages
    for pose in goals or [arena.confine(here, end) or Pose(0j, here.heading)]:
        if misfit := arena.misfit(pose.carry(end)):
            raise InputError(f"it does not fit the arena: at {_named(pose)}, {misfit}")
    headings = [pose.heading for pose in (here, *goals)]
    turned = cmath.rect(1.0, here.heading)
    # At this distance, the safety filters let two robots close in at half the speed.
    wanted = arena.spacing + arena.slack + envelope.speed / arena.barrier_rate
    stages = plan_change(start * turned, end * turned, arena.spacing, wanted, arena.fence)
    if stages is None:
        raise InputError("no way was found for the robots to pass each other in this arena")
    stages = np.array([start, *stages[1:-1] / turned, end])
    if not arena.can_turn(stages, min(headings), max(headings)):
        raise InputError("it does not fit the arena at the headings that lie ahead")
    return stages


def _ahead_of(position: complex, path: Sequence[Pose], reach: float) -> Sequence[Pose]:
    """Drop the start of a path that the target has passed while the planner was at work."""
    travelled, nearest, rest = 0.0, abs(path[0].position - position), path
    for index, (start, end) in enumerate(itertools.pairwise(path), 1):
        if leg := end.position - start.position:
            share = min(max(((position - start.position) / leg).real, 0.0), 1.0)
            pose = start.toward(start.nearest(end), share)
            near_start = travelled + share * abs(leg) <= 2 * reach
            if near_start and abs(pose.position - position) < nearest:
                nearest, rest = abs(pose.position - position), [pose, *path[index:]]
        travelled += abs(leg)
        if travelled > 2 * reach:
            break
    return rest if nearest <= reach / 2 else path


def _named(pose: Pose) -> str:
    heading = math.remainder(pose.heading, math.tau)
    return f"({pose.position.real:.2f}, {pose.position.imag:.2f}) with heading {heading:.2f}"
