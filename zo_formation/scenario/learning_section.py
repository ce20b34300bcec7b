"""The scenario's ``learning`` section."""

from __future__ import annotations

from typing import Any

from zo_formation.learning.clusters import Clusters
from zo_formation.learning.methods import INTERNAL_METHODS
from zo_formation.learning.settings import ORDERS, Settings
from zo_formation.scenario.section import (
    Section,
    is_list,
    list_of,
    positive,
    robot_ids,
    whole,
)
from zo_formation.scenario.values import (
    boolean,
    method_name,
    one_of,
    plain_word,
    real_number,
)


def read_settings(learning: Section, robots: int) -> Settings:
    """Read how to learn. A stored scenario may name a method that only commands choose."""

    def method(value: Any, what: str) -> str:
        word = plain_word(value)
        return word if word in INTERNAL_METHODS else method_name(value, what)

    def clusters(value: Any, what: str) -> str | Clusters:
        if not is_list(value):
            return one_of(value, f"{what}, unless it is lists of ids,", ["fewest", "random"])
        return tuple(tuple(sorted(ids)) for ids in list_of(robot_ids(robots))(value, what))

    given = learning.given(
        {
            "method": method,
            "episodes": whole(1),
            "clusters": clusters,
            "order": lambda value, what: one_of(value, what, ORDERS),
            "radius": positive,
            "step": positive,
            "samples": whole(1),
            "extrapolation": lambda value, what: real_number(value, what, 0, 1),
            "guard": boolean,
            "probing": positive,
        }
    )
    return Settings(**given)
