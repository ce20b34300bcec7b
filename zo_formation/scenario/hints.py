"""Guesses at what a mistake was meant to be. Each is empty unless the mistake bears it out."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from zo_formation.scenario.values import as_float, is_blank, is_list, nearest

PLANAR = "; motion is planar, so there are only x and y"

_MOST_PAIRS_SHOWN = 6


class UnevenList(list[Any]):
    """A list that was typed like ``[0,5, 1]``: some commas have no space, and join two numbers."""

    joins = 0


def comma_hint(items: Sequence[Any], *lengths: int) -> str:
    """Suggest missing or decimal commas, if they would give a list one of these lengths."""
    runs = (item.replace(";", " ").split() for item in items if isinstance(item, str))
    if any(len(words) > 1 and None not in map(as_float, words) for words in runs):
        return "; put commas between the entries"
    if isinstance(items, UnevenList) and len(items) - items.joins in lengths:
        return "; decimals take a point, not a comma"
    return ""


def shape_hint(rows: Any, shape: tuple[int, ...]) -> str:
    """Explain a matrix that has the wrong number of rows, by the length of those rows."""
    widths = {len(row) if is_list(row) else 0 for row in rows} if is_list(rows) else set()
    if widths == {shape[0]} and len(rows) == shape[-1]:
        return "; its rows and columns are swapped"
    if widths == {3} and shape[-1] == 2:
        return PLANAR
    return f"; each is a list of {shape[-1]} numbers" if widths == {0} else ""


def key_hint(key: str, value: Any, path: str, layout: Mapping[str, Collection[str]]) -> str:
    """Say what to do about a key that the section at ``path`` does not have."""
    keys = layout[path]
    if ":" in key or "=" in key:
        return "write key: value, with a space after the colon"
    if as_float(key) is not None and is_blank(value):
        return "put lists in square brackets"
    if key.isdecimal() and (by_id := {"senses", "bases"}.intersection(keys)):
        return f"if that is a robot's id, indent it under {by_id.pop()}"
    guesses = [other for other in keys if key in other.split("_")]
    guesses = guesses or [*filter(None, [nearest(key, keys)])]
    homes = [
        f"under {home}" if home else "at the top level" for home in layout if key in layout[home]
    ]
    fixes = [f"did you mean {' or '.join(guesses)}?"] * bool(guesses)
    fixes += [f"it belongs {' or '.join(homes)}"] * bool(homes)
    return " If not, ".join(fixes) or f"the keys are {', '.join(keys)}"


def adjacency_of(value: Any) -> list[tuple[int, int]] | None:
    """Return the links of a value that has the look of an adjacency or Laplacian matrix."""
    if not is_list(value) or len(value) < 2:
        return None
    if not all(is_list(row) and len(row) == len(value) for row in value):
        return None
    rows = [[as_float(entry) for entry in row] for row in value]
    entries = {entry for row in rows for entry in row}
    hollow = not any(row[i] for i, row in enumerate(rows))
    symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    no_ids = any(entry is not None and entry <= 0 for entry in entries)
    if None in entries or not (entries <= {0, 1} or hollow or (symmetric and no_ids)):
        return None
    return [(i, j) for i, row in enumerate(rows, 1) for j, x in enumerate(row, 1) if x and i != j]


def pairs_hint(links: Sequence[tuple[int, int]]) -> str:
    """Write a matrix's links as cost edges, or if they are many, show the form."""
    pairs = sorted({(min(link), max(link)) for link in links})
    if 0 < len(pairs) <= _MOST_PAIRS_SHOWN:
        return f"this one is {[list(pair) for pair in pairs]}"
    return "write [[1, 2], [2, 3], ...]"


def is_mask(value: Any, robots: int) -> bool:
    """Tell whether a list has a 0 or a 1 for each robot, which no list of ids from 0 could."""
    if not is_list(value) or len(value) != robots:
        return False
    flags = [as_float(entry) for entry in value]
    return set(flags) <= {0, 1} and len(set(flags)) < len(flags)
