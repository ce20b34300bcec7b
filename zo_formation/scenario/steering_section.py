"""Reading and writing the formations, and how the target moves once the team is deployed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.scenario.section import (
    Section,
    array,
    is_list,
    list_of,
    non_negative,
    number,
    positive,
    whole,
)
from zo_formation.scenario.values import is_blank, one_of, shown
from zo_formation.target import shapes
from zo_formation.target.feasibility import LARGEST_NUMBER
from zo_formation.target.steering_settings import DEFAULT_FORMATION, SteeringSettings

FORMATION_KEYS = ("shape", "radius", "spacing", "columns", "offsets")
STEERING_KEYS = ("max_speed", "waypoints", "follow", "base_frame", "patience")
"""The keys that ``target`` has beside its position and velocity."""

_SIZES = {
    "circle": ("radius",),
    "line": ("spacing",),
    "vee": ("spacing",),
    "grid": ("spacing", "columns"),
}
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_FULL_TURN = 6.3


def read_offsets(formation: Section, robots: int) -> Array:
    """Read a formation as each robot's offset from the target."""
    given = [key for key in FORMATION_KEYS if key in formation and key != "offsets"]
    if "offsets" in formation:
        if given:
            name = formation.name("").rstrip(".")
            raise InputError(f"{name} takes either offsets, or a shape and its size; remove one")
        return formation.need("offsets", array(robots, 2))
    shape = formation.get("shape", lambda value, what: one_of(value, what, [*_SIZES]), "circle")
    for key in given:
        if key not in ("shape", *_SIZES[shape]):
            sizes = " and ".join(_SIZES[shape])
            raise InputError(f"{formation.name(key)} is not for a {shape}, which takes {sizes}")
    if shape == "circle":
        return shapes.circle(robots, formation.get("radius", non_negative, 1.0))
    spacing = formation.get("spacing", positive, 1.0)
    if shape == "grid":
        return shapes.grid(robots, spacing, formation.get("columns", whole(1, robots), None))
    return (shapes.line if shape == "line" else shapes.vee)(robots, spacing)


def read_steering(top: Section, robots: int) -> SteeringSettings:
    """Read ``formations``, and the keys of ``target`` that are in `STEERING_KEYS`."""
    readers = {"max_speed": positive, "waypoints": _waypoints, "follow": topic_name}
    readers |= {"base_frame": frame_name, "patience": positive}
    settings = SteeringSettings(
        top.get("formations", lambda value, what: _formations(value, what, robots), {}),
        **top.section("target").given(readers),
    )
    if settings.waypoints and settings.follow:
        raise InputError("target.waypoints and target.follow both say where to go; remove one")
    return settings


def add_steering(document: dict[str, Any], settings: SteeringSettings) -> None:
    """Write those settings that are set, so that other scenarios keep their fingerprints."""
    waypoints = [list(waypoint) for waypoint in settings.waypoints]
    keys = {"max_speed": settings.max_speed, "waypoints": waypoints, "follow": settings.follow}
    keys |= {"base_frame": settings.base_frame, "patience": settings.patience}
    document["target"].update({key: value for key, value in keys.items() if value})
    if settings.formations:
        document["formations"] = {
            name: {"offsets": offsets.tolist()} for name, offsets in settings.formations.items()
        }


def _formations(value: Any, what: str, robots: int) -> dict[str, Array]:
    if is_blank(value):
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must hold a formation under each name, not {shown(value)}")
    formations: dict[str, Array] = {}
    for key, entry in value.items():
        name = str(key).strip()
        path = f"{what}.{name}"
        if name.lower() == DEFAULT_FORMATION:
            raise InputError(f"{path} is the name of the section 'formation'; choose another")
        if not name or name.lower() in map(str.lower, formations):
            raise InputError(f"{what}: the name {name!r} is empty or repeated")
        if is_blank(entry):
            raise InputError(f"{path} is empty; give it a shape or offsets")
        offsets = read_offsets(Section(entry, {path: FORMATION_KEYS}, path), robots)
        formations[name] = offsets.round(9) + 0.0  # Sines differ in their last bit between hosts.
    return formations


def _waypoints(value: Any, what: str) -> tuple[tuple[float, ...], ...]:
    return tuple(list_of(read_waypoint)(value, what))


def read_waypoint(value: Any, what: str) -> tuple[float, ...]:
    """Read a position, and perhaps a heading."""
    if not is_list(value) or len(value) not in (2, 3):
        raise InputError(f"{what} must be [x, y] or [x, y, heading], not {shown(value)}")
    waypoint = tuple(list_of(number)(value, what))
    if max(map(abs, waypoint[:2])) >= LARGEST_NUMBER / 2:
        raise InputError(f"{what} is too far away; x and y must be under {LARGEST_NUMBER / 2:g} m")
    if any(abs(heading) > _FULL_TURN for heading in waypoint[2:]):
        raise InputError(f"{what}: the heading is in radians, so {waypoint[2]:g} is too large")
    return waypoint


def topic_name(value: Any, what: str) -> str:
    """Read a relative or an absolute topic name."""
    if not isinstance(value, str) or not _TOPIC.fullmatch(value):
        raise InputError(f"{what} must be a topic name such as /leader/odom, not {shown(value)}")
    return value


def frame_name(value: Any, what: str) -> str:
    """Read the name of a frame."""
    if not isinstance(value, str) or not value.strip("/"):
        raise InputError(f"{what} must be a frame's name such as odom, not {shown(value)}")
    return value
