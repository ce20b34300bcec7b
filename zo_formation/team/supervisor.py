"""Keeping a run going through faults: when to start, to hold, to start again and to give up."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from zo_formation.errors import RunError
from zo_formation.learning.conductor import Outcome
from zo_formation.team.messages import Reply, Request
from zo_formation.team.roster import Roster
from zo_formation.team.sequencer import Replies, Script, Sequencer

CONFLICT_SECONDS = 10.0
"""A conflict does not mend itself, except when a second team was started by mistake and quits."""

STALL_SECONDS = 8.0
"""With every node alive and idle for this long, a message has been lost for good."""

_MOST_TRIES_AT_A_TURN = 10


class Supervisor:
    """Runs the sequencer's script while the roster is complete.

    ``send`` delivers requests. ``rewind`` is called before each start from the last checkpoint.
    """

    def __init__(
        self,
        sequencer: Sequencer,
        roster: Roster,
        timeout: float,
        send: Callable[[Mapping[str, Request]], None],
        rewind: Callable[[], None],
    ) -> None:
        self._sequencer, self._roster, self._timeout = sequencer, roster, timeout
        self._send, self._rewind = send, rewind
        self._script: Script | None = None
        self._requests: Mapping[str, Request] = {}
        self._replies: dict[str, Reply] = {}
        self._withheld = False
        self._waited = self._in_conflict = self._stalled = 0.0
        self._progress = self._tries = 0
        self._tried_from = sequencer.checkpoint
        self.paused = False
        self.started = False
        self.obstacle = ""
        self.outcome: Outcome | None = None

    @property
    def running(self) -> bool:
        """Whether the team is set up, or being set up."""
        return self._script is not None

    def tick(self, seconds: float) -> None:
        """Let time pass, and act on who is there."""
        if self.outcome:
            return
        self._roster.age(seconds)
        conflict = self._roster.conflict()
        self._in_conflict = self._in_conflict + seconds if conflict else 0.0
        self.obstacle = conflict or self._roster.absence() or self._stall(seconds)
        if self.obstacle:
            self._script, self._requests, self._withheld = None, {}, False
            self._waited += seconds
            if self._waited > self._timeout or self._in_conflict > CONFLICT_SECONDS:
                self.stop(Outcome("failed", f"{self.obstacle} (waited {self._waited:.0f} s)"))
        elif not self.running:
            self._start()

    def on_reply(self, reply: Reply) -> bool:
        """Take a reply; return whether it was one that the run waited for."""
        request = self._requests.get(reply.sender)
        awaited = request and (request.clock, request.serial) == (reply.clock, reply.serial)
        if not awaited or reply.sender in self._replies:
            return False
        self._replies[reply.sender] = reply
        self._stalled = 0.0
        if reply.failure:
            self.stop(Outcome("failed", f"{reply.sender}: {reply.failure}"))
        elif len(self._replies) == len(self._requests):
            self._advance(self._replies)
        return True

    def pause(self) -> None:
        """Begin no further episode."""
        self.paused = True

    def resume(self) -> None:
        """Carry on after a pause."""
        self.paused = False
        if self._withheld:
            self._withheld = False
            self._send(self._requests)

    def stop(self, outcome: Outcome) -> None:
        """End the run, unless it has ended already."""
        self.outcome = self.outcome or outcome
        self._script, self._requests, self._withheld = None, {}, False

    def _start(self) -> None:
        if self._sequencer.checkpoint is not self._tried_from:
            self._tried_from, self._tries = self._sequencer.checkpoint, 0
        self._tries += 1
        if self._tries > _MOST_TRIES_AT_A_TURN:
            reason = f"faults broke off one turn {_MOST_TRIES_AT_A_TURN} times; see the log"
            self.stop(Outcome("failed", reason))
            return
        self.started, self._waited, self._stalled = True, 0.0, 0.0
        horizon = max(beat.horizon for beat in self._roster.heartbeats())
        self._script = self._sequencer.script(horizon)
        self._advance(None)

    def _advance(self, replies: Replies | None) -> None:
        assert self._script is not None
        try:
            if replies is None:
                self._rewind()
            self._requests = next(self._script) if replies is None else self._script.send(replies)
        except StopIteration as end:
            self.stop(end.value)
        except RunError as error:
            self.stop(Outcome("failed", str(error)))
        else:
            self._replies = {}
            self._withheld = self.paused and self._sequencer.may_wait(self._requests)
            if not self._withheld:
                self._send(self._requests)

    def _stall(self, seconds: float) -> str:
        beats = self._roster.heartbeats()
        before, self._progress = self._progress, sum(beat.progress for beat in beats)
        working = self._progress != before or any(beat.busy for beat in beats)
        idle = self.running and not working and not self._withheld
        self._stalled = self._stalled + seconds if idle else 0.0
        if self._stalled <= STALL_SECONDS:
            return ""
        late = next(name for name in self._requests if name not in self._replies)
        return f"a message was lost, and {late} still waits for it"
