"""Warnings about launch arguments, which a team shares with whoever includes it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from zo_formation.bringup.given import Given
from zo_formation.bringup.params_file import misspelt_option


def misspelt_arguments(names: Iterable[str]) -> Iterator[str]:
    """Name the arguments that look like ours. Launch itself accepts any name."""
    for name in names:
        if meant := misspelt_option(name):
            yield f"'{name}' is no argument of this team; did you mean '{meant}'?"


def leftover_arguments(
    given: Given, defaults: Mapping[str, object], earlier: Sequence[Given]
) -> Iterator[str]:
    """Name the arguments that were perhaps meant for an ``earlier`` team only."""
    for name, default in defaults.items():
        value = given.direct.get(name)
        shared = value and any(other.direct.get(name) == value for other in earlier)
        if shared and getattr(given.options, name) != default:
            yield (
                f"{name}:={value}, which an earlier team has too, replaces this launch file's "
                f"{default}. An include's arguments outlast it, unless it is in a GroupAction"
            )
