"""Single values as people type them: in files, flags and launch arguments.

Each reader takes the value and ``what``, its name in the message of any `InputError`.
"""

from __future__ import annotations

import difflib
import math
import numbers
import re
import reprlib
import unicodedata
from collections.abc import Collection

import numpy as np

from zo_formation.errors import InputError
from zo_formation.learning.methods import METHODS
from zo_formation.learning.plugins import installed_methods

CENTRALIZED = "centralized"
"""The baseline that probes every gain at once. It runs only offline."""

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([., '\u00a0\u202f]\d{3})+")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(e[+-]?\d+)?", re.IGNORECASE)
_FRACTION = re.compile(r"(\d{1,9}(?:\.\d+)?) ?/ ?([1-9]\d{0,9})")
_WITH_UNIT = re.compile(r"[+-]?\d+(\.\d+)? ?([cm]?m|m?s|hz|rad|deg|°|%)(/s)?", re.IGNORECASE)
_LONGEST_NUMBER = 100
_LIKENESS = 0.7  # difflib's usual 0.6 takes "steps" for "senses".


def real_number(
    value: object, what: str, minimum: float | None = None, maximum: float | None = None
) -> float:
    """Read a finite number, such as ``1``, ``"0.5"`` or ``"1e-6"``."""
    number = as_float(value)
    if number is None:
        fix = _number_hint(value.strip()) if isinstance(value, str) else ""
        raise InputError(f"{what} must be a number, not {shown(value)}{fix}")
    if not math.isfinite(number):
        raise InputError(f"{what} must be finite, not {shown(value)}")
    _check_range(number, what, minimum, maximum)
    return number


def whole_number(value: object, what: str, minimum: int = 0, maximum: int | None = None) -> int:
    """Read a whole number, such as ``7``, ``7.0``, ``"1e3"`` or ``"010"``, which is ten."""
    text = value.strip() if isinstance(value, str) else ""
    if text.isdecimal() and len(text) <= _LONGEST_NUMBER:
        number = int(text)
    elif isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
    elif _THOUSANDS.fullmatch(text):  # "10.000" is ten in one country, ten thousand in the next.
        raise InputError(f"{what} must be a whole number without separators, not {shown(value)}")
    elif _DECIMAL_COMMA.fullmatch(text):
        raise InputError(f"{what} must be one whole number, not {shown(value)}")
    else:
        real = real_number(value, what)
        if not real.is_integer():
            raise InputError(f"{what} must be a whole number, not {shown(value)}")
        number = int(real)
    _check_range(number, what, minimum, maximum)
    return number


def boolean(value: object, what: str) -> bool:
    """Read true or false, yes or no, on or off, 1 or 0."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int) and plain_word(value) in _TRUTH:
        return _TRUTH[plain_word(value)]
    raise InputError(f"{what} must be true or false, not {shown(value)}")


def one_of(value: object, what: str, choices: Collection[str]) -> str:
    """Read one of several words."""
    word = plain_word(value)
    if word in choices:
        return word
    *others, last = choices
    options = f"{', '.join(others)} or {last}" if others else last
    guess = nearest(word, choices)
    fix = f"; did you mean {guess}?" if guess else ""
    raise InputError(f"{what} must be {options}, not {shown(value)}{fix}")


def method_name(value: object, what: str = "method") -> str:
    """Read the name of a learning method."""
    ours = (*METHODS, CENTRALIZED)  # Looking for others takes a while.
    return one_of(value, what, ours if plain_word(value) in ours else (*ours, *installed_methods()))


def plain_word(value: object) -> str:
    """Spell a key or a choice the usual way: ``" Two-Point"`` is ``"two_point"``."""
    text = value if isinstance(value, str) else shown(value)
    return unicodedata.normalize("NFKC", text).strip().lower().replace("-", "_").replace(" ", "_")


def nearest(word: str, choices: Collection[str]) -> str | None:
    """Guess which choice a misspelt word stands for."""
    begun = [choice for choice in choices if len(choice) > 3 and word.startswith(choice)]
    return next(iter(difflib.get_close_matches(word[:100], choices, 1, _LIKENESS) + begun), None)


def is_list(value: object) -> bool:
    """Tell whether a value is a list, or a tuple from a caller in Python."""
    return isinstance(value, list | tuple)


def is_blank(value: object) -> bool:
    """Tell whether a value is null, or was left empty."""
    return value is None or (isinstance(value, str) and not value)


def shown(value: object) -> str:
    """Quote a value briefly, whatever its size."""
    if is_blank(value):
        return "nothing"
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    try:
        return reprlib.repr(value)
    except ValueError:  # Python refuses to spell an integer of thousands of digits.
        return "a huge number"


def as_float(value: object) -> float | None:
    """Convert a number, or text that spells one; return ``None`` for anything else."""
    if isinstance(value, str):
        try:
            return float(value)
        except ValueError:
            text = value.strip().lower().replace("\N{MINUS SIGN}", "-")
            if text.lstrip("+-") in (".inf", ".nan"):
                return math.nan
            return None if text == value else as_float(text)
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _number_hint(text: str) -> str:
    if _DECIMAL_COMMA.fullmatch(text):
        fix = f"; for a decimal point, write {text.replace(',', '.')}"
        return fix + (
            f", or for thousands, {text.replace(',', '')}" * bool(_THOUSANDS.fullmatch(text))
        )
    if fraction := _FRACTION.fullmatch(text):
        return f"; write it as {float(fraction[1]) / int(fraction[2]):.12g}"
    return "; write it in SI units, without the unit" if _WITH_UNIT.fullmatch(text) else ""


def _check_range(number: float, what: str, minimum: float | None, maximum: float | None) -> None:
    if minimum is not None and number < minimum:
        raise InputError(f"{what} must be at least {_figure(minimum)}, not {shown(number)}")
    if maximum is not None and number > maximum:
        raise InputError(f"{what} must be at most {_figure(maximum)}, not {shown(number)}")


def _figure(bound: float) -> str:
    return str(bound) if isinstance(bound, int) else f"{bound:g}"
