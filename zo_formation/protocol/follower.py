"""A node's view of the clock."""

from __future__ import annotations

from zo_formation.protocol.messages import CLOCK, SILENCE_SECONDS, Request, RollCall


class Follower:
    """Follows one clock until it falls silent, so that a second cannot take over a run."""

    def __init__(self) -> None:
        self.clock = ""
        self.silence = 0.0
        self.excused: frozenset[int] = frozenset()
        self._serial = -1
        self._reported_fault = ""

    @property
    def fault(self) -> str:
        """What holds the team up, or empty."""
        if self.silence > SILENCE_SECONDS:
            return f"no word from {CLOCK}"
        return f"the clock reports: {self._reported_fault}" if self._reported_fault else ""

    def age(self, seconds: float) -> None:
        """Let time pass."""
        self.silence += seconds

    def hear(self, call: RollCall) -> None:
        """Note a roll call."""
        if call.clock != self.clock and (not self.clock or self.silence > SILENCE_SECONDS):
            self.clock, self._serial = call.clock, -1
        if call.clock == self.clock:
            self.silence, self._reported_fault = 0.0, call.fault
            self.excused = frozenset(call.excused)

    def accepts(self, request: Request) -> bool:
        """Return whether this is a new request from the clock that is followed."""
        if request.clock != self.clock or request.serial <= self._serial:
            return False
        self._serial = request.serial
        return True
