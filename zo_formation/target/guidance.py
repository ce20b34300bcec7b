"""Steering: commands in, and at every period the target's and the slots' setpoints out.

The newest order moves a reference pose, and a change of formation moves the offsets. Both are
slowed together, to what the robots can do and until they catch up, and then smoothed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from zo_formation.errors import InputError
from zo_formation.target.envelope import Envelope
from zo_formation.target.motion import Points, Pose, as_points
from zo_formation.target.orders import TWIST_LIFETIME, Cruise, Drive, Follow, Order, Route, Timeline
from zo_formation.target.planning import check_sane, plan_formation, plan_route
from zo_formation.target.slots import Setpoints, Slots
from zo_formation.target.smoothing import Smoother
from zo_formation.target.steering_settings import DEFAULT_FORMATION, SteeringSettings

NOT_STEERED, AT_REST = "not steered", "at rest"
"""The status of a target that keeps to its own motion, and of one that has done as told."""


class Guidance:
    """The target of a deployed team. Until the first command it keeps to its own motion.

    A command that cannot be carried out raises `InputError`, and changes nothing.

    Attributes
    ----------
    formation
        The name of the formation that is held, or being taken up.
    stamp, period
        The time of the target's own motion, and how far `advance` moves it on, in nanoseconds.
    """

    def __init__(
        self, slots: Slots, settings: SteeringSettings, envelope: Envelope, period: int
    ) -> None:
        self._slots, self._envelope, self.period = slots, envelope, period
        self._offsets: Points = np.array(slots.offsets, dtype=complex)
        named = {name: as_points(offsets) for name, offsets in settings.formations.items()}
        self._formations = {DEFAULT_FORMATION: self._offsets, **named}
        self.formation, self.stamp = DEFAULT_FORMATION, 0
        self._change = Timeline(self._offsets[None], [])
        self._order, self._reference = Order(), Pose(0j)
        self._smoother: Smoother | None = None
        self._follow = Follow(envelope, period / 1e9)
        self._path: list[Pose] = []
        self._zero_twist_at, self._waiting = -math.inf, ""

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
    def status(self) -> str:
        """What the target is doing, in words."""
        if not self.steered:
            return NOT_STEERED
        doing = [self._order.activity, "" if self._change.over else f"changing to {self.formation}"]
        if any(doing):
            return ", ".join(filter(None, [*doing, self._waiting]))
        return "stopping" if self.setpoints.velocities.any() else AT_REST

    def destinations(self) -> list[Pose]:
        """Return the rest of the route, if the target is on one."""
        on_route = isinstance(self._order, Route) and self._order.activity
        return self._order.bound_for() if on_route else []

    def start_at(self, position: complex) -> None:
        """Put the target at rest on a position, instead of on its own motion."""
        self._reference, self._order = Pose(position), Order()
        positions = self._reference.carry(np.array([0j, *self._offsets]))
        now = Setpoints(self.stamp, positions, 0 * positions, 0 * positions)
        self._smoother = Smoother(now, [self._reference] * self._ramp, self._offsets, self.period)

    def go_to(self, goals: Sequence[Pose]) -> None:
        """Drive to each pose in turn, and stop there."""
        self._set_route(goals, stops=True)

    def take_path(self, path: Sequence[Pose]) -> None:
        """Pass through these poses. An empty path stops the target."""
        if not path:
            self._obey(Order())
        elif list(path) != self._path or not self.destinations():  # Planners repeat themselves.
            self._set_route(path, stops=False)
            self._path = list(path)

    def drive(self, velocity: complex, turn: float) -> None:
        """Move with a twist in the target's frame.

        A zero twist stops the target. Further zeros are no commands, as idle joysticks send them.
        """
        check_sane([Pose(velocity, turn)])
        repeated = self.stamp - self._zero_twist_at <= max(TWIST_LIFETIME * 1e9, self.period)
        self._zero_twist_at = -math.inf if velocity or turn else self.stamp
        if velocity or turn:
            self._obey(Drive(velocity, turn, self._envelope, self._radius))
        elif not repeated:
            self._obey(Order())

    def hear_vehicle(self, pose: Pose) -> None:
        """Take the pose of the vehicle to follow. One that breaks its silence is followed again."""
        check_sane([pose])
        if not self._follow.activity:
            self.follow()
        self._follow.radius = self._radius
        self._follow.hear(pose)

    def follow(self) -> None:
        """Follow the vehicle, whenever it is heard."""
        self._obey(self._follow)

    def cancel(self) -> None:
        """Drop the order, as after an emergency stop nobody expects the team to drive off again."""
        if not isinstance(self._order, Cruise):
            self._order, self._path = Order(), []

    def change_formation(self, name: str) -> None:
        """Take up a formation, without interrupting the order."""
        known = {known.lower(): known for known in self._formations}.get(name.strip().lower())
        if known is None:
            names = ", ".join(self._formations)
            raise InputError(f"there is no formation {name[:40]!r}; the names are {names}")
        if known == self.formation:
            return
        end, goals = self._formations[known], self._order.bound_for()
        stages = plan_formation(self._offsets, end, self._here, goals, self._envelope)
        self.take_over()
        seconds = np.abs(np.diff(stages, axis=0)).max(axis=1) / self._envelope.speed
        self.formation, self._change = known, Timeline(stages, seconds.tolist())

    def advance(self, errors: Points, hold: str = "") -> None:
        """Move on by a period, given each robot's error from its slot, or brake for a reason."""
        self.stamp += self.period
        if self._smoother is None:
            return
        seconds, reference, offsets = self.period / 1e9, self._reference, self._offsets
        shape = self._change.after(seconds)
        pose = self._confined(self._order.wish(reference, seconds), shape)
        slots = reference.carry(offsets)
        velocities = (pose.carry(shape) - slots) / seconds
        share, laggard = self._envelope.share_for_laggard(errors, velocities)
        self._waiting = hold or (f"waiting for robot {laggard}" if share < 0.5 else "")
        share *= 0.0 if hold else self._envelope.share_allowed(slots, velocities)
        if share < 1:
            pose, shape = reference.toward(pose, share), offsets + share * (shape - offsets)
        self._reference, self._offsets = pose, shape
        self._change.now += share * seconds
        for order in {self._order, self._follow}:
            order.advance(seconds, share)
        self._smoother.advance(pose, shape)

    def take_over(self) -> None:
        """Carry on the target's own motion as an order, which can be held or replaced."""
        if self._smoother is None:
            history = [self._own_motion(ago) for ago in reversed(range(self._ramp))]
            self._order, self._reference = Cruise(self._slots.motion, self._lead), history[-1]
            self._smoother = Smoother(self.setpoints, history, self._offsets, self.period)

    @property
    def _ramp(self) -> int:
        return round(self._envelope.ramp * 1e9 / self.period)

    @property
    def _lead(self) -> int:
        """The time of the own motion at which a reference would be, to be smoothed into now."""
        return self.stamp + (self._ramp + 1) * self.period // 2

    @property
    def _here(self) -> Pose:
        return self._reference if self.steered else self._own_motion(0)

    @property
    def _radius(self) -> float:
        return float(np.abs(self._offsets).max())

    def _confined(self, pose: Pose, offsets: Points) -> Pose:
        """Give way to the fence: shift the formation, or failing that, do not turn it."""
        if (arena := self._envelope.arena) is None:
            return pose
        if not arena.can_turn([offsets, *self._change.rest()], pose.heading, pose.heading):
            pose = Pose(pose.position, self._reference.heading)
        return arena.confine(pose, offsets) or self._reference

    def _set_route(self, poses: Sequence[Pose], stops: bool) -> None:
        shapes = np.array([self._offsets, *self._change.rest()])
        route = plan_route(self._here, poses, shapes, self._envelope, stops)
        self._obey(Route(route, self._envelope, self._radius, stops))

    def _obey(self, order: Order) -> None:
        self.take_over()
        self._order, self._path = order, []

    def _own_motion(self, periods_ago: int) -> Pose:
        return Pose(self._slots.motion.at(self._lead - periods_ago * self.period).position)
