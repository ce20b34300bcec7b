"""The cluster clock: when to start, to hold, to start again and to give up."""

from __future__ import annotations

from collections.abc import Callable, Generator

from zo_formation.errors import RunError
from zo_formation.learning.schedule import Outcome
from zo_formation.protocol.liveliness import Liveliness
from zo_formation.protocol.messages import Play, Prepare, Reply, robot_name
from zo_formation.protocol.order import Replies, RequestOrder, Requests

_MOST_TRIES_AT_A_TURN = 10


class ClusterClock:
    """Sends the requests while every node is there, and goes back to a checkpoint after a fault."""

    def __init__(
        self, order: RequestOrder, liveliness: Liveliness, send: Callable[[Requests], None]
    ) -> None:
        self._order, self._liveliness, self._send = order, liveliness, send
        self._tried_from, self._tries = order.checkpoint, 0
        self.excused: frozenset[int] = frozenset()
        self._script: Generator[Requests, Replies, Outcome] | None = None
        self._requests: Requests = {}
        self._replies: dict[str, Reply] = {}
        self._withheld = self.paused = self.started = False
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
        liveliness = self._liveliness
        awaited = [] if self._withheld else [n for n in self._requests if n not in self._replies]
        self.obstacle = liveliness.obstacle(seconds, awaited)
        if self.obstacle:
            self._abandon()
            if liveliness.hopeless:
                self.stop(Outcome("failed", f"{self.obstacle} (waited {liveliness.waited:.0f} s)"))
        elif not self.running:
            self._start()

    def on_reply(self, reply: Reply) -> bool:
        """Take a reply; return whether it was one that the run waited for."""
        request = self._requests.get(reply.sender)
        awaited = request and (request.clock, request.serial) == (reply.clock, reply.serial)
        if not awaited or reply.sender in self._replies:
            return False
        self._replies[reply.sender] = reply
        self._liveliness.note_reply()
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

    def set_excused(self, robot: int, excused: bool) -> str:
        """Go on without a robot, or with it again; return the reason if that cannot be."""
        order = self._order
        others = self.excused | {robot} if excused else self.excused - {robot}
        if robot not in order.checkpoint.gains:
            return f"there is no robot {robot}"
        if not order.method.deployed:
            return "only a deployed team can do without a robot"
        if len(others) == len(order.checkpoint.gains):
            return "it is the last robot"
        if others != self.excused:
            self.excused, self._tries = others, 0
            self._liveliness.excused = frozenset(
                name for i in others for name in (robot_name(i), order.timing.driver(i))
            )
            self._abandon()
        return ""

    def stop(self, outcome: Outcome) -> None:
        """End the run, unless it has ended already."""
        self.outcome = self.outcome or outcome
        self._abandon()

    def _abandon(self) -> None:
        self._script, self._requests, self._withheld = None, {}, False

    def _start(self) -> None:
        if self._order.checkpoint is not self._tried_from:
            self._tried_from, self._tries = self._order.checkpoint, 0
        self._tries += 1
        if self._tries > _MOST_TRIES_AT_A_TURN:
            reason = f"faults broke off one turn {_MOST_TRIES_AT_A_TURN} times; see the log"
            self.stop(Outcome("failed", reason))
            return
        self.started = True
        robots = [robot for robot in self._order.checkpoint.gains if robot not in self.excused]
        horizon = max(beat.horizon for beat in self._liveliness.heartbeats())
        self._script = self._order.run(robots, horizon)
        self._advance(None)

    def _advance(self, replies: Replies | None) -> None:
        assert self._script is not None
        try:
            self._requests = next(self._script) if replies is None else self._script.send(replies)
        except StopIteration as end:
            self.stop(end.value)
        except RunError as error:
            self.stop(Outcome("failed", str(error)))
        else:
            self._replies = {}
            # Once robots have driven to their starts, the episode cannot wait.
            opener = Prepare if self._order.timing.needs_preparing else Play
            self._withheld = self.paused and isinstance(next(iter(self._requests.values())), opener)
            if not self._withheld:
                self._send(self._requests)
