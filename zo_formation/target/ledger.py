"""The orders that are under way, each of which must end with one outcome."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum

from zo_formation.target.envelope import Envelope
from zo_formation.target.outcomes import ARRIVED, GoalChecker, Ticket


class Part(Enum):
    """What an order is for. An order to move and a change of formation can run together.

    While a new goal may yet be refused, the order before it is kept as the ``FORMER``.
    """

    MOTION, SHAPE, FORMER = range(3)


class Ledger:
    """Holds at most one ticket for each part.

    Attributes
    ----------
    listeners
        Each is called with the ticket of every order that ends.
    """

    def __init__(self, envelope: Envelope) -> None:
        self._envelope = envelope
        self.tickets: dict[Part, Ticket] = {}
        self._checkers: dict[Part, GoalChecker] = {}
        self.listeners: list[Callable[[Ticket], None]] = []

    def __contains__(self, part: Part) -> bool:
        return part in self.tickets

    def open(self, part: Part, ticket: Ticket) -> None:
        """Begin an order."""
        self.tickets[part], self._checkers[part] = ticket, GoalChecker(self._envelope)

    def move(self, old: Part, new: Part) -> None:
        """File a part's ticket, if it has one, under another."""
        if old in self:
            self.open(new, self.tickets.pop(old))

    def watch(self, part: Part, done: bool, error: float, seconds: float) -> None:
        """End a part's order once the reference is ``done``, and the robots have caught up."""
        if part in self and self._checkers[part].arrived(done, error, seconds):
            self.close(part, ARRIVED)

    def close(self, part: Part, outcome: str, reason: str = "") -> None:
        """End a part's order, if it has one."""
        if ticket := self.tickets.pop(part, None):
            ticket.outcome, ticket.reason = outcome, reason
            for listener in self.listeners:
                listener(ticket)
