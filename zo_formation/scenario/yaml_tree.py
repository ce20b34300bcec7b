"""YAML text to dictionaries, lists and strings.

Scalars stay text until the reader of a key converts them, since YAML 1.1 would take ``010`` for
eight and ``1e-6`` for a word. Building the tree from the parser's events also lets us refuse
repeated keys, stop at a limit before any damage is done, and never construct an object.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import yaml

from zo_formation.errors import InputError
from zo_formation.scenario.hints import UnevenList
from zo_formation.scenario.limits import MAX_NESTING, MAX_VALUES
from zo_formation.scenario.values import shown

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TOO_MANY = f"past the limit of {MAX_VALUES} values"
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
_NULLS = frozenset({"~", "null", "Null", "NULL"})
_PLAIN_TAG = re.compile(r"!|tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
# Text copied from a web page has no-break spaces. Only within a name are they meant.
_NAME_OR_NO_BREAK_SPACE = re.compile(r"(^name: .*(?:\n+ .*)*)|\xa0", re.MULTILINE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")


def parse_yaml(text: str, unquoted: Callable[[str], str] = str) -> Any:
    """Return the one document in ``text``, or ``None`` if there are only comments.

    Every YAML file is read by `read_text` and this. A reader that must tell ``1`` from ``"1"``
    passes a subclass of ``str`` as ``unquoted``.
    """
    if text.count(",") + text.count("- ") > MAX_VALUES:  # Far quicker than parsing them all.
        raise InputError(f"the file is {_TOO_MANY}")
    if "\xa0" in text:
        text = _NAME_OR_NO_BREAK_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        return _Builder(yaml.parse(text, _LOADER), unquoted).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, text)) from None
    except yaml.reader.ReaderError as error:
        character = chr(error.character) if isinstance(error.character, int) else error.character
        line = text.count("\n", 0, max(text.find(character), 0)) + 1
        raise InputError(f"line {line}: remove the control character {character!r}") from None
    except InputError:
        raise
    except (ValueError, OverflowError):  # Without libyaml, an escape goes straight to chr().
        raise InputError("a \\U escape names no character; use single quotes") from None


def plain_tree(value: Any, depth: int = 1) -> Any:
    """Turn a caller's mappings, arrays and ranges into what `parse_yaml` would give."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if not isinstance(value, Mapping | list | tuple | range):
        return value
    if depth > MAX_NESTING or len(value) > MAX_VALUES:
        raise InputError(f"the scenario is {_TOO_DEEP if depth > MAX_NESTING else _TOO_MANY}")
    if isinstance(value, Mapping):
        return {key: plain_tree(entry, depth + 1) for key, entry in value.items()}
    return [plain_tree(entry, depth + 1) for entry in value]


class _Builder:
    def __init__(self, events: Iterator[Any], unquoted: Callable[[str], str]) -> None:
        self._events, self._unquoted = events, unquoted
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # With its values and its levels.
        self._values = self._deepest = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (tree := self._node(event, 1)):
                if found is not None:
                    raise _mistake(event, "a second document begins; remove the --- before it")
                found = tree
        return found

    def _node(self, event: Any, depth: int) -> Any:
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self._alias(event, depth)
        if event.tag and not _PLAIN_TAG.fullmatch(event.tag):
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            raise _mistake(event, f"tags such as {shown(tag)} are not read; write plain values")
        values_before, deepest_before, self._deepest = self._values, self._deepest, depth - 1
        self._count(1, event)
        if kind is yaml.ScalarEvent:
            node = self._scalar(event)
        else:
            self._descend(depth, event)
            node = self._list(depth) if kind is yaml.SequenceStartEvent else self._mapping(depth)
        if event.anchor:
            levels = self._deepest - depth + 1
            self._anchors[event.anchor] = node, self._values - values_before, levels
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _scalar(self, event: Any) -> Any:
        if event.style:
            return event.value
        return None if event.value in _NULLS else self._unquoted(event.value)

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            raise _mistake(event, f"the alias {shown(event.anchor)} has no anchor that ends above")
        node, values, levels = self._anchors[event.anchor]
        self._count(values, event)
        self._descend(depth + levels - 1, event)
        return node

    def _descend(self, depth: int, event: Any) -> None:
        if depth > MAX_NESTING:
            raise _mistake(event, _TOO_DEEP)
        self._deepest = max(self._deepest, depth)

    def _count(self, values: int, event: Any) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise _mistake(event, f"{_TOO_MANY}, with aliases expanded")

    def _list(self, depth: int) -> list[Any]:
        items: list[Any] = []
        joins, tight, last_end = 0, 0, -2
        while type(event := next(self._events)) is not yaml.SequenceEndEvent:
            items.append(self._node(event, depth + 1))
            if event.start_mark.index == last_end + 1:
                tight, joins = tight + 1, joins + _is_decimal_comma(*items[-2:])
            last_end = event.end_mark.index
        # Where no comma has a space, as in [0,0,1], that is only the author's style.
        if joins and tight < len(items) - 1:
            items = UnevenList(items)
            items.joins = joins
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        last_key, last_end = "", -2
        while type(event := next(self._events)) is not yaml.MappingEndEvent:
            key = self._node(event, depth + 1)
            if not isinstance(key, str):
                raise _mistake(event, f"a key must be a word or an id, not {shown(key)}")
            value = self._node(value_event := next(self._events), depth + 1)
            adjoins = value == "" and event.start_mark.index == last_end + 1
            if adjoins and _is_decimal_comma(entries[last_key], key):
                # YAML splits {radius: 1,5} at the comma. Joined up, it gets the right message.
                entries[last_key] += f",{key}"
                continue
            if key in entries:
                raise _mistake(event, f"the key {shown(key)} is repeated; keep one")
            entries[key] = value
            last_key, last_end = key, value_event.end_mark.index
        if isinstance(entries.get("<<"), dict):
            return {**entries.pop("<<"), **entries}
        return entries


def _is_decimal_comma(*parts: Any) -> bool:
    words = all(isinstance(part, str) for part in parts)
    return words and bool(_DECIMAL_COMMA.fullmatch(",".join(parts)))


def _mistake(event: Any, cause: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {cause}")


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    """Turn the parser's complaint into a line, a cause and a fix."""
    lines = text.rstrip().split("\n")
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    rows = [min(mark.line, len(lines) - 1) for mark in marks] or [0]
    noticed, begun = rows[0], rows[-1]
    complaint = f"{error.context} {error.problem}"
    tabbed = [row for row in rows if "\t" in lines[row].partition("#")[0]]
    if tabbed and ("token" in complaint or "tab" in complaint):
        return f"line {tabbed[0] + 1}: YAML does not allow a tab here; use spaces"
    if "nesting" in complaint:  # libyaml looks ahead, and may meet its own limit first.
        return f"line {noticed + 1}: {_TOO_DEEP}"
    if "escape" in complaint:
        row, fix = noticed, "put text that has backslashes in single quotes"
    elif "flow" in complaint or "quoted" in complaint:
        at_end = error.problem_mark is not None and error.problem_mark.index >= len(text.rstrip())
        row, fix = begun, "a quote" if "quoted" in complaint else "a bracket or comma"
        fix += " is missing" + ", or the file is cut short" * at_end
    elif "cannot start any token" in complaint or "alphabetic or numeric" in complaint:
        row, fix = noticed, "put text that begins with a symbol in quotes"
    elif "mapping values" in complaint and lines[noticed].count(": ") > 1:
        row, fix = noticed, "put each key on its own line, and text with a colon in quotes"
    else:
        row = begun if "simple key" in complaint else noticed
        fix = "check the indentation, and that each key has a colon and a space after it"
    return f"line {row + 1}: not valid YAML ({error.problem}) in {shown(lines[row].strip())}; {fix}"
