"""The likely reason why a robot that stands on its start is reported somewhere else."""

from __future__ import annotations

import math
from collections.abc import Iterator

from zo_formation.hardware.readings import Motion, Reading, as_key, mount_of, start_of, wrapped
from zo_formation.scenario.hardware import Base, Hardware

MOST_HEADING_ERROR = 0.2

_UNITS = {"millimetres": 0.001, "centimetres": 0.01, "inches": 0.0254}


def is_on_start(hardware: Hardware, base: Base, pose: Motion) -> bool:
    """Tell whether a pose in the arena is as near the start as a person would put a robot."""
    start = start_of(base)
    near = abs(pose.position - start.position) <= hardware.body_radius
    return near and abs(wrapped(pose.heading - start.heading)) <= MOST_HEADING_ERROR


def likely_cause(hardware: Hardware, base: Base, reading: Reading) -> str:
    """Name the one change of frame, unit or axes that would put a reading on the start."""
    start, in_arena = start_of(base), reading.is_in_arena(base)
    if is_on_start(hardware, base, start.place(reading.motion) if in_arena else reading.motion):
        if in_arena:
            return "that frame's origin seems to be the robot's start, so set 'frame: start'"
        return "that frame seems to be the arena's already, so set 'frame: arena'"
    if not in_arena:
        return "reset its odometry"
    if abs(reading.motion.position - start.position) <= hardware.body_radius:
        degrees = math.degrees(wrapped(reading.motion.heading - start.heading))
        return f"its heading is off by {degrees:.0f} degrees: {_mount_advice(base, reading)}"
    causes = [
        cause
        for cause, position in _other_readings(reading)
        if abs(position - start.position) <= hardware.body_radius
    ]
    for robot, other in enumerate(hardware.bases, 1):
        if is_on_start(hardware, other, reading.motion):
            causes.insert(0, f"this is the topic of robot {robot}")
    if causes:
        return f"it looks as if {', or '.join(causes[:3])}"
    if abs(reading.motion.position - start.position) <= hardware.spacing / 2:
        return _mount_advice(base, reading)
    return "check the tracker's origin, units and axes"


def _mount_advice(base: Base, reading: Reading) -> str:
    mount = Motion(0j, 0.0).origin_of(start_of(base)).place(reading.motion).place(mount_of(base))
    return f"the tracked body may be mounted off its axle, so set 'mount: {as_key(mount)}'"


def _other_readings(reading: Reading) -> Iterator[tuple[str, complex]]:
    """Yield the positions that other conventions would mean, the commonest first."""
    x, y, z = reading.motion.position.real, reading.motion.position.imag, reading.height
    axes = {
        "": complex(x, y),
        "y is up, where z must be": complex(x, -z),
        "y is up and z is forward, where z and x must be": complex(z, x),
        "y is up and the axes are left-handed": complex(x, z),
        "x and y are swapped, as in north-east-down": complex(y, x),
        "y is mirrored": complex(x, -y),
        "x is mirrored": complex(-x, y),
        "the axes are turned by 180 degrees": complex(-x, -y),
        "the axes are turned by 90 degrees": complex(-y, x),
        "the axes are turned by -90 degrees": complex(y, -x),
    }
    for unit, metres in {"": 1.0, **_UNITS}.items():
        for cause, position in axes.items():
            yield (
                " and ".join(filter(None, [unit and f"it is in {unit}", cause])),
                metres * position,
            )
