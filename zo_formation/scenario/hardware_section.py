"""Reading and writing the ``hardware`` section, and checking that the task fits the floor."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from zo_formation.errors import InputError
from zo_formation.scenario.hardware import (
    COMMAND_TYPES,
    DRIVES,
    FRAMES,
    MISHAPS,
    Base,
    Hardware,
    Imperfections,
    Mishap,
)
from zo_formation.scenario.hints import PLANAR
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.section import (
    Layout,
    Section,
    by_robot,
    list_of,
    non_negative,
    number,
    positive,
    robot_id,
)
from zo_formation.scenario.steering_section import frame_name, topic_name
from zo_formation.scenario.values import boolean, one_of, real_number

MOST_ROBOTS = 50
"""Every robot's safety filter hears every other robot."""

_FEWEST_PERIODS_IN_A_TIMEOUT = 2
_FARTHEST_MOUNT = 2.0
_ROUNDING = 2e-4  # A third of a second may be written 0.3333.


def _keys(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


HARDWARE_LAYOUT: Layout = {
    "hardware": _keys(Hardware),
    "hardware.simulation": _keys(Imperfections),
    "hardware.simulation.mishap": _keys(Mishap),
}


def read_hardware(section: Section, robots: int) -> Hardware:
    """Read the section by itself; `check_floor` compares it with the rest of the scenario."""
    if robots > MOST_ROBOTS:
        raise InputError(f"hardware takes at most {MOST_ROBOTS} robots, not {robots}")
    bases = section.need("bases", by_robot(robots, _base))
    if missing := [robot for robot in range(1, robots + 1) if robot not in bases]:
        raise InputError(f"hardware.bases has no robot {missing[0]}; give each robot its start")
    width, height = section.need("arena", list_of(positive, 2, PLANAR))
    given = section.given(
        dict.fromkeys(("max_turn", "timeout"), positive)
        | dict.fromkeys(("orbit", "margin", "lag"), non_negative)
        | {"rate": _rate, "drive": partial(one_of, choices=DRIVES), "reverse": boolean}
    )
    if given.get("rate", Hardware.rate) * Hardware.timeout < _FEWEST_PERIODS_IN_A_TIMEOUT:
        given.setdefault("timeout", (_FEWEST_PERIODS_IN_A_TIMEOUT + 1) / given["rate"])
    if given.get("drive") != "omni":
        given |= section.given({"look_ahead": positive})
    elif given.get("reverse", True):
        given["look_ahead"] = section.get("look_ahead", non_negative, 0.0)
    else:
        raise InputError("hardware.reverse is for a differential drive; an omni one has no back")
    return Hardware(
        tuple(bases[robot] for robot in sorted(bases)),
        (width, height),
        section.need("body_radius", positive),
        section.need("max_speed", positive),
        simulation=_imperfections(section.section("simulation"), robots),
        **given,
    )


def hardware_document(hardware: Hardware) -> dict[str, Any]:
    """Write the section out in full."""
    document = dataclasses.asdict(hardware)
    bases = {
        robot: base | {key: [*base[key]] for key in ("start", "mount", "scan_mount") if base[key]}
        for robot, base in enumerate(document["bases"], 1)
    }
    return {**document, "bases": bases, "arena": [*hardware.arena]}


def check_floor(scenario: Scenario, hardware: Hardware) -> None:
    """Raise `InputError` unless these robots can do the task in this arena."""
    from zo_formation.scenario.steering_room import misfits  # Robots in lockstep never need it.

    for mistakes in (_timing, _formation, _bases):
        for mistake in mistakes(scenario, hardware):
            raise InputError(mistake)
    for misfit in misfits(scenario):
        raise InputError(misfit)


def _base(value: Any, what: str) -> Base:
    section = Section(value, {what: _keys(Base)}, what)
    readers: dict[str, Any] = dict.fromkeys(("odom", "pose", "cmd_vel", "scan"), topic_name)
    readers |= dict.fromkeys(("base_frame", "map_frame"), frame_name)
    readers |= {"command_type": _command_type, "frame": partial(one_of, choices=FRAMES)}
    readers |= dict.fromkeys(("mount", "scan_mount"), _mount)
    base = Base(section.need("start", _planar_pose), **section.given(readers))
    if (base.base_frame or base.map_frame) and not base.on_tf:
        raise InputError(f"{what}: base_frame and map_frame are for poses from tf; set 'pose: tf'")
    if any(base.mount) and not base.pose:
        raise InputError(f"{what}.mount places the body that 'pose' tracks; name that topic there")
    return base


def _planar_pose(value: Any, what: str) -> tuple[float, float, float]:
    x, y, heading = list_of(number, 3)(value, what)
    if abs(heading) > 2 * math.pi + 0.01:
        raise InputError(f"{what}: the heading is in radians, so {heading:g} is too large")
    return x, y, heading


def _mount(value: Any, what: str) -> tuple[float, float, float]:
    forward, left, yaw = _planar_pose(value, what)
    if (metres := math.hypot(forward, left)) > _FARTHEST_MOUNT:
        raise InputError(f"{what} is in metres, so {metres:.3g} is too far from the axle")
    return forward, left, yaw


def _command_type(value: Any, what: str) -> str:
    as_in_ros = str(value).lower().endswith("twiststamped")
    return "twist_stamped" if as_in_ros else one_of(value, what, COMMAND_TYPES)


def _rate(value: Any, what: str) -> float:
    return real_number(value, what, 1, 1000)


def _size(value: Any, what: str) -> float:
    return real_number(value, what, -1000, 1000)


def _imperfections(section: Section, robots: int) -> Imperfections:
    # No share, deviation or delay is above 1.
    readers: dict[str, Any] = dict.fromkeys(
        _keys(Imperfections), partial(real_number, minimum=0, maximum=1)
    )
    readers |= dict.fromkeys(("watchdog", "gaps", "bad_frames", "outages"), non_negative)
    readers |= dict.fromkeys(("twist", "idle_publisher"), boolean)
    readers |= {"sensor_rate": _rate, "max_accel": positive, "odom_frame": frame_name}
    readers["wheel_error"] = partial(real_number, minimum=0, maximum=0.5)
    readers["mishap"] = lambda *_: _mishap(section.section("mishap"), robots)
    return Imperfections(**section.given(readers))


def _mishap(section: Section, robots: int) -> Mishap:
    return Mishap(
        section.need("robot", robot_id(robots)),
        section.need("kind", partial(one_of, choices=MISHAPS)),
        **section.given(dict.fromkeys(("start", "end"), non_negative) | {"size": _size}),
    )


def _timing(scenario: Scenario, hardware: Hardware) -> Iterator[str]:
    ticks = scenario.dt * hardware.rate
    if round(ticks) < 2 or not math.isclose(ticks, round(ticks), rel_tol=_ROUNDING):
        yield (
            f"dt is {scenario.dt:g}, which is {ticks:.4g} periods of hardware.rate, but must be "
            f"two or more whole periods; try a rate of {max(2, round(ticks)) / scenario.dt:g}"
        )
    if hardware.timeout * hardware.rate < _FEWEST_PERIODS_IN_A_TIMEOUT:
        yield (
            f"hardware.timeout must be at least {_FEWEST_PERIODS_IN_A_TIMEOUT / hardware.rate:g} "
            "at this hardware.rate, or every command would be stale"
        )


def _formation(scenario: Scenario, hardware: Hardware) -> Iterator[str]:
    speed = float(np.hypot(*scenario.target_velocity))
    if speed and not hardware.orbit:
        yield (
            "a target that goes straight would leave the arena: set hardware.orbit to the radius "
            "of its circle, or target.velocity to [0, 0]"
        )
    if speed >= hardware.max_speed:
        units = "; is it in cm/s or mm/s?" if speed > 5 * hardware.max_speed else ""
        yield (
            f"target.velocity is {speed:.3g} m/s, so robots with a hardware.max_speed of "
            f"{hardware.max_speed:g} could never catch up{units}"
        )
    slots = scenario.target_position + scenario.offsets
    for robot, beyond in enumerate(np.abs(slots) + hardware.orbit - hardware.fence, 1):
        if beyond.max() >= 0:
            yield (
                f"robot {robot}'s slot passes {beyond.max():.2f} m beyond the geofence; shrink "
                "the formation or hardware.orbit"
            )
    yield from _crowding("slots", [complex(*slot) for slot in slots], hardware)


def _bases(scenario: Scenario, hardware: Hardware) -> Iterator[str]:
    owners: dict[str, int] = {}
    points = []
    for robot, base in enumerate(hardware.bases, 1):
        x, y, heading = base.start
        points.append(hardware.point_ahead(complex(x, y), heading))
        if hardware.gap_to_edge(complex(x, y)) < 0:
            yield f"hardware.bases.{robot}.start is outside the arena, whose centre is the origin"
        pose = base.pose or base.odom
        if base.on_tf:  # Robots may share that topic, but not a frame on it.
            pose += f" and its frame {base.base_frame or robot}"
        for topic in (pose, base.odom, base.cmd_vel, base.scan or ""):
            if topic.startswith("/") and owners.setdefault(topic, robot) != robot:
                yield f"hardware.bases: robots {owners[topic]} and {robot} share the topic {topic}"
    yield from _crowding("starts", points, hardware)


def _crowding(places: str, points: list[complex], hardware: Hardware) -> Iterator[str]:
    for (i, first), (j, second) in itertools.combinations(enumerate(points, 1), 2):
        if abs(first - second) <= hardware.spacing:
            yield (
                f"the {places} of robots {i} and {j} put their look-ahead points "
                f"{abs(first - second):.2f} m apart, and the safety filter keeps "
                f"{hardware.spacing:.2f} m; spread them out"
            )
