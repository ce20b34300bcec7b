"""Warnings about a ``hardware`` section that is valid, but probably not what its author wants."""

from __future__ import annotations

import math
from collections.abc import Iterator

from zo_formation.scenario.hardware import Hardware
from zo_formation.scenario.model import Scenario

DRIFT = (
    "wheel odometry alone can be 10 cm off within a minute, and then robots collide while their "
    "costs look healthy"
)

# Above these, a number is more likely in another unit than true of a robot in a lab.
_FASTEST, _FASTEST_IN_CENTIMETRES, _FASTEST_TURN = 5.0, 100.0, 12.0


def hardware_warnings(scenario: Scenario) -> list[str]:
    """List what is valid but looks unwise about the robots, and why."""
    hardware = scenario.hardware
    return [*_about_units(hardware), *_about_drift(hardware)] if hardware else []


def _about_units(hardware: Hardware) -> Iterator[str]:
    speed, turn = hardware.max_speed, hardware.max_turn
    if speed > _FASTEST:
        units = {"cm/s": 100, "mm/s": 1000} if speed < _FASTEST_IN_CENTIMETRES else {"mm/s": 1000}
        guesses = " or ".join(f"{unit} (write {speed / per:g})" for unit, per in units.items())
        yield f"hardware.max_speed is {speed:g} m/s, which looks like {guesses}"
    if turn > _FASTEST_TURN:
        yield (
            f"hardware.max_turn is {turn:g} rad/s, which looks like degrees per second "
            f"(write {math.radians(turn):.3g})"
        )


def _about_drift(hardware: Hardware) -> Iterator[str]:
    adrift = [
        str(robot)
        for robot, base in enumerate(hardware.bases, 1)
        if not base.pose and base.frame != "arena"
    ]
    if adrift:
        yield (
            f"hardware.bases {', '.join(adrift)}: {DRIFT}. Give each a 'pose' topic, as lab4 does, "
            "or 'frame: arena' if its odometry is in the arena's frame"
        )
