"""What takes the place of a team's topics in a rehearsal."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import RunError
from zo_formation.hardware.adapter import Adapter
from zo_formation.hardware.interlock import Beacon
from zo_formation.learning.episode import Status
from zo_formation.learning.methods import local_problem, method_named
from zo_formation.plants.diff_drive import Floor
from zo_formation.protocol.inbox import step_nanoseconds
from zo_formation.protocol.messages import Halt, Play, Request
from zo_formation.robot.realtime import RealTimeAgent
from zo_formation.scenario.model import Scenario


class WiredTeam:
    """Each robot's adapter and agent, and their mail. ``loss`` is the share that is dropped.

    Attributes
    ----------
    dead
        Adapters and agents that hear nothing any more.
    velocities
        Each base's last command.
    halts
        As the adapters reported them: once when each began, and once when it ended.
    """

    def __init__(self, scenario: Scenario, floor: Floor, seed: int, loss: float) -> None:
        self.floor, self._loss, self._rng = floor, loss, np.random.default_rng(seed)
        self._period = step_nanoseconds(scenario.dt)
        self._mail: deque[tuple[Callable[..., None], tuple[Any, ...]]] = deque()
        robots, method = scenario.senses, scenario.learning.method
        self.views = {i: local_problem(scenario.problem, i, method) for i in robots}
        self.adapters = {i: Adapter(scenario, i, Wires(self, i)) for i in robots}
        self.agents = {
            i: RealTimeAgent(
                self.views[i], self._period, Wires(self, i), method_named(method).deployed
            )
            for i in robots
        }
        self.halts: list[Halt] = []
        self.dead: set[object] = set()
        self.statuses: dict[int, Status] = {}
        self.velocities: dict[int, tuple[complex, float]] = dict.fromkeys(robots, (0.0, 0.0))
        self.accelerations = {i: np.zeros(2) for i in robots}

    def post(self, receiver: Any, *message: Any, reliable: bool = False) -> None:
        """Queue a call of an adapter's or an agent's method."""
        lost = self._loss and not reliable and self._rng.random() < self._loss
        if not lost and receiver.__self__ not in self.dead:
            self._mail.append((receiver, message))

    def deliver(self) -> None:
        """Make the queued calls, and all that follow from them."""
        while self._mail:
            receiver, message = self._mail.popleft()
            receiver(*message)


class Wires:
    """One robot's `Port` and `Outbox`."""

    def __init__(self, team: WiredTeam, robot: int) -> None:
        self._team, self._robot = team, robot

    def send_measurement(self, stamp: int, error: list[float], overridden: bool) -> None:
        team, robot = self._team, self._robot
        team.post(team.agents[robot].on_state, robot, stamp, error, overridden)

    def send_beacon(self, beacon: Beacon) -> None:
        team = self._team
        for other, adapter in team.adapters.items():
            if other != self._robot:
                team.post(adapter.on_beacon, team.floor.now, self._robot, beacon)

    def send_velocity(self, speed: complex, turn: float) -> None:
        self._team.velocities[self._robot] = speed, turn
        self._team.floor.robots[self._robot].command(speed, turn)

    def send_halt(self, halt: Halt) -> None:
        self._team.halts.append(halt)

    def send_reply(self, request: Request, failure: str = "") -> None:
        if failure:
            raise RunError(f"robot {self._robot}: {failure}")

    def send_state(
        self,
        stamp: int,
        error: Array,
        overridden: bool | None = None,
        estimate: Array | None = None,
    ) -> None:
        team, filtered = self._team, () if estimate is None else estimate.tolist()
        for other, agent in team.agents.items():
            if other != self._robot and self._robot in team.views[other].hears:
                team.post(agent.on_state, self._robot, stamp, error.tolist(), overridden, filtered)

    def send_command(self, stamp: int, acceleration: Array) -> None:
        team, robot = self._team, self._robot
        team.accelerations[robot] = acceleration
        team.post(team.adapters[robot].on_command, team.floor.now, stamp, complex(*acceleration))

    def send_end(self, stamp: int) -> None:
        raise RunError("an episode in real time cannot be ended early")

    def send_efforts(self, stamp: int, values: Array) -> None:
        team = self._team
        for other, agent in team.agents.items():
            if other != self._robot and self._robot in team.views[other].neighbors:
                team.post(agent.on_efforts, self._robot, stamp, values.tolist(), reliable=True)

    def send_status(self, play: Play, status: Status, left_out: int = 0) -> None:
        self._team.statuses[self._robot] = status

    def send_failure(self, play: Play, reason: str) -> None:
        raise RunError(f"robot {self._robot}: {reason}")
