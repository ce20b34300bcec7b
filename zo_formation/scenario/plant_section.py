"""The scenario's ``plant`` section."""

from __future__ import annotations

from typing import Any

import numpy as np

from zo_formation.arrays import Array
from zo_formation.scenario import limits
from zo_formation.scenario.model import PlantSpec
from zo_formation.scenario.section import (
    Section,
    array,
    for_each_robot,
    is_list,
    non_negative,
    number,
    positive,
    whole,
)
from zo_formation.scenario.values import (
    one_of,
)


def read_plant(plant: Section, robots: int) -> PlantSpec:
    """Read the simulated robots' input gains and flaws."""
    given = plant.given(
        {
            "process_noise": non_negative,
            "sensor_noise": non_negative,
            "input_limit": positive,
            "delay_steps": whole(0, limits.MAX_STEPS),
            "motor_lag": non_negative,
            "input_bias": lambda value, what: _input_bias(value, what, robots),
        }
    )
    gains = plant.need("input_gain", lambda value, what: _input_gains(value, what, robots))
    return PlantSpec(gains, **given)


def _input_gains(value: Any, what: str, robots: int) -> Array:
    """Read ``graded``, one gain for all robots, or a list of one for each."""
    if isinstance(value, str) and value.strip().isalpha():
        one_of(value, f"{what}, unless it is a number or a list,", ["graded"])
        ids = np.arange(1, robots + 1)
        return np.multiply.outer(ids / (ids + 1), np.eye(2))
    if is_list(value) and not all(map(_is_row, value)):
        return np.array(for_each_robot(_input_gain, robots)(value, what))
    return np.array([_input_gain(value, what)] * robots)


def _input_bias(value: Any, what: str, robots: int) -> Array:
    """Read one ``[x, y]`` for all robots, or a list of one for each. A number is both x and y."""
    if not is_list(value):
        return np.full((robots, 2), number(value, what))
    if _is_row(value):
        return np.tile(array(2)(value, what), (robots, 1))
    return np.array(for_each_robot(array(2), robots)(value, what))


def _is_row(value: Any) -> bool:
    return is_list(value) and not any(map(is_list, value))


def _input_gain(value: Any, what: str) -> Array:
    return array(2, 2)(value, what) if is_list(value) else positive(value, what) * np.eye(2)
