"""Steering: orders in, and for each goal, path and formation, one outcome out.

The newest order wins, but the same order said again is no new one.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from zo_formation.errors import InputError
from zo_formation.target import feasibility, paths, wording
from zo_formation.target.envelope import Envelope
from zo_formation.target.ledger import Ledger, Part
from zo_formation.target.motion import Points, Pose, as_points
from zo_formation.target.orders import Cruise, Drive, Follow, Order, Timeline
from zo_formation.target.outcomes import (
    ARRIVED,
    BLOCKED,
    CANCELLED,
    REFUSED,
    REPLACED,
    DeadlockChecker,
    ProgressChecker,
    Ticket,
)
from zo_formation.target.reference import Reference, Surroundings
from zo_formation.target.routes import GoalRoute, PathRoute, path_route
from zo_formation.target.slots import Slots
from zo_formation.target.steering_settings import DEFAULT_FORMATION, SteeringSettings
from zo_formation.target.streams import Stream
from zo_formation.target.wording import AT_REST, FORMATION, GOAL, NOT_STEERED, PATH, TWIST

_RAMPS_OF_PATIENCE = 40


class Guidance(Reference):
    """Takes orders. One that cannot be carried out raises `InputError`, and changes nothing.

    Attributes
    ----------
    formation
        The name of the formation that is held, or being taken up.
    clock
        Gives the seconds by which streams are timed; by default, the target's own.
    """

    def __init__(
        self, slots: Slots, settings: SteeringSettings, envelope: Envelope, period: int
    ) -> None:
        super().__init__(slots, envelope, period)
        named = {name: as_points(offsets) for name, offsets in settings.formations.items()}
        self._formations = {DEFAULT_FORMATION: self._offsets, **named}
        self.formation, self.ledger = DEFAULT_FORMATION, Ledger(envelope)
        self.clock: Callable[[], float] = lambda: self.stamp / 1e9
        self._patience = settings.patience or _RAMPS_OF_PATIENCE * envelope.ramp
        self._follow = Follow(envelope, period / 1e9)
        self._progress = ProgressChecker(envelope.ramp)
        self._deadlocks, self._deadlock = DeadlockChecker(envelope, len(self._offsets)), ""
        self._streams = {kind: Stream(period / 1e9) for kind in (GOAL, PATH, FORMATION, TWIST)}
        self._said: Hashable = None
        self._path: PathRoute | None = None
        self._former: tuple[Order, Hashable, PathRoute | None] | None = None

    @property
    def status(self) -> str:
        """What the target is doing, in words."""
        changing = not self._change.over or (Part.SHAPE in self.ledger and not self._is_formed)
        doing = [self._order.activity, f"changing to {self.formation}" * changing]
        if not self.steered:
            doing = [NOT_STEERED]
        elif any(doing):
            doing.append(self._waiting)
        else:
            doing = ["stopping" if self.setpoints.velocities.any() else AT_REST]
        return ", ".join(filter(None, [*doing, self._deadlock and f"{BLOCKED}: {self._deadlock}"]))

    def enter(self, surroundings: Surroundings) -> None:
        """Heed walls from now on, also on the way to a goal that was given before."""
        self.surroundings = surroundings
        if self.setpoints.velocities.any():
            self.take_over()
        if self._order.activity and (goals := self._order.goals()):
            try:
                self._order = self._route_to(goals, self._formations[self.formation], is_new=True)
            except InputError as reason:
                self._drop(REFUSED, str(reason))

    def go_to(self, goals: Sequence[Pose], ticket: Ticket | None = None) -> None:
        """Drive to each pose in turn, and stop there. An order with a ticket is always new."""
        if ticket or not self._is_repeat(GOAL, tuple(goals)):
            route = self._route_to(goals, self._formations[self.formation], is_new=True)
            self._obey(route, ticket or Ticket(wording.goal(goals[-1])))
            self._note(GOAL, tuple(goals), None)

    def take_path(self, poses: Sequence[Pose] | Points) -> None:
        """Pass through these poses, but not again through those passed. With none, stop."""
        paths.check_length(len(poses))
        rows = np.array(poses, dtype=complex)
        if not len(rows):
            self.stop()
        elif not self._is_repeat(PATH, rows.tobytes()):
            velocity = complex(self.setpoints.velocities[0])
            route = path_route(rows, self._path, self._here, velocity, self._shapes, self.envelope)
            if route.goes_on and self._path is self._order and Part.MOTION in self.ledger:
                self._order = route
            else:
                self._obey(route, Ticket(wording.path(complex(rows[-1, 0]))))
            self._note(PATH, rows.tobytes(), route)

    def drive(self, velocity: complex, turn: float) -> None:
        """Move with a twist in the target's frame. A zero twist stops the target."""
        feasibility.check_sane([Pose(velocity, turn)])
        zeros, now = self._streams[TWIST], self.clock()
        if velocity or turn:
            self._obey(Drive(velocity, turn, self.envelope, self._radius), heard_on=TWIST)
        elif not zeros.carries(0, now):
            self._obey(Order(), outcome=CANCELLED, heard_on=TWIST)
            zeros.keep(0, now)

    def hear_vehicle(self, pose: Pose, lasts: bool = False) -> None:
        """Take the pose of the vehicle to follow. One that breaks its silence is followed again.

        A pose ``lasts`` if silence means that the vehicle has not moved, as with AMCL.
        """
        feasibility.check_sane([pose])
        if self._follow.silent:
            self.follow()
        self._follow.radius = self._radius
        self._follow.hear(pose, lasts)

    def follow(self) -> None:
        """Follow the vehicle, whenever it is heard."""
        self._obey(self._follow)

    def stop(self) -> None:
        """Cancel the order to move. A change of formation goes on."""
        self._obey(Order(), outcome=CANCELLED)

    def withdraw(self, ticket: Ticket) -> None:
        """Cancel an order, unless it has ended."""
        if ticket is self.ledger.tickets.get(Part.FORMER):
            self._forget_former(CANCELLED)
        elif not ticket.outcome:
            self.stop()

    def cancel(self) -> None:
        """Drop the order, as after an emergency stop nobody expects the team to drive off again."""
        if not isinstance(self._order, Cruise):
            self._drop(CANCELLED, "emergency stop")

    def change_formation(self, name: str) -> None:
        """Take up a formation, without interrupting the order."""
        known = {known.lower(): known for known in self._formations}.get(name.strip().lower())
        if known is None:
            names = ", ".join(self._formations)
            raise InputError(f"there is no formation {name[:40]!r}; the names are {names}")
        is_under_way = known == self.formation and Part.SHAPE in self.ledger
        if self._streams[FORMATION].carries(known, self.clock()) or is_under_way:
            return
        if not (self.surroundings and self._order.activity and self._order.goals()):
            self._reshape(self._formations[known])
        elif known != self.formation:
            goals, is_new = self._order.goals(), self._order.tentative
            self._order = self._route_to(goals, self._formations[known], is_new)
        self.ledger.close(Part.SHAPE, REPLACED)
        self.ledger.open(Part.SHAPE, Ticket(wording.formation(known)))
        self.formation = known
        self._streams[FORMATION].begin(known, self.clock())
        if not self.steered:
            self.ledger.close(Part.SHAPE, ARRIVED)

    def advance(self, errors: Points, hold: str = "") -> None:
        """Move on by a period, given each robot's error from its slot, or brake for a reason."""
        self.stamp += self.period
        if not self.steered:
            return
        share = self._move(errors, hold)
        if self._order is not self._follow:
            self._follow.advance(self.period / 1e9, share)
        if self._order.refusal:
            self._take_back(self._order.refusal)
        elif not self._order.tentative:
            self._forget_former(REPLACED)
        self._watch_arrival(errors, hold)
        # Point masses cannot block each other, so one off its slot matters only to an order.
        watched = not hold and (self.envelope.arena or self._order.activity or self.ledger.tickets)
        self.watch_robots(errors * bool(watched), self.period / 1e9)
        self._watch_progress(hold, share)

    def watch_robots(self, errors: Points, seconds: float) -> None:
        """Name the robots that are stuck. `advance` does so too, once the target is steered."""
        stuck = self._deadlocks.stuck(self.setpoints.positions[1:], errors, seconds)
        self._deadlock = wording.deadlock(stuck)

    @property
    def _is_formed(self) -> bool:
        """Whether the offsets are the formation's, or on their way to them by a change."""
        return self._leads_to(self._formations[self.formation])

    def _leads_to(self, shape: Points) -> bool:
        return bool(np.abs(self._change.rest()[-1] - shape).max() < 1e-9)

    def _route_to(self, goals: Sequence[Pose], shape: Points, is_new: bool) -> Order:
        shapes = shape[None] if self.surroundings else self._shapes
        poses = feasibility.fit_goals(self._here, goals, shapes, self.envelope)
        if self.surroundings:
            return self.surroundings.trip(self._here.carry(self._offsets), goals, shape, is_new)
        return GoalRoute(poses, self.envelope, self._radius)

    def _reshape(self, end: Points) -> None:
        if self._leads_to(end):
            return
        here, goals = self._here, self._order.bound_for()
        stages = feasibility.fit_change(self._offsets, end, here, goals, self.envelope)
        if self.surroundings and not self._order.activity:
            places = here.carry(stages)
            for wall in filter(None, map(self.surroundings.obstruction, places, places[1:])):
                raise InputError(f"there is no room for the change here: {wall}")
        self.take_over()
        seconds = np.abs(np.diff(stages, axis=0)).max(axis=1) / self.envelope.speed
        self._change = Timeline(stages, seconds)
        self._progress.restart()

    def _watch_arrival(self, errors: Points, hold: str) -> None:
        error, seconds = float(np.abs(errors).max()), self.period / 1e9
        settling, moving = self._change.over and not hold, bool(self._order.activity)
        if settling and not self._is_formed and not (moving and self._order.goals()):
            self.ledger.close(Part.SHAPE, CANCELLED, "it was part of a route that has ended")
        self.ledger.watch(Part.SHAPE, settling and self._is_formed, error, seconds)
        self.ledger.watch(Part.MOTION, settling and not moving, error, seconds)

    def _watch_progress(self, hold: str, share: float) -> None:
        """Give up the orders that have stalled for too long."""
        progress, tickets = self._progress, self.ledger.tickets
        busy = bool(self._order.activity) or not self._change.over
        if busy or tickets:
            progress.note(self.period / 1e9, share * busy, bool(hold))
        else:
            progress.restart()
        if progress.stalled <= self._patience:
            return
        reason = self._deadlock or self._waiting.removeprefix(f"{BLOCKED}: ") or "no progress"
        if Part.SHAPE in tickets:
            self._keep_shape()
            self._end(Part.SHAPE, BLOCKED, reason)
        if Part.MOTION in tickets and tickets[Part.MOTION].expires:
            self._drop(BLOCKED, reason)

    def _is_repeat(self, kind: str, content: Hashable) -> bool:
        streams = self._streams[kind].carries(content, self.clock())
        return streams or (content == self._said and Part.MOTION in self.ledger)

    def _note(self, kind: str, content: Hashable, path: PathRoute | None) -> None:
        self._said, self._path = content, path
        self._streams[kind].begin(content, self.clock())

    def _obey(
        self,
        order: Order,
        ticket: Ticket | None = None,
        outcome: str = REPLACED,
        heard_on: str = "",
    ) -> None:
        """Put an order in the place of the last, which ends with this outcome."""
        self.take_over()
        if ticket or type(order) is not type(self._order):  # Twists are one order, renewed.
            self._progress.restart()
        if self._path and not self._path.activity and not ticket:
            self._path = None  # A path that is done with may be driven again.
        for kind in {GOAL, PATH, TWIST} - {heard_on}:
            self._streams[kind].interrupt()
        self._forget_former(outcome)
        if order.tentative:
            self._former = self._order, self._said, self._path
            self.ledger.move(Part.MOTION, Part.FORMER)
        self._order = order
        self.ledger.close(Part.MOTION, outcome)
        if ticket:
            self.ledger.open(Part.MOTION, ticket)

    def _drop(self, outcome: str, reason: str) -> None:
        self._order = Order()
        self._forget_former(REPLACED)
        self._end(Part.MOTION, outcome, reason)

    def _take_back(self, refusal: str) -> None:
        """Refuse the tentative order, and go on with the one before it."""
        former, self._former = self._former or (Order(), None, None), None
        self._order, self._said, self._path = former
        self._end(Part.MOTION, REFUSED, refusal)
        self.ledger.move(Part.FORMER, Part.MOTION)

    def _forget_former(self, outcome: str) -> None:
        self._former = None
        self.ledger.close(Part.FORMER, outcome)

    def _end(self, part: Part, outcome: str, reason: str) -> None:
        if outcome != CANCELLED:  # What failed is tried again if a timer repeats it.
            for kind in (GOAL, PATH) if part is Part.MOTION else (FORMATION,):
                self._streams[kind].begin(None, self.clock())
        self.ledger.close(part, outcome, reason)
