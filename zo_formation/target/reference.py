"""Carrying out an order: at every period, the target's and the slots' setpoints.

The order moves a reference pose, and a change of formation moves the offsets. Both are slowed
together, to what the robots can do and until they catch up, and then smoothed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from zo_formation.target.envelope import Envelope
from zo_formation.target.motion import Points, Pose
from zo_formation.target.orders import Cruise, Order, Timeline
from zo_formation.target.outcomes import BLOCKED
from zo_formation.target.slots import Setpoints, Slots
from zo_formation.target.smoothing import Smoother


class Surroundings(Protocol):
    """Walls and obstacles, and ways round them."""

    def trip(self, start: Points, goals: Sequence[Pose], shape: Points, is_new: bool) -> Order:
        """Return the order that takes slots from ``start`` to the goals, or raise `InputError`."""

    def obstruction(self, slots: Points, later: Points) -> str:
        """Say why slots cannot go straight to these places, if they cannot."""


class Reference:
    """The target of a deployed team. Until it is taken over, it keeps to its own motion.

    Attributes
    ----------
    stamp, period
        The time of the target's own motion, and how far a step moves it on, in nanoseconds.
    surroundings
        What is in the way, if anything is known of that.
    """

    def __init__(self, slots: Slots, envelope: Envelope, period: int) -> None:
        self._slots, self.envelope, self.period = slots, envelope, period
        self._offsets: Points = np.array(slots.offsets, dtype=complex)
        self._change = Timeline(self._offsets[None], [])
        self._order, self._pose, self.stamp = Order(), Pose(0j), 0
        self._smoother: Smoother | None = None
        self._waiting = ""
        self.surroundings: Surroundings | None = None

    @property
    def steered(self) -> bool:
        """Whether the target has left its own motion."""
        return self._smoother is not None

    @property
    def setpoints(self) -> Setpoints:
        """Where the target and the slots are now."""
        if self._smoother:
            return self._smoother.setpoints._replace(stamp=self.stamp)
        return self._slots.unsteered(self.stamp)

    @property
    def order(self) -> Order:
        """The order that moves the target."""
        return self._order

    @property
    def trailing(self) -> float:
        """How far the target is behind the reference, of which it is the moving average."""
        return abs(self._here.position - self.setpoints.pose.position)

    def start_at(self, position: complex) -> None:
        """Put the target at rest on a position, instead of on its own motion."""
        self._pose, self._order = Pose(position), Order()
        positions = self._pose.carry(np.array([0j, *self._offsets]))
        now = Setpoints(self.stamp, positions, 0 * positions, 0 * positions)
        self._smoother = Smoother(now, [self._pose] * self._ramp, self._offsets, self.period)

    def take_over(self) -> None:
        """Carry on the target's own motion as an order, which can be held or replaced."""
        if self._smoother is None:
            history = [self._own_motion(ago) for ago in reversed(range(self._ramp))]
            self._order, self._pose = Cruise(self._slots.motion, self._lead), history[-1]
            self._smoother = Smoother(self.setpoints, history, self._offsets, self.period)

    def _move(self, errors: Points, hold: str) -> float:
        """Move on by a period, or brake for a reason; return the share of the way that was made."""
        assert self._smoother is not None
        seconds, start, offsets = self.period / 1e9, self._pose, self._offsets
        self._order.prepare(start, offsets, seconds)
        slots, planned, wait = (
            start.carry(offsets),
            self._order.offsets(seconds),
            self._order.waiting,
        )
        shape = self._change.after(seconds) if planned is None else planned
        pose = self._order.wish(start, seconds)
        if planned is None and not wait:
            pose = self._confined(pose, shape)
            wall = (
                self.surroundings.obstruction(slots, pose.carry(shape)) if self.surroundings else ""
            )
            wait = wall and f"{BLOCKED}: {wall}"
        velocities = (pose.carry(shape) - slots) / seconds
        share, laggard = self.envelope.share_for_laggard(errors, velocities)
        self._waiting = hold or wait or (f"waiting for robot {laggard}" if share < 0.5 else "")
        share *= 0.0 if hold or wait else self.envelope.share_allowed(slots, velocities)
        if share < 1:
            pose, shape = start.toward(pose, share), offsets + share * (shape - offsets)
        self._pose, self._offsets = pose, shape
        if planned is not None:
            self._keep_shape()
        self._change.now += share * seconds
        self._order.advance(seconds, share)
        self._smoother.advance(pose, shape)
        return share

    def _keep_shape(self) -> None:
        """Drop what is left of a change of formation."""
        self._change = Timeline(self._offsets[None], [])

    @property
    def _ramp(self) -> int:
        return round(self.envelope.ramp * 1e9 / self.period)

    @property
    def _lead(self) -> int:
        """The time of the own motion at which a reference would be, to be smoothed into now."""
        return self.stamp + (self._ramp + 1) * self.period // 2

    @property
    def _here(self) -> Pose:
        return self._pose if self.steered else self._own_motion(0)

    @property
    def _radius(self) -> float:
        return float(np.abs(self._offsets).max())

    @property
    def _shapes(self) -> Points:
        """The offsets that the formation will go through."""
        return np.array([self._offsets, *self._change.rest()])

    def _confined(self, pose: Pose, offsets: Points) -> Pose:
        """Give way to the fence: shift the formation, or failing that, do not turn it."""
        if (arena := self.envelope.arena) is None:
            return pose
        if not arena.can_turn([offsets, *self._change.rest()], pose.heading, pose.heading):
            pose = Pose(pose.position, self._pose.heading)
        return arena.confine(pose, offsets) or self._pose

    def _own_motion(self, periods_ago: int) -> Pose:
        return Pose(self._slots.motion.at(self._lead - periods_ago * self.period).position)
