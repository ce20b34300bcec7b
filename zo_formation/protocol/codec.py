"""JSON for dataclasses and arrays. Decoding checks types, and never evaluates anything."""

from __future__ import annotations

import dataclasses
import json
import types
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

T = TypeVar("T")

# Stored runs and other people's nodes know these by their names in format 1.
_JSON_NAMES = {"EpisodeCall": "Cue", "call": "cue", "schedule": "conductor"}


def encode(value: object) -> str:
    """Write JSON from which `decode` recovers every float to the last bit."""
    return json.dumps(value, default=_plain)


def decode(text: str, *kinds: type[T]) -> T:
    """Read one of these dataclasses; raise `ValueError` for anything else."""
    try:
        document = json.loads(text, object_hook=_revive_array)
        kind = next(kind for kind in kinds if kind.__name__ == document["type"])
        value: T = _convert(document, kind)
    except (TypeError, KeyError, StopIteration, RecursionError, OverflowError) as error:
        expected = " or ".join(kind.__name__ for kind in kinds)
        raise ValueError(f"not a well-formed {expected}") from error
    return value


def _plain(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return {"type": "array", "shape": value.shape, "values": value.ravel().tolist()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, frozenset):
        return sorted(value)
    fields = {_in_json(f.name): getattr(value, f.name) for f in dataclasses.fields(value)}
    return {"type": _in_json(type(value).__name__), **fields}


def _in_json(name: str) -> str:
    return _JSON_NAMES.get(name, name)


def _revive_array(document: dict[str, Any]) -> Any:
    if document.get("type") == "array":
        return np.array(document["values"], dtype=float).reshape(document["shape"])
    return document


_field_types = cache(get_type_hints)


def _convert(value: Any, hint: Any) -> Any:
    if hint is Any:
        return value
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (types.UnionType, Union):
        if value is None and type(None) in arguments:
            return None
        named = value.get("type") if isinstance(value, dict) else None
        kinds = (kind for kind in arguments if isinstance(kind, type) and kind.__name__ == named)
        return _convert(value, next(kinds, arguments[0]))
    if origin in (tuple, frozenset):
        return origin(_convert(item, arguments[0]) for item in _checked(value, list))
    if origin in (dict, Mapping):
        items = _checked(value, dict).items()
        return {arguments[0](key): _convert(item, arguments[1]) for key, item in items}
    if dataclasses.is_dataclass(hint) and isinstance(hint, type):
        known = ((name, _in_json(name), of) for name, of in _field_types(hint).items())
        return hint(**{name: _convert(value[key], of) for name, key, of in known if key in value})
    if hint is float:
        return float(_checked(value, int, float))
    return _checked(value, hint if hint in (int, bool, str) else np.ndarray)


def _checked(value: Any, *kinds: type) -> Any:
    if type(value) not in kinds:
        raise TypeError(f"expected {kinds[0].__name__}")
    return value
