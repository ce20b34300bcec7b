"""Where an episode in real time begins, which every robot works out alike, and getting there."""

from __future__ import annotations

import itertools

from zo_formation.arrays import Stream, random_stream
from zo_formation.protocol.messages import Prepare
from zo_formation.scenario.hardware import Hardware
from zo_formation.scenario.model import Scenario

_CUTOFF = 3.0
_SHRINKAGE = 0.98
_CROSSINGS_OF_PATIENCE = 4
_NEAREST_ARRIVAL = 0.02


class Homing:
    """One robot's drive to a start.

    Attributes
    ----------
    goal
        The start, relative to the robot's slot.
    """

    def __init__(self, scenario: Scenario, robot: int, request: Prepare, in_slot: bool) -> None:
        assert scenario.hardware is not None
        hardware, start = scenario.hardware, request.call.start
        self.goal = 0j if in_slot else start_errors(scenario, request.seed, start)[robot - 1]
        self._tolerance = max(_NEAREST_ARRIVAL, scenario.start_std / 4)
        self._patience = _CROSSINGS_OF_PATIENCE * max(hardware.arena) / hardware.max_speed
        self._seconds, self._must_arrive = 0.0, not in_slot  # An excused robot may be in the way.

    def outcome(self, error: complex, seconds: float) -> str | None:
        """Let time pass. Return nothing on the way, empty on arrival, or else why it failed."""
        self._seconds += seconds
        distance = abs(error - self.goal)
        if distance < self._tolerance:
            return ""
        if self._seconds <= self._patience:
            return None
        failure = f"still {distance:.2f} m from its start after {self._patience:.0f} s"
        return f"{failure}; is it stuck, or its pose wrong?" if self._must_arrive else ""


def start_errors(scenario: Scenario, seed: int, start: int) -> list[complex]:
    """Draw each robot's distance from its slot, so that the safety filter allows them all."""
    assert scenario.hardware is not None
    rng, deviation = random_stream(seed, Stream.START, start), scenario.start_std
    while True:
        errors = deviation * rng.standard_normal((scenario.robots, 2)).clip(-_CUTOFF, _CUTOFF)
        points = scenario.target_position + (scenario.offsets + errors)
        if _have_room([complex(*point) for point in points], scenario.hardware):
            return [complex(*error) for error in errors]
        deviation *= _SHRINKAGE  # The slots themselves have room, so this ends.


def _have_room(points: list[complex], hardware: Hardware) -> bool:
    x, y = (limit - hardware.orbit for limit in hardware.fence)
    return all(abs(point.real) < x and abs(point.imag) < y for point in points) and all(
        abs(first - second) > hardware.spacing
        for first, second in itertools.combinations(points, 2)
    )
