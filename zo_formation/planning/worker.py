"""Planning in a process of its own. SciPy's searches hold the GIL, and would stall the ticks."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from zo_formation.planning.berth import Berth
from zo_formation.planning.requests import NoRoute, Plan, Request
from zo_formation.planning.walls import Walls
from zo_formation.target.envelope import Envelope


class InlineWorker:
    """Plans at once, in this process. That suits a team that is simulated step by step."""

    def __init__(self, berth: Berth, envelope: Envelope) -> None:
        self._limits = berth, envelope

    def load(self, walls: Walls) -> None:
        """Plan on these walls from now on."""
        from zo_formation.planning.planner import Planner  # SciPy is slow to import.

        self._planner = Planner(walls, *self._limits)

    def plan(self, request: Request) -> Future[Plan | NoRoute]:
        """Ask for a plan."""
        answer: Future[Plan | NoRoute] = Future()
        answer.set_result(self._planner.plan(request))
        return answer


class ProcessWorker(InlineWorker):
    """Passes requests to a child, which starts with the first map, and ends with this process."""

    def __init__(self, berth: Berth, envelope: Envelope) -> None:
        super().__init__(berth, envelope)
        self._courier = ThreadPoolExecutor(1, "planner")
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._walls: Walls | None = None
        self._sent: Walls | None = None

    def load(self, walls: Walls) -> None:
        self._walls = walls
        self._courier.submit(self._send_walls)

    def plan(self, request: Request) -> Future[Plan | NoRoute]:
        return self._courier.submit(self._ask, request)

    def _ask(self, request: Request) -> Plan | NoRoute:
        try:
            pipe = self._send_walls()
            pipe.send(request)
            answer: Plan | NoRoute = pipe.recv()
        except (OSError, EOFError):
            self._child = self._sent = None  # The next try starts another.
            return NoRoute("the planner's process has died; its last words are in the log", False)
        return answer

    def _send_walls(self) -> Connection:
        if self._child is None:
            ours, theirs = Pipe()
            with theirs:
                process = subprocess.Popen(
                    [sys.executable, "-m", __name__, str(theirs.fileno())],
                    pass_fds=[theirs.fileno()],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    start_new_session=True,  # Ctrl-C is not meant for it.
                )
            self._child = process, ours
            ours.send(self._limits)
        _, pipe = self._child
        if (walls := self._walls) is not self._sent:
            pipe.send(walls)
            self._sent = walls
        return pipe


def _serve(pipe: Connection) -> None:
    with contextlib.suppress(EOFError, ConnectionError):
        worker = InlineWorker(*pipe.recv())
        while True:
            if isinstance(message := pipe.recv(), Walls):
                worker.load(message)
            else:
                pipe.send(worker.plan(message).result())


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
