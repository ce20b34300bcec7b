"""An order to drive to goals among obstacles: it plans, drives, and plans again when it must."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Future

import numpy as np

from zo_formation.planning.requests import NoRoute, Plan, Request
from zo_formation.planning.world_model import Snapshot, WorldModel
from zo_formation.target.motion import Points, Pose
from zo_formation.target.orders import Order
from zo_formation.target.outcomes import BLOCKED
from zo_formation.target.routes import PlannedRoute
from zo_formation.target.wording import driving_to, place

_SECONDS_BETWEEN_CHECKS, _SECONDS_BETWEEN_TRIES = 0.5, 2.0
_SHARE_OF_A_STALL, _SECONDS_OF_A_STALL = 0.2, 6.0
_SECONDS_OF_BACKING_UP, _MOST_BACK_UPS = 5.0, 4
_STRIDES_CHECKED = 60
_SHARE_OF_CLEARANCE_LOST = 0.15


class Trip(Order):
    """Stands still while it has no route. One that is ``tentative`` may yet be refused."""

    def __init__(
        self, world: WorldModel, goals: Sequence[Pose], shape: Points, tentative: bool
    ) -> None:
        self._world, self._goals, self._shape = world, list(goals), shape
        self.tentative, self.waiting = tentative, "planning"
        end = goals[-1].position
        self.activity = f"bound for {place(end)}" if tentative else driving_to(end)
        self._route: PlannedRoute | None = None
        self._answer: Future[Plan | NoRoute] | None = None
        self._planned_on: Snapshot | None = None
        self._seconds_to_wait = self._seconds_to_back_up = self._stalled = 0.0
        self._back_ups = _MOST_BACK_UPS

    def prepare(self, reference: Pose, offsets: Points, seconds: float) -> None:
        self._seconds_to_wait -= seconds
        if self.activity and not self._answer and self._seconds_to_wait <= 0:
            self._seconds_to_wait = _SECONDS_BETWEEN_CHECKS
            if self._route and self._is_obstructed(self._route):
                self._goals, self._route, self.waiting = self.goals(), None, "planning"
            if not self._route:
                self._ask(reference, offsets)
        if self._answer and self._answer.done():
            answer, self._answer = self._answer.result(), None
            self._take(answer)

    def wish(self, reference: Pose, seconds: float) -> Pose:
        route = self._route if self.activity else None
        return route.wish(reference, self._direction * seconds) if route else reference

    def offsets(self, seconds: float) -> Points | None:
        route = self._route if self.activity else None
        return route.offsets(self._direction * seconds) if route else None

    def advance(self, seconds: float, share: float) -> None:
        if self._route and self.activity:
            self._route.advance(self._direction * seconds, share)
            if share == 1:  # A last step that was slowed has not reached the end.
                self.activity = self._route.activity
            self._back_up_if_stalled(seconds, share)

    def goals(self) -> list[Pose]:
        return self._goals[-self._route.goals_left :] if self._route else self._goals

    def bound_for(self) -> Points:
        return np.array(self.goals(), dtype=complex)

    def remaining(self) -> tuple[float, float] | None:
        return self._route.remaining() if self._route else None

    def shown(self) -> list[Pose]:
        return self._route.shown() if self._route else []

    @property
    def _direction(self) -> int:
        return -1 if self._seconds_to_back_up > 0 else 1

    def _back_up_if_stalled(self, seconds: float, share: float) -> None:
        """A team that waits in somebody's way may be why that one never clears its own."""
        self._seconds_to_back_up -= seconds
        self._stalled = self._stalled + seconds if share < _SHARE_OF_A_STALL else 0.0
        if (
            self._stalled > _SECONDS_OF_A_STALL
            and self._back_ups
            and self._world.memory.sees_motion
        ):
            self._stalled, self._back_ups = 0.0, self._back_ups - 1
            self._seconds_to_back_up = _SECONDS_OF_BACKING_UP
            self.recoveries += 1

    def _ask(self, reference: Pose, offsets: Points) -> None:
        if self._world.walls is None:
            self._take(NoRoute("no map has come", lasts=False))
            return
        self.recoveries += self._planned_on is not None
        self._planned_on = snapshot = self._world.snapshot()
        request = Request(reference, offsets, self._goals, self._shape, snapshot.seen)
        self._answer = self._world.worker.plan(request)

    def _take(self, answer: Plan | NoRoute) -> None:
        self.activity = driving_to(self._goals[-1].position)
        if isinstance(answer, Plan):
            self._route, self.waiting = PlannedRoute(*answer), ""
        else:
            self.refusal = answer.reason if answer.lasts and self.tentative else ""
            self.waiting = f"{BLOCKED}: {answer.reason}"
            self._seconds_to_wait = _SECONDS_BETWEEN_TRIES
        self.tentative = False

    def _is_obstructed(self, route: PlannedRoute) -> bool:
        """Tell whether the way ahead has less room than when it was planned."""
        before, now = self._planned_on, self._world.snapshot()
        if before is None or (now.walls is before.walls and not len(now.seen)):
            return False
        slots, clearance = route.slots_ahead(_STRIDES_CHECKED), self._world.berth.clearance
        lost = before.clearance(slots, clearance) - now.clearance(slots, clearance)
        return bool(lost.max() > _SHARE_OF_CLEARANCE_LOST * clearance)
