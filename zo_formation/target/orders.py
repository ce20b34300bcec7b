"""What the target can be told to do. An order moves a reference pose, which is smoothed later."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.target.envelope import Envelope
from zo_formation.target.motion import Points, Pose, TargetMotion

TWIST_LIFETIME, POSE_LIFETIME = 0.5, 1.5
"""The seconds after which a joystick, and a vehicle that is followed, count as silent."""


class Timeline:
    """Rows of values at given times, with straight lines between them, and the time reached."""

    def __init__(self, rows: Points, durations: Array | Sequence[float]) -> None:
        self._rows, self._times = rows, np.concatenate([[0.0], np.cumsum(durations)])
        self.now = 0.0

    @property
    def over(self) -> bool:
        """Whether the last row has been reached."""
        return bool(self.now >= self._times[-1])

    @property
    def seconds_left(self) -> float:
        """The time to the last row."""
        return max(float(self._times[-1]) - self.now, 0.0)

    @property
    def upcoming(self) -> int:
        """The index of the next row, or in the end, of the last."""
        return min(int(np.searchsorted(self._times, self.now)), len(self._rows) - 1)

    def after(self, seconds: float) -> Points:
        """Return the values this long from now, or for a negative time, ago."""
        then = max(self.now + seconds, 0.0)
        later = int(np.searchsorted(self._times, then, side="right"))
        if later == len(self._times):
            return np.array(self._rows[-1])
        (start, end), (first, second) = (
            x[later - 1 : later + 1] for x in (self._times, self._rows)
        )
        return np.array(first + (then - start) / (end - start) * (second - first))

    def reading(self, values: Array) -> float:
        """Return the present value of a quantity that is given for each row."""
        return float(np.interp(self.now, self._times, values))

    def rest(self) -> Points:
        """Return the rows that lie ahead, and the last in any case."""
        return self._rows[self.upcoming :]


class Order:
    """Stay. Other orders override what they do differently.

    Attributes
    ----------
    activity
        What the target is doing, in a few words; empty once there is nothing to do.
    waiting
        Why the order itself cannot go on now, or empty.
    tentative, refusal
        Whether it is still unknown if the order can be carried out, and the reason if it cannot.
    recoveries
        How often a new way had to be sought.
    """

    activity = waiting = refusal = ""
    tentative, recoveries = False, 0

    def prepare(self, reference: Pose, offsets: Points, seconds: float) -> None:
        """Get ready for a step that lasts this long."""

    def offsets(self, seconds: float) -> Points | None:
        """Return the offsets after this time, if the order has planned each slot's way itself."""
        return None

    def wish(self, reference: Pose, seconds: float) -> Pose:
        """Return where the reference should be after this time."""
        return reference

    def advance(self, seconds: float, share: float) -> None:
        """Let time pass, in which this share of the wish was granted."""

    def bound_for(self) -> Points:
        """Return a row for each pose that is still to be reached or kept, and so must fit."""
        return np.zeros((0, 2), dtype=complex)

    def goals(self) -> list[Pose]:
        """Return the goals that are still to be reached or kept, by whatever way."""
        return []

    def remaining(self) -> tuple[float, float] | None:
        """Return the metres to the end and the least seconds that they take, if a way is known."""
        return None

    def shown(self) -> list[Pose]:
        """Return the rest of the way, in few enough poses to draw."""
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
        self._newest, self._silence, self._lasts = Pose(0j), math.inf, False

    @property
    def silent(self) -> bool:
        """Whether the vehicle has not been heard of late."""
        return self._silence > max(POSE_LIFETIME, 2 * self._period)

    def hear(self, pose: Pose, lasts: bool) -> None:
        """Take the vehicle's pose. One that ``lasts`` is driven to however old it is."""
        if self.silent:
            self._seen.clear()
        self._newest, self._silence, self._lasts = self._newest.nearest(pose), 0.0, lasts
        self.activity = "following"

    def wish(self, reference: Pose, seconds: float) -> Pose:
        if not self.activity or not self._seen:
            return reference
        envelope, oldest = self._envelope, self._seen[0]
        lead = 0.0 if self._lasts else envelope.ramp / 2 + 2 * self._period  # Those come in steps.
        # A pose that jumps is no sign of a speed beyond the team's.
        took = envelope.seconds_between(oldest, self._newest, self.radius)
        aim = oldest.toward(self._newest, 1 + lead / max(envelope.ramp + self._period, took))
        aim = reference.nearest(aim)
        needed = envelope.seconds_between(reference, aim, self.radius)
        return reference.toward(aim, seconds / max(needed, seconds))

    def advance(self, seconds: float, share: float) -> None:
        self._seen.append(self._newest)
        self._silence += seconds
        if self.silent and not self._lasts:
            self.activity = ""
