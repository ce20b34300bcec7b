"""Steering: orders in, and for each goal, path and formation, one outcome out.

The newest order wins, but the same order said again is no new one.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from zo_formation.errors import InputError
from zo_formation.target import feasibility, outcomes, paths
from zo_formation.target.envelope import Envelope
from zo_formation.target.motion import Points, Pose, as_points
from zo_formation.target.orders import Cruise, Drive, Follow, Order, Timeline
from zo_formation.target.outcomes import GoalChecker, ProgressChecker, Ticket
from zo_formation.target.reference import Reference
from zo_formation.target.routes import GoalRoute, PathRoute
from zo_formation.target.slots import Slots
from zo_formation.target.steering_settings import DEFAULT_FORMATION, SteeringSettings
from zo_formation.target.streams import Stream

NOT_STEERED, AT_REST = "not steered", "at rest"
"""The status of a target that keeps to its own motion, and of one that has nothing to do."""

GOAL, PATH, FORMATION, TWIST = "goal", "path", "formation", "cmd_vel"

_MOTION, _SHAPE = "motion", "shape"
_RAMPS_OF_A_STALL, _RAMPS_OF_PATIENCE = 6, 40


class Guidance(Reference):
    """Takes orders. One that cannot be carried out raises `InputError`, and changes nothing.

    Attributes
    ----------
    formation
        The name of the formation that is held, or being taken up.
    listeners
        Each is called with the ticket of every order that ends.
    clock
        Gives the seconds by which streams are timed; by default, the target's own.
    """

    def __init__(
        self, slots: Slots, settings: SteeringSettings, envelope: Envelope, period: int
    ) -> None:
        super().__init__(slots, envelope, period)
        named = {name: as_points(offsets) for name, offsets in settings.formations.items()}
        self._formations = {DEFAULT_FORMATION: self._offsets, **named}
        self.formation = DEFAULT_FORMATION
        self.listeners: list[Callable[[Ticket], None]] = []
        self.clock: Callable[[], float] = lambda: self.stamp / 1e9
        self._patience = settings.patience or _RAMPS_OF_PATIENCE * envelope.ramp
        self._follow, self._progress = (
            Follow(envelope, period / 1e9),
            ProgressChecker(envelope.ramp),
        )
        self._streams = {kind: Stream(period / 1e9) for kind in (GOAL, PATH, FORMATION, TWIST)}
        # An order to move and a change of formation can be under way together.
        self._open: dict[str, tuple[Ticket, GoalChecker]] = {}
        self._said: Hashable = None
        self._path: PathRoute | None = None
        self._obstacle = ""

    @property
    def status(self) -> str:
        """What the target is doing, in words."""
        if not self.steered:
            return NOT_STEERED
        doing = [self._order.activity, "" if self._change.over else f"changing to {self.formation}"]
        blocked = self._obstacle and f"{outcomes.BLOCKED}: {self._obstacle}"
        if any(doing) or blocked:
            return ", ".join(filter(None, [*doing, self._waiting, blocked]))
        return "stopping" if self.setpoints.velocities.any() else AT_REST

    @property
    def order(self) -> Order:
        """The order that moves the target."""
        return self._order

    def go_to(self, goals: Sequence[Pose], ticket: Ticket | None = None) -> None:
        """Drive to each pose in turn, and stop there. An order with a ticket is always new."""
        if ticket or not self._is_repeat(GOAL, tuple(goals)):
            poses = feasibility.fit_goals(self._here, goals, self._shapes, self.envelope)
            route = GoalRoute(poses, self.envelope, self._radius)
            self._obey(route, ticket or Ticket(goal_in_words(goals[-1])))
            self._note(GOAL, tuple(goals))
            self._path = None

    def take_path(self, poses: Sequence[Pose] | Points) -> None:
        """Pass through these poses, but not again through those passed. With none, stop."""
        paths.check_length(len(poses))
        rows = np.array(poses, dtype=complex)
        if not len(rows):
            self.stop()
        elif not self._is_repeat(PATH, rows.tobytes()):
            feasibility.check_sane(rows)
            path, old, envelope = paths.Polyline(rows[:, 0]), self._path, self.envelope
            start = paths.rejoin(path, old.path, old.reached, envelope.tolerance) if old else None
            goes_on = old is self._order and _MOTION in self._open and start is not None
            if start is None:
                velocity = complex(self.setpoints.velocities[0])
                start = paths.join(path, self._here.position, velocity, envelope.reach)
            places = paths.places_from(path, start, envelope)
            way = feasibility.fit_path(
                self._here, path, rows[:, 1].real, places, self._shapes, envelope
            )
            route = PathRoute(path, places, way, envelope, self._radius)
            if goes_on and old and abs(path.points[-1] - old.path.points[-1]) <= envelope.tolerance:
                self._order = route  # The same order, planned again.
            else:
                self._obey(route, Ticket(path_in_words(rows)))
            self._note(PATH, rows.tobytes())
            self._path = route

    def drive(self, velocity: complex, turn: float) -> None:
        """Move with a twist in the target's frame. A zero twist stops the target."""
        feasibility.check_sane([Pose(velocity, turn)])
        zeros, now = self._streams[TWIST], self.clock()
        if velocity or turn:
            self._obey(Drive(velocity, turn, self.envelope, self._radius), heard_on=TWIST)
        elif not zeros.carries(0, now):
            self._obey(Order(), outcome=outcomes.CANCELLED, heard_on=TWIST)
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
        self._obey(Order(), outcome=outcomes.CANCELLED)

    def withdraw(self, ticket: Ticket) -> None:
        """Cancel an order, unless it has ended."""
        if not ticket.outcome:
            self.stop()

    def cancel(self, reason: str = "emergency stop") -> None:
        """Drop the order, as after an emergency stop nobody expects the team to drive off again."""
        if not isinstance(self._order, Cruise):
            self._order = Order()
            self._end(_MOTION, outcomes.CANCELLED, reason)

    def change_formation(self, name: str) -> None:
        """Take up a formation, without interrupting the order."""
        known = {known.lower(): known for known in self._formations}.get(name.strip().lower())
        if known is None:
            names = ", ".join(self._formations)
            raise InputError(f"there is no formation {name[:40]!r}; the names are {names}")
        stream, end = self._streams[FORMATION], self._formations[known]
        if stream.carries(known, self.clock()) or (
            known == self.formation and _SHAPE in self._open
        ):
            return
        if not np.allclose(self._shapes[-1], end, rtol=0, atol=1e-9):
            goals = self._order.bound_for()
            stages = feasibility.fit_change(self._offsets, end, self._here, goals, self.envelope)
            self.take_over()
            seconds = np.abs(np.diff(stages, axis=0)).max(axis=1) / self.envelope.speed
            self._change = Timeline(stages, seconds)
            self._progress.restart()
        self._end(_SHAPE, outcomes.REPLACED)
        self._open[_SHAPE] = Ticket(formation_in_words(known)), GoalChecker(self.envelope)
        self.formation = known
        stream.begin(known, self.clock())
        if not self.steered:
            self._end(_SHAPE, outcomes.ARRIVED)

    def advance(self, errors: Points, hold: str = "") -> None:
        """Move on by a period, given each robot's error from its slot, or brake for a reason."""
        self.stamp += self.period
        if self.steered:
            share = self._move(errors, hold)
            if self._order is not self._follow:
                self._follow.advance(self.period / 1e9, share)
            self._judge(errors, hold, share)

    def _judge(self, errors: Points, hold: str, share: float) -> None:
        """End the orders that the robots have carried out, or that have stalled for too long."""
        seconds, progress, envelope = self.period / 1e9, self._progress, self.envelope
        moving, changing = bool(self._order.activity), not self._change.over
        error = float(np.abs(errors).max())
        for part, (_, checker) in list(self._open.items()):
            done = not (hold or changing or (moving and part == _MOTION))
            if checker.arrived(done, error, seconds):
                self._end(part, outcomes.ARRIVED)
        if moving or changing or self._open:
            progress.note(seconds, share * (moving or changing), bool(hold))
        else:
            progress.restart()
        stalled = progress.stalled > _RAMPS_OF_A_STALL * envelope.ramp
        self._obstacle = _stuck(errors, envelope.tolerance) if stalled else ""
        if progress.stalled > self._patience:
            self._give_up(hold or self._obstacle or "the team makes no progress")

    def _give_up(self, reason: str) -> None:
        for part in [part for part, (ticket, _) in self._open.items() if ticket.expires]:
            if part == _MOTION:
                self._order = Order()
            else:
                self._change = Timeline(self._offsets[None], [])
            for kind in (GOAL, PATH) if part == _MOTION else (FORMATION,):
                self._streams[kind].begin(None, self.clock())  # The next repeat is a new try.
            self._end(part, outcomes.BLOCKED, reason)

    def _is_repeat(self, kind: str, content: Hashable) -> bool:
        streams = self._streams[kind].carries(content, self.clock())
        return streams or (content == self._said and _MOTION in self._open)

    def _note(self, kind: str, content: Hashable) -> None:
        self._said = content
        self._streams[kind].begin(content, self.clock())

    def _obey(
        self,
        order: Order,
        ticket: Ticket | None = None,
        outcome: str = outcomes.REPLACED,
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
        self._order = order
        self._end(_MOTION, outcome)
        if ticket:
            self._open[_MOTION] = ticket, GoalChecker(self.envelope)

    def _end(self, part: str, outcome: str, reason: str = "") -> None:
        if part in self._open:
            ticket, _ = self._open.pop(part)
            ticket.outcome, ticket.reason = outcome, reason
            for listener in self.listeners:
                listener(ticket)


def goal_in_words(goal: Pose) -> str:
    """Return the name under which a goal's outcome is told."""
    return f"{GOAL} {feasibility.named(goal)}"


def path_in_words(rows: Points) -> str:
    """Return the name under which a path's outcome is told."""
    return f"{PATH} to ({rows[-1, 0].real:.2f}, {rows[-1, 0].imag:.2f})"


def formation_in_words(name: str) -> str:
    """Return the name under which the outcome of a change of formation is told."""
    return f"{FORMATION} {name.strip().lower()[:40]}"


def _stuck(errors: Points, tolerance: float) -> str:
    robots = [str(robot) for robot in np.flatnonzero(np.abs(errors) > tolerance) + 1]
    if len(robots) > 1:
        return f"robots {', '.join(robots[:-1])} and {robots[-1]} are deadlocked"
    return f"robot {robots[0]} is deadlocked" if robots else ""
