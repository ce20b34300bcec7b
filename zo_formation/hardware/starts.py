"""Where an episode on wheels begins. Every robot works that out alike."""

from __future__ import annotations

import itertools

from zo_formation.arrays import Stream, random_stream
from zo_formation.scenario.hardware import Hardware
from zo_formation.scenario.model import Scenario

_CUTOFF = 3.0
_SHRINKAGE = 0.98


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
