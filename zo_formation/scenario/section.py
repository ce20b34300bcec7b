"""Reading a document key by key, with messages that name the key."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.scenario.hints import PLANAR, comma_hint, is_mask, key_hint, shape_hint
from zo_formation.scenario.limits import MAX_MAGNITUDE, MAX_ROBOTS
from zo_formation.scenario.values import (
    is_blank,
    is_list,
    plain_word,
    real_number,
    shown,
    whole_number,
)

FORMAT = 1

T = TypeVar("T")
D = TypeVar("D")

Reader = Callable[[Any, str], T]
"""Converts a value, given the name to use for it in a message."""

Layout = Mapping[str, Collection[str]]
"""The keys of each section, by the section's dotted path. The top level's path is empty."""


class MissingSectionError(InputError):
    """A whole section is absent, as it would be from a file that was cut short."""


class Section:
    """A mapping whose keys, in any letter case, are those that ``layout`` lists for ``path``.

    A key that is null counts as left out, and a section may be blank.
    """

    def __init__(self, value: Any, layout: Layout, path: str = "") -> None:
        self._layout, self._path = layout, path
        self._values: dict[str, Any] = {}
        keys = layout[path]
        if is_blank(value):
            return
        if not isinstance(value, Mapping):
            raise InputError(
                f"{path or 'the file'} must hold keys and values ({', '.join(keys)}), "
                f"not {shown(value)}"
            )
        for written, entry in value.items():
            key = plain_word(written)
            if key not in keys:
                place = f" in {path}" if path else ""
                fix = key_hint(key, entry, path, layout)
                raise InputError(f"unknown key {shown(written)}{place}; {fix}")
            if key in self._values:
                raise InputError(f"the key {self.name(key)} is repeated; keep one")
            self._values[key] = entry

    def __contains__(self, key: str) -> bool:
        return self._values.get(key) is not None

    def name(self, key: str) -> str:
        """Return a key's dotted path."""
        return f"{self._path}.{key}" if self._path else key

    def need(self, key: str, read: Reader[T]) -> T:
        """Read a key that must be there."""
        if key not in self:
            inner = self._layout.get(self.name(key))
            if inner:
                raise MissingSectionError(
                    f"{self.name(key)} is missing; add it (its keys are {', '.join(inner)})"
                )
            raise InputError(f"{self.name(key)} is missing; add it")
        return read(self._values[key], self.name(key))

    def get(self, key: str, read: Reader[T], default: D) -> T | D:
        """Read a key that may be left out."""
        return self.need(key, read) if key in self else default

    def given(self, readers: Mapping[str, Reader[Any]]) -> dict[str, Any]:
        """Read those of these keys that are there, as arguments for a class with defaults."""
        return {key: self.need(key, read) for key, read in readers.items() if key in self}

    def section(self, key: str, *, required: bool = False) -> Section:
        """Open the section under a key. An optional one that is left out is empty."""
        if required:
            return self.need(key, lambda value, path: Section(value, self._layout, path))
        return Section(self._values.get(key), self._layout, self.name(key))


def open_document(document: Any, layout: Layout) -> Section:
    """Open a file's top level. The format comes first, as a newer one may have other keys."""
    if document is None:
        raise InputError("the file is empty")
    entries = document.items() if isinstance(document, Mapping) else ()
    for key, value in entries:
        if plain_word(key) == "format" and value is not None:
            version = whole_number(value, "format", minimum=1)
            if version > FORMAT:
                raise InputError(
                    f"format is {version}, but this release reads only format {FORMAT}; "
                    "upgrade zo_formation"
                )
    top = Section(document, layout)
    if "format" not in top:
        raise InputError(f"format is missing; add format: {FORMAT}")
    return top


def number(value: Any, what: str) -> float:
    """Read a number small enough that costs made from it stay finite."""
    return real_number(value, what, -MAX_MAGNITUDE, MAX_MAGNITUDE)


def non_negative(value: Any, what: str) -> float:
    """Read a number that is zero or more."""
    return real_number(value, what, 0, MAX_MAGNITUDE)


def positive(value: Any, what: str) -> float:
    """Read a number above zero."""
    result = number(value, what)
    if result <= 0:
        raise InputError(f"{what} must be above 0, not {result:g}")
    return real_number(result, what, 1 / MAX_MAGNITUDE**2)


def whole(minimum: int, maximum: int | None = None) -> Reader[int]:
    """Make a reader of whole numbers in a range."""
    return partial(whole_number, minimum=minimum, maximum=maximum)


def list_of(read: Reader[T], length: int | None = None, hint: str = "") -> Reader[list[T]]:
    """Make a reader of lists. Messages count entries from 1, and ``hint`` explains the length."""

    def read_list(value: Any, what: str) -> list[T]:
        if not is_list(value):
            brackets = "" if isinstance(value, Mapping) else " in square brackets"
            raise InputError(f"{what} must be a list{brackets}, not {shown(value)}")
        if length is not None and len(value) != length:
            fix = comma_hint(value, length) or hint
            entries = "1 entry" if length == 1 else f"{length} entries"
            raise InputError(f"{what} must have {entries}, not {len(value)}{fix}")
        return [read(item, f"{what}[{place}]") for place, item in enumerate(value, 1)]

    return read_list


def for_each_robot(read: Reader[T], robots: int) -> Reader[list[T]]:
    """Make a reader of lists with an entry for each robot."""
    return list_of(read, robots, "; give one for each robot")


def array(*shape: int) -> Reader[Array]:
    """Make a reader of nested lists of numbers. A last axis of two is taken to be x and y."""

    def read_row(value: Any, what: str) -> list[float]:
        spatial = shape[-1] == 2 and is_list(value) and len(value) == 3
        return list_of(number, shape[-1], PLANAR * spatial)(value, what)

    def read_array(value: Any, what: str) -> Array:
        read: Reader[Any] = read_row
        for length in reversed(shape[:-1]):
            read = list_of(read, length, shape_hint(value, shape))
        return np.array(read(value, what), dtype=float)

    return read_array


def robot_id(robots: int) -> Reader[int]:
    """Make a reader of one robot's id."""

    def read_id(value: Any, what: str) -> int:
        robot = whole_number(value, what, minimum=-(2**63))
        if not 1 <= robot <= robots:
            fix = ", so add 1 to every id if you count from 0" if robot == 0 else ""
            ids = f"ids run from 1 to {robots}" if robots < MAX_ROBOTS else "ids run from 1"
            raise InputError(f"{what}: there is no robot {shown(robot)}; {ids}{fix}")
        return robot

    return read_id


def robot_ids(robots: int) -> Reader[list[int]]:
    """Make a reader of different ids, in the order given. A single id needs no brackets."""
    read_list = list_of(robot_id(robots))

    def read_ids(value: Any, what: str) -> list[int]:
        single = isinstance(value, int) or (isinstance(value, str) and value.isdecimal())
        if is_mask(value, robots):
            raise InputError(f"{what} takes a list of ids, not a 0 or a 1 for each robot")
        ids = read_list([value] if single else value, what)
        seen: set[int] = set()
        for robot in ids:
            if robot in seen:
                raise InputError(f"{what} lists robot {robot} twice")
            seen.add(robot)
        return ids

    return read_ids


def by_robot(robots: int, read: Reader[T]) -> Reader[dict[int, T]]:
    """Make a reader of mappings whose keys are ids."""
    read_id = robot_id(robots)

    def read_mapping(value: Any, what: str) -> dict[int, T]:
        if is_blank(value):
            return {}
        if not isinstance(value, Mapping):
            raise InputError(f"{what} must have robots' ids as its keys, not be {shown(value)}")
        entries: dict[int, T] = {}
        for key, entry in value.items():
            robot = read_id(key, f"each key of {what}" if not str(key).isdecimal() else what)
            if robot in entries:
                raise InputError(f"the key {what}.{robot} is repeated; keep one")
            entries[robot] = read(entry, f"{what}.{robot}")
        return entries

    return read_mapping
