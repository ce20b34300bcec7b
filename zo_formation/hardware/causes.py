"""What a mismatch between two accounts of a robot's motion means, and what to do about it."""

from __future__ import annotations

import math
from enum import Enum

from zo_formation.hardware.mismatch import Fault, Kind
from zo_formation.hardware.readings import Motion, as_key, mount_of, wrapped
from zo_formation.scenario.hardware import Hardware

# Less than these does no harm that is worth a warning.
_LEAST_OFFSET, _LEAST_YAW, _LEAST_JUMP, _LEAST_TURN, _LEAST_SHARE = 0.02, 0.07, 0.08, 0.2, 0.8
_STEPS_OF_A_LASTING_JUMP = 3
_STANDSTILL = 0.25


class Pair(Enum):
    """The account that is expected, and the one that is seen."""

    COMMANDS_AND_WHEELS, WHEELS_AND_TRACKER, COMMANDS_AND_TRACKER = range(3)


UNKNOWN = {
    Pair.COMMANDS_AND_WHEELS: "is it blocked or dead, or does somebody else drive it?",
    Pair.WHEELS_AND_TRACKER: "is it blocked or pushed, or its tracker frozen or on another robot?",
    Pair.COMMANDS_AND_TRACKER: (
        "is it blocked or dead, is its tracker frozen, or does somebody else drive it?"
    ),
}
"""The usual causes, for when no one fault explains the data."""


def in_words(hardware: Hardware, robot: int, pair: Pair, fault: Fault, lag: float) -> str:
    """Name a fault with its size and its remedy. Commands were expected to take ``lag``."""
    size = fault.sizes[0]
    if fault.kind is Kind.MOUNT:
        return _mount(hardware, robot, fault)
    if fault.kind is Kind.SHARE:
        return _share(pair, fault)
    if fault.kind is Kind.JUMP:
        x, y, turn = fault.sizes
        return (
            f"its pose shifted at once by {math.hypot(x, y):.2f} m and "
            f"{abs(math.degrees(wrapped(turn))):.0f} degrees; check its tracker or localiser, "
            "unless it was pushed"
        )
    if fault.kind is Kind.LIMIT:
        return (
            f"its speed tops out at {size:.2f} m/s, and hardware.max_speed is "
            f"{hardware.max_speed:g}; charge it, or set max_speed: {size:.2f}"
        )
    if pair is Pair.WHEELS_AND_TRACKER:
        return (
            f"its tracker stamps a motion {abs(size):.2f} s {'later' if size > 0 else 'earlier'} "
            "than its odometry does; synchronise their clocks"
        )
    return (
        f"it follows commands {lag + size:.2f} s late; set hardware.lag to that, unless its clock "
        "is off"
    )


def is_worth_a_warning(hardware: Hardware, fault: Fault) -> bool:
    """Tell whether a fault that has not halted the robot is large, and lasts."""
    if fault.kind is Kind.MOUNT:
        forward, left, yaw = fault.sizes
        return math.hypot(forward, left) > _LEAST_OFFSET or abs(yaw) > _LEAST_YAW
    if fault.kind is Kind.JUMP:
        x, y, turn = fault.sizes
        large = math.hypot(x, y) > _LEAST_JUMP or abs(turn) > _LEAST_TURN
        return large and fault.steps >= _STEPS_OF_A_LASTING_JUMP
    return fault.kind is Kind.LIMIT and fault.sizes[0] < _LEAST_SHARE * hardware.max_speed


def _mount(hardware: Hardware, robot: int, fault: Fault) -> str:
    forward, left, yaw = fault.sizes
    found = Motion(complex(forward, left), yaw).place(mount_of(hardware.bases[robot - 1]))
    return (
        f"its tracked body is mounted {abs(found.position):.2f} m and "
        f"{abs(math.degrees(wrapped(found.heading))):.0f} degrees off its axle; "
        f"set hardware.bases.{robot}.mount: {as_key(found)}"
    )


def _share(pair: Pair, fault: Fault) -> str:
    way, angle = fault.sizes
    share, what = (way, "speed") if abs(way - 1) >= abs(angle - 1) / 2 else (angle, "turning speed")
    wheels = pair is Pair.WHEELS_AND_TRACKER
    measured = (
        f"for {-fault.since:.1f} s it has had {round(100 * share)}% of the {what} that "
        f"{'its wheels count' if wheels else 'it is told'}"
    )
    if abs(share) < _STANDSTILL:
        return f"{measured}; {UNKNOWN[pair]}"
    if wheels:
        return (
            f"{measured}; do they slip, does its driver have their size or direction wrong, or is "
            "its tracker on another robot?"
        )
    if 0 < share < 1:
        return f"{measured}; is its battery low or its load heavy, or does somebody else drive it?"
    return f"{measured}; somebody else drives it, unless its motors are wired or scaled wrongly"
