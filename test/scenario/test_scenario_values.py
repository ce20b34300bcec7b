"""Single values, as files, flags and launch arguments spell them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zo_formation.errors import InputError
from zo_formation.scenario.values import boolean, method_name, real_number, whole_number


@pytest.mark.parametrize(
    ("value", "meant"),
    [("007", 7), ("010", 10), ("1e3", 1000), (" 12 ", 12), ("+3", 3), (7.0, 7), (np.int64(4), 4)],
)
def test_whole_numbers(value, meant):
    number = whole_number(value, "seed")
    assert (number, type(number)) == (meant, int)


def test_a_long_seed_keeps_every_digit():
    assert whole_number(str(2**70 + 1), "seed") == 2**70 + 1


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("1.5", "whole number"),
        ("10.000", "separators"),
        ("1,000", "separators"),
        ("-1", "at least 0"),
        (101, "at most 100"),
        (True, "must be a number"),
        ("", "not nothing"),
        ("9" * 5000, "finite"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_whole_numbers(value, cause):
    with pytest.raises(InputError, match=f"seed .*{cause}"):
        whole_number(value, "seed", maximum=100)


@pytest.mark.parametrize(
    ("value", "meant"), [("1e-6", 1e-6), (1, 1.0), (".5", 0.5), ("\N{MINUS SIGN}2", -2.0)]
)
def test_real_numbers(value, meant):
    number = real_number(value, "rate")
    assert (number, type(number)) == (meant, float)


@pytest.mark.parametrize("value", ["nan", ".NaN", "-.inf", "1e999", float("inf"), 10**400])
def test_numbers_are_finite(value):
    with pytest.raises(InputError, match="rate must be finite"):
        real_number(value, "rate")


def test_booleans():
    assert all(boolean(value, "learn") is True for value in (True, " True ", "YES", "on", 1))
    assert all(boolean(value, "learn") is False for value in (False, "false", "No", "off", "0"))
    with pytest.raises(InputError, match="learn must be true or false, not 'maybe'"):
        boolean("maybe", "learn")


def test_method_names():
    assert method_name(" Two-Point") == "two_point"
    assert method_name("CENTRALIZED") == "centralized"
    with pytest.raises(InputError, match="did you mean critic"):
        method_name("critik")
    with pytest.raises(InputError):
        method_name("frozen")


@given(st.text() | st.text("0123456789+-.,e_ ") | st.floats() | st.none() | st.lists(st.integers()))
def test_any_value_is_read_or_refused_by_name(value):
    for read, kind in [(whole_number, int), (real_number, float), (boolean, bool)]:
        try:
            outcome = read(value, "option")
        except InputError as error:
            outcome = str(error)
        assert type(outcome) is kind or outcome.startswith("option must be")
