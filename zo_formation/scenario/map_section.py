"""Reading and writing the ``map`` section, and checking the file that it names."""

from __future__ import annotations

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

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


def check_map_file(settings: MapSettings) -> list[str]:
    """Return the warnings about the map's file; raise `InputError` if it cannot be read."""
    if not settings.file:
        return []
    from zo_formation.scenario.map_file import read_map_file  # Pillow is seldom needed.

    with errors_in("map.file"):
        warning = read_map_file(settings.file).warning
    return [f"map.file: {warning}"] if warning else []
