"""What takes the place of one robot's topics in a rehearsal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from zo_formation.arrays import Array
from zo_formation.errors import RunError
from zo_formation.hardware.interlock import Beacon
from zo_formation.learning.episode import Status
from zo_formation.protocol.messages import Halt, Play, Request

if TYPE_CHECKING:
    from zo_formation.offline.rehearsal import Rehearsal


class Wires:
    """One robot's `Port` and `Outbox`."""

    def __init__(self, team: Rehearsal, robot: int) -> None:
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

    def send_state(self, stamp: int, error: Array, overridden: bool | None = None) -> None:
        team = self._team
        for other, agent in team.agents.items():
            if other != self._robot and self._robot in team.views[other].hears:
                team.post(agent.on_state, self._robot, stamp, error.tolist(), overridden)

    def send_command(self, stamp: int, acceleration: Array) -> None:
        team, robot = self._team, self._robot
        team.accelerations[robot] = acceleration
        team.post(team.adapters[robot].on_command, team.floor.now, stamp, complex(*acceleration))

    def send_efforts(self, stamp: int, values: Array) -> None:
        team = self._team
        for other, agent in team.agents.items():
            if other != self._robot and self._robot in team.views[other].neighbors:
                team.post(agent.on_efforts, self._robot, stamp, values.tolist(), reliable=True)

    def send_status(self, play: Play, status: Status, left_out: int = 0) -> None:
        self._team.statuses[self._robot] = status

    def send_failure(self, play: Play, reason: str) -> None:
        raise RunError(f"robot {self._robot}: {reason}")
