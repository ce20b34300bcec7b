"""What the target can be told to do. An order moves a reference pose, which is smoothed later."""

from __future__ import annotations

import cmath
import itertools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.target.envelope import Envelope
from zo_formation.target.motion import Points, Pose, TargetMotion

TWIST_LIFETIME, POSE_LIFETIME = 0.5, 1.5
"""The seconds after which a joystick, and a vehicle that is followed, count as silent."""

_SLOWEST_CORNER = 0.15


class Timeline:
    """Rows of values at given times, with straight lines between them, and the time reached."""

    def __init__(self, rows: Points, durations: Sequence[float]) -> None:
        self._rows, self._times = rows, np.cumsum([0.0, *durations])
        self.now = 0.0

    @property
    def over(self) -> bool:
        """Whether the last row has been reached."""
        return bool(self.now >= self._times[-1])

    @property
    def upcoming(self) -> int:
        """The index of the next row, or in the end, of the last."""
        return min(int(np.searchsorted(self._times, self.now)), len(self._rows) - 1)

    def after(self, seconds: float) -> Points:
        """Return the values this long from now."""
        later = int(np.searchsorted(self._times, self.now + seconds, side="right"))
        if later == len(self._times):
            return np.array(self._rows[-1])
        (start, end), (first, second) = (
            x[later - 1 : later + 1] for x in (self._times, self._rows)
        )
        return np.array(first + (self.now + seconds - start) / (end - start) * (second - first))

    def rest(self) -> Points:
        """Return the rows that lie ahead, and the last in any case."""
        return self._rows[self.upcoming :]


class Order:
    """Stay. Other orders override what they do differently.

    Attributes
    ----------
    activity
        What the target is doing, in a few words; empty once there is nothing to do.
    """

    activity = ""

    def wish(self, reference: Pose, seconds: float) -> Pose:
        """Return where the reference should be after this time."""
        return reference

    def advance(self, seconds: float, share: float) -> None:
        """Let time pass, in which this share of the wish was granted."""

    def bound_for(self) -> list[Pose]:
        """Return the poses that are still to be reached or kept, which must fit the arena."""
        return []


class Cruise(Order):
    """Keep to the target's own motion, from this stamp on."""

    def __init__(self, motion: TargetMotion, stamp: int) -> None:
        self._motion, self._stamp = motion, stamp
        self.activity = "cruising" if motion.at(stamp).velocity else ""

    def wish(self, reference: Pose, seconds: float) -> Pose:
        return Pose(self._motion.at(self._stamp + round(seconds * 1e9)).position)

    def advance(self, seconds: float, share: float) -> None:
        self._stamp += round(share * seconds * 1e9)


class Route(Order):
    """Pass through poses, of which the first is the reference. With ``stops``, halt at each.

    Wheeled robots drive to a stop first, and then turn the formation. Their bodies trail their
    slots, so they keep its shape best while all head the same way.
    """

    def __init__(self, poses: list[Pose], envelope: Envelope, radius: float, stops: bool) -> None:
        way, self._goals = poses[:1], {}
        for start, end in itertools.pairwise(poses):
            if not stops:
                way += _near_ends(start, end, envelope.speed * envelope.ramp / 8)
            elif envelope.arena and start.heading != end.heading:
                way.append(Pose(end.position, start.heading))
            self._goals[len(way)] = end
            way += [end] * (1 + stops)
        rows, legs = np.array(way, dtype=complex), list(itertools.pairwise(way))
        durations = np.array([envelope.seconds_between(*leg, radius) for leg in legs])
        if stops:
            durations[list(self._goals)[:-1]] = envelope.ramp
        else:
            durations /= _paces(rows[:, 0], envelope.speed * envelope.ramp / 4)
        self._timeline, place = Timeline(rows, durations.tolist()), poses[-1].position
        self.activity = f"driving to ({place.real:.2f}, {place.imag:.2f})"

    def wish(self, reference: Pose, seconds: float) -> Pose:
        position, heading = self._timeline.after(seconds).tolist()
        return Pose(position, heading.real)

    def advance(self, seconds: float, share: float) -> None:
        self._timeline.now += share * seconds
        if self._timeline.over:
            self.activity = ""

    def bound_for(self) -> list[Pose]:
        upcoming = min(self._timeline.upcoming, max(self._goals))
        return [pose for row, pose in self._goals.items() if row >= upcoming]


class Drive(Order):
    """Hold a twist in the target's frame, until it expires."""

    def __init__(self, velocity: complex, turn: float, envelope: Envelope, radius: float) -> None:
        # Both are scaled alike, which keeps the curve.
        seconds = envelope.seconds_between(Pose(0j), Pose(velocity, turn), radius)
        self._velocity, self._turn = velocity / max(seconds, 1.0), turn / max(seconds, 1.0)
        self.activity, self._seconds_left = "driven by cmd_vel", TWIST_LIFETIME

    def wish(self, reference: Pose, seconds: float) -> Pose:
        seconds *= bool(self.activity)
        turned = self._turn * seconds
        moved = self._velocity * cmath.rect(seconds, reference.heading + turned / 2)
        return Pose(reference.position + moved, reference.heading + turned)

    def advance(self, seconds: float, share: float) -> None:
        self._seconds_left -= seconds
        if self._seconds_left < seconds / 2:
            self.activity = ""


class Follow(Order):
    """Keep to a vehicle's pose, aiming ahead of it by as much as the smoothing delays."""

    def __init__(self, envelope: Envelope, period: float) -> None:
        self._envelope, self._period, self.radius = envelope, period, 0.0
        self._seen: deque[Pose] = deque(maxlen=round(envelope.ramp / period) + 1)
        self._newest, self._silence = Pose(0j), math.inf

    def hear(self, pose: Pose) -> None:
        """Take the vehicle's pose."""
        if not self.activity:
            self._seen.clear()
        self._newest, self._silence = self._newest.nearest(pose), 0.0
        self.activity = "following"

    def wish(self, reference: Pose, seconds: float) -> Pose:
        if not self.activity or not self._seen:
            return reference
        envelope, oldest = self._envelope, self._seen[0]
        lead = envelope.ramp / 2 + 2 * self._period
        # A pose that jumps is no sign of a speed beyond the team's.
        took = envelope.seconds_between(oldest, self._newest, self.radius)
        aim = oldest.toward(self._newest, 1 + lead / max(envelope.ramp + self._period, took))
        aim = reference.nearest(aim)
        needed = envelope.seconds_between(reference, aim, self.radius)
        return reference.toward(aim, seconds / max(needed, seconds))

    def advance(self, seconds: float, share: float) -> None:
        self._seen.append(self._newest)
        self._silence += seconds
        if self._silence > max(POSE_LIFETIME, 2 * seconds):
            self.activity = ""


def _near_ends(start: Pose, end: Pose, step: float) -> list[Pose]:
    """Return poses near both ends of a leg, where a corner changes the pace."""
    length = abs(end.position - start.position)
    near = [k * step / length for k in (1, 2) if 2 * k * step < length]
    return [start.toward(end, share) for share in (*near, *(1 - x for x in near[::-1]))]


def _paces(points: Points, reach: float) -> Array:
    """Return each leg's share of the speed: the cosine of the path's bend within ``reach``.

    Smoothing cuts a corner by less the slower it is taken.
    """
    along = np.concatenate([[0.0], np.abs(np.diff(points)).cumsum()])
    middles = (along[:-1] + along[1:]) / 2
    behind, here, ahead = (np.interp(middles + way, along, points) for way in (-reach, 0, reach))
    bends = np.angle((ahead - here) * (here - behind).conj() + 1e-12 * reach**2)
    paces: Array = np.cos(bends).clip(_SLOWEST_CORNER)
    return paces
