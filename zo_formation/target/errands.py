"""A goal whose sender waits for it, in the terms of Nav2's ``NavigateToPose``."""

from __future__ import annotations

from typing import NamedTuple

from zo_formation.target.guidance import Guidance
from zo_formation.target.motion import Pose
from zo_formation.target.outcomes import ARRIVED, BLOCKED, Ticket

NO_ERROR, UNKNOWN, TIMEOUT = 0, 9000, 9003
"""Kilted's error codes. Jazzy has the field, but names only the first."""

_MOST_RECOVERIES = 2**15 - 1


class Feedback(NamedTuple):
    """How a goal is getting on. Times are the team's."""

    pose: Pose
    seconds_spent: float
    metres_left: float
    seconds_left: float
    recoveries: int


class Errand:
    """Follows the order behind a ticket, from the moment that it was given."""

    def __init__(self, guidance: Guidance, ticket: Ticket) -> None:
        self._guidance, self.ticket, self._began = guidance, ticket, guidance.stamp

    @property
    def error(self) -> tuple[int, str]:
        """The code and the message of the result."""
        if self.ticket.outcome == ARRIVED:
            return NO_ERROR, ""
        return TIMEOUT if self.ticket.outcome == BLOCKED else UNKNOWN, str(self.ticket)

    def progress(self) -> Feedback:
        """Return the feedback. The target trails the reference, and stops a ramp after it."""
        guidance, order = self._guidance, self._guidance.order
        beeline = sum(
            abs(goal.position - guidance.setpoints.pose.position) for goal in order.goals()
        )
        metres, seconds = order.remaining() or (beeline, beeline / guidance.envelope.speed)
        return Feedback(
            guidance.setpoints.pose,
            max(guidance.stamp - self._began, 0) / 1e9,
            metres + guidance.trailing,
            seconds + guidance.envelope.ramp,
            min(order.recoveries, _MOST_RECOVERIES),
        )
