"""Reading and writing ``gains.json``."""

from __future__ import annotations

import json
import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from zo_formation.arrays import Array, Gains
from zo_formation.errors import InputError
from zo_formation.scenario.advice import robots_named, some_ids
from zo_formation.scenario.limits import MAX_GAINS_BYTES, MAX_ROBOTS
from zo_formation.scenario.locate import user_path
from zo_formation.scenario.model import Scenario, check_scenario
from zo_formation.scenario.section import (
    FORMAT,
    Section,
    by_robot,
    list_of,
    number,
    open_document,
    robot_ids,
    whole,
)
from zo_formation.scenario.text_files import errors_in, read_text
from zo_formation.scenario.values import is_list, plain_word, shown

_LAYOUT = {"": ("format", "episodes", "robots")}
_ROWS = "; give a row for x and a row for y"
_EXPECTED = "expected a gains.json, as found in a run folder"
_ANOTHER_GRAPH = "these gains are for another graph; use the scenario that they were learned on"


def load_gains(path: str | Path, scenario: Scenario) -> Gains:
    """Read gains that were saved for this scenario's sensing graph, from a file or a run folder."""
    check_scenario(scenario)
    file = user_path(path)
    if os.path.isdir(file):
        file /= "gains.json"
    with errors_in(file):
        return parse_gains(_parse_json(read_text(file, MAX_GAINS_BYTES)), scenario)


def parse_gains(document: Any, scenario: Scenario) -> Gains:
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


def gains_document(gains: Gains, scenario: Scenario, episodes: int) -> dict[str, Any]:
    """Lay gains out as the file holds them."""
    robots = {
        str(robot): {"senses": list(scenario.senses[robot]), "gain": gain.tolist()}
        for robot, gain in sorted(gains.items())
    }
    return {"format": FORMAT, "episodes": episodes, "robots": robots}


def _gain(entry: Any, robot: int, senses: tuple[int, ...]) -> Array:
    path = f"robots.{robot}"
    section = Section(entry, {path: ("senses", "gain")}, path)
    listed = section.need("senses", robot_ids(MAX_ROBOTS))
    if tuple(sorted(listed)) != senses:
        only_itself = tuple(sorted([*listed, robot])) == senses
        raise InputError(
            f"{path}.senses is [{some_ids(listed)}], but the scenario gives [{some_ids(senses)}]: "
            + ("list the robot itself too" if only_itself else _ANOTHER_GRAPH)
        )
    blocks = section.need("gain", list_of(partial(_row, len(senses)), 2, _ROWS))
    by_id = sorted(range(len(listed)), key=listed.__getitem__)
    return np.reshape(blocks, (2, len(senses), 4)).take(by_id, axis=1).reshape(2, -1)


def _row(sensed: int, value: Any, what: str) -> list[float]:
    hint = "; give four for each robot in senses"
    if is_list(value) and len(value) > 4 * sensed and len(value) % 4:
        # JSON splits 0,25 into two whole numbers, which are still text here.
        splits = sum(isinstance(entry, str) and entry.isdecimal() for entry in value[1:])
        hint += ", and note that decimals take a point" * (len(value) - splits <= 4 * sensed)
    return list_of(number, 4 * sensed, hint)(value, what)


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
