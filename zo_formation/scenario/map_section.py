"""Reading and writing the ``map`` section, and checking the file that it names."""

from __future__ import annotations

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.scenario.locate import user_path
from zo_formation.scenario.map_settings import NO_TOPIC, MapSettings
from zo_formation.scenario.section import Section, positive
from zo_formation.scenario.steering_section import topic_name
from zo_formation.scenario.text_files import errors_in
from zo_formation.scenario.values import shown

MAP_KEYS = tuple(field.name for field in fields(MapSettings))


def read_map_settings(section: Section, folder: Path) -> MapSettings:
    """Read the section of a scenario that lies in a folder."""

    def file(value: Any, what: str) -> str:
        if not isinstance(value, str):
            raise InputError(f"{what} must be the name of a YAML file, not {shown(value)}")
        return str((folder / user_path(value.strip().replace("\\", "/"))).absolute())

    def topic(value: Any, what: str) -> str:
        return NO_TOPIC if str(value).lower() == NO_TOPIC else topic_name(value, what)

    settings = MapSettings(**section.given({"topic": topic, "file": file, "clearance": positive}))
    if settings.file and settings.topic == NO_TOPIC:
        raise InputError("map.file gives a map, and map.topic says that there is none; remove one")
    return settings


def add_map(document: dict[str, Any], settings: MapSettings) -> None:
    """Write those settings that are set."""
    if given := {key: value for key, value in asdict(settings).items() if value}:
        document["map"] = given


def check_map_file(settings: MapSettings, slots: Array) -> list[str]:
    """Warn of the map's file, and of ``slots`` in its walls; refuse one that cannot be read."""
    if not settings.file:
        return []
    from zo_formation.scenario.map_file import read_map_file  # Pillow is seldom needed.

    with errors_in("map.file"):
        read = read_map_file(settings.file)
    warnings = [f"map.file: {read.warning}"] if read.warning else []
    if walled := [i for i, slot in enumerate(slots, 1) if not read.map.is_free(complex(*slot))]:
        warnings.append(
            f"map.file: robot {walled[0]}'s slot begins in a wall or off the map, so no route can "
            "start there; move target.position"
        )
    return warnings
