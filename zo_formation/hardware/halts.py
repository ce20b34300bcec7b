"""A robot's account of when it held the team up, and why."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from zo_formation.protocol.messages import Halt


class HaltLog:
    """Reports each halt when it begins and when it ends, but not the wait for the first move.

    Attributes
    ----------
    open
        The halt that lasts at present, if there is one.
    """

    def __init__(self, robot: int, send: Callable[[Halt], None]) -> None:
        self._robot, self._send = robot, send
        self.open: Halt | None = None
        self._at_work = False

    def note(self, now: int, own_fault: str, free: bool) -> None:
        """Note the robot's own reason to stand still, and whether the whole team is free."""
        self._at_work |= free
        if self.open and self.open.cause != own_fault:
            self._send(replace(self.open, ended=now))
            self.open = None
        if own_fault and self._at_work and not self.open:
            self.open = Halt(self._robot, now, own_fault)
            self._send(self.open)

    def close(self, now: int) -> None:
        """Note the end of the run, after which standing still is no halt."""
        self.note(now, "", free=False)
        self._at_work = False
