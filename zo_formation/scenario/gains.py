"""Reading and writing ``gains.json``."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.learning.controller import LONGEST_DELAY, Controller, Law, Laws
from zo_formation.scenario.advice import robots_named, some_ids
from zo_formation.scenario.limits import MAX_GAINS_BYTES, MAX_ROBOTS
from zo_formation.scenario.locate import user_path
from zo_formation.scenario.model import Scenario, check_scenario
from zo_formation.scenario.section import (
    FORMAT,
    Section,
    array,
    by_robot,
    list_of,
    non_negative,
    number,
    open_document,
    positive,
    robot_ids,
    whole,
)
from zo_formation.scenario.text_files import errors_in, read_text
from zo_formation.scenario.values import is_list, plain_word, shown

_LAYOUT = {"": ("format", "episodes", "robots")}
_ROUNDING = 1e-9
_ROWS = "; give a row for x and a row for y"
_EXPECTED = "expected a gains.json, as found in a run folder"
_ANOTHER_GRAPH = "these gains are for another graph; use the scenario that they were learned on"


def load_gains(path: str | Path, scenario: Scenario) -> Laws:
    """Read gains that were saved for this scenario's sensing graph, from a file or a run folder."""
    check_scenario(scenario)
    file = user_path(path)
    if os.path.isdir(file):
        file /= "gains.json"
    with errors_in(file):
        return parse_gains(_parse_json(read_text(file, MAX_GAINS_BYTES)), scenario)


def parse_gains(document: Any, scenario: Scenario) -> Laws:
    """Take the gains from the contents of a file, with columns in the order of rising ids."""
    if isinstance(document, dict) and "robots" not in map(plain_word, document):
        raise InputError(f"robots is missing; {_EXPECTED}")
    top = open_document(document, _LAYOUT)
    top.get("episodes", whole(0), None)
    entries = top.need("robots", by_robot(MAX_ROBOTS, lambda entry, _: entry))
    if extra := sorted(entries.keys() - scenario.senses.keys()):
        raise InputError(
            f"robots has a gain for {robots_named(extra)}, but the scenario's ids run from 1 to "
            f"{scenario.robots}: {_ANOTHER_GRAPH}"
        )
    if missing := sorted(scenario.senses.keys() - entries.keys()):
        raise InputError(f"robots has no gain for {robots_named(missing)}: {_ANOTHER_GRAPH}")
    return {i: _gain(entries[i], i, senses) for i, senses in scenario.senses.items()}


def gains_document(gains: Laws, scenario: Scenario, episodes: int) -> dict[str, Any]:
    """Lay gains out as the file holds them."""
    robots = {
        str(robot): {"senses": list(scenario.senses[robot]), **_entry(law)}
        for robot, law in sorted(gains.items())
    }
    return {"format": FORMAT, "episodes": episodes, "robots": robots}


def _entry(law: Law) -> dict[str, Any]:
    """Give a controller no ``gain``, so that code which reads that key cannot drop its memory."""
    if not isinstance(law, Controller):
        return {"gain": law.tolist()}
    return {"controller": {key: np.array(value).tolist() for key, value in law.as_dict().items()}}


def _gain(entry: Any, robot: int, senses: tuple[int, ...]) -> Law:
    path = f"robots.{robot}"
    keys = tuple(field.name for field in fields(Controller))
    layout = {path: ("senses", "gain", "controller"), f"{path}.controller": keys}
    section = Section(entry, layout, path)
    listed = section.need("senses", robot_ids(MAX_ROBOTS))
    if tuple(sorted(listed)) != senses:
        only_itself = tuple(sorted([*listed, robot])) == senses
        raise InputError(
            f"{path}.senses is [{some_ids(listed)}], but the scenario gives [{some_ids(senses)}]: "
            + ("list the robot itself too" if only_itself else _ANOTHER_GRAPH)
        )
    if "controller" not in section:
        return _blocks(section, listed, 4)
    if "gain" in section:
        raise InputError(f"{path} has both a gain and a controller; keep one")
    return _controller(section.section("controller"), listed)


def _controller(section: Section, listed: Sequence[int]) -> Controller:
    def taps(value: Any, what: str) -> Array:
        wide = is_list(value) and any(is_list(row) and len(row) > 2 for row in value)
        return array(4, 4 if wide else 2)(value, what)

    def pole(value: Any, what: str) -> float:
        if (found := non_negative(value, what)) >= 1:
            raise InputError(f"{what} must be below 1, not {found:g}")
        return found

    def covariance(value: Any, what: str) -> Array:
        matrix = array(4, 4)(value, what)
        if np.linalg.eigvalsh(matrix + matrix.T)[0] < -_ROUNDING * np.abs(matrix).max():
            raise InputError(f"{what} must be a covariance: positive semidefinite")
        return matrix

    return Controller(
        _blocks(section, listed, 6),
        section.need("a", array(4, 4)),
        section.need("b", taps),
        section.need("offset", array(4)),
        section.need("trim", array(2)),
        section.need("delay", whole(0, LONGEST_DELAY)),
        section.need("pole", pole),
        section.get("limit", positive, None),
        section.need("process_noise", covariance),
        np.array(section.need("sensor_noise", list_of(non_negative, 4))),
    )


def _blocks(section: Section, listed: Sequence[int], width: int) -> Array:
    """Read a gain with so many columns for each listed robot, and order those by id."""
    blocks = section.need("gain", list_of(partial(_row, len(listed), width), 2, _ROWS))
    by_id = sorted(range(len(listed)), key=listed.__getitem__)
    return np.reshape(blocks, (2, len(listed), width)).take(by_id, axis=1).reshape(2, -1)


def _row(sensed: int, width: int, value: Any, what: str) -> list[float]:
    hint = f"; give {'four' if width == 4 else 'six'} for each robot in senses"
    if is_list(value) and len(value) > width * sensed and len(value) % width:
        # JSON splits 0,25 into two whole numbers, which are still text here.
        splits = sum(isinstance(entry, str) and entry.isdecimal() for entry in value[1:])
        hint += ", and note that decimals take a point" * (len(value) - splits <= width * sensed)
    return list_of(number, width * sensed, hint)(value, what)


def _parse_json(text: str) -> Any:
    try:
        # Integers stay text, as in YAML, so that an overlong one is refused by its key.
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=str)
    except json.JSONDecodeError as error:
        if text.startswith(("//", "/*", "#"), error.pos):
            fix = "JSON has no comments"
        elif not text.lstrip().startswith("{"):
            fix = _EXPECTED
        elif text.count("{") > text.count("}"):
            fix = "the file seems to be cut short"
        else:
            fix = "look for a stray or missing comma, bracket or double quote"
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); {fix}"
        ) from None
    except RecursionError:
        raise InputError("nested far deeper than the five levels of a gains file") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"the key {shown(key)} is repeated; keep one")
        entries[key] = value
    return entries
