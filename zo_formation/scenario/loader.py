"""Reading and writing scenario files.

A new section needs its keys in ``LAYOUT``, a function that reads them, and a line in each of
`parse_scenario` and `scenario_document`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.learning.clusters import Clusters, check_clusters
from zo_formation.learning.methods import INTERNAL_METHODS
from zo_formation.learning.settings import ORDERS, Settings
from zo_formation.scenario import limits
from zo_formation.scenario.first_gain import cautious_gain
from zo_formation.scenario.graph_section import read_wiring
from zo_formation.scenario.hardware_section import (
    HARDWARE_LAYOUT,
    check_floor,
    hardware_document,
    read_hardware,
)
from zo_formation.scenario.locate import find_scenario
from zo_formation.scenario.model import CostWeights, PlantSpec, Scenario
from zo_formation.scenario.section import (
    FORMAT,
    Layout,
    MissingSectionError,
    Section,
    array,
    for_each_robot,
    is_list,
    list_of,
    non_negative,
    open_document,
    positive,
    robot_ids,
    whole,
)
from zo_formation.scenario.steering_section import (
    FORMATION_KEYS,
    STEERING_KEYS,
    add_steering,
    read_offsets,
    read_steering,
)
from zo_formation.scenario.text_files import errors_in, read_text
from zo_formation.scenario.values import (
    boolean,
    method_name,
    one_of,
    plain_word,
    real_number,
    shown,
)
from zo_formation.scenario.yaml_tree import parse_yaml, plain_tree

_TOP_KEYS = ("format", "name", "robots", "dt", "formations")
_SECTIONS: Layout = {
    "formation": FORMATION_KEYS,
    "target": ("position", "velocity", *STEERING_KEYS),
    "graph": ("pattern", "leaders", "cost_edges", "senses", "hops"),
    "cost": ("position", "velocity", "effort", "discount"),
    "initial_gain": ("position", "velocity"),
    "episode": ("steps", "start_std"),
    "learning": tuple(field.name for field in dataclasses.fields(Settings)),
    "plant": ("input_gain", *(field.name for field in dataclasses.fields(PlantSpec)[1:])),
    **HARDWARE_LAYOUT,
}
LAYOUT: Layout = {
    "": (*_TOP_KEYS, *(path for path in _SECTIONS if "." not in path)),
    **_SECTIONS,
}


def load_scenario(source: str | Path | Mapping[str, Any]) -> Scenario:
    """Read a scenario from a path, by the name of a bundled one, or from a dict of its keys.

    A dict may hold NumPy arrays, and needs no ``format``.
    """
    if isinstance(source, Mapping):
        has_format = "format" in map(plain_word, source)
        return parse_scenario(plain_tree(source) | ({} if has_format else {"format": FORMAT}))
    path = find_scenario(source)
    with errors_in(path):
        document = parse_yaml(read_text(path, limits.MAX_SCENARIO_BYTES))
        try:
            return parse_scenario(document, path.stem)
        except MissingSectionError as error:
            raise InputError(f"{error}, unless the file is cut short") from None


def parse_scenario(document: Any, name: str = "scenario") -> Scenario:
    """Build a scenario from the contents of a file. ``name`` serves if it gives none."""
    if (
        isinstance(document, dict)
        and isinstance(document.get("robots"), dict)
        and "graph" not in document
    ):
        raise InputError("this holds gains, not a scenario; commands take it as --gains FILE")
    top = open_document(document, LAYOUT)
    robots = top.need("robots", whole(1, limits.MAX_ROBOTS))
    graph = top.section("graph", required=True)
    dt = top.get("dt", positive, 1.0)
    position_gain, velocity_gain = _initial_gain(top.section("initial_gain"), dt)
    target, episode = top.section("target"), top.section("episode")
    wiring = read_wiring(graph, robots)
    hardware = read_hardware(top.section("hardware"), robots) if "hardware" in top else None
    has_plant = "plant" in top or not hardware
    scenario = Scenario(
        name=top.get("name", _text, _text(name, "name")),
        robots=robots,
        dt=dt,
        offsets=read_offsets(top.section("formation"), robots),
        target_position=target.get("position", array(2), np.zeros(2)),
        target_velocity=target.get("velocity", array(2), np.array([0.5, 0.2])),
        leaders=wiring.leaders,
        cost_edges=wiring.cost_edges,
        senses=wiring.senses,
        hops=graph.get("hops", whole(0), None),
        cost=_cost(top.section("cost"), robots),
        initial_position_gain=position_gain,
        initial_velocity_gain=velocity_gain,
        steps=episode.get("steps", whole(2, limits.MAX_STEPS), 50),
        start_std=episode.get("start_std", positive, 1.0),
        learning=_settings(top.section("learning"), robots),
        plant=_plant(top.section("plant", required=True), robots) if has_plant else None,
        hardware=hardware,
        steering=read_steering(top, robots),
    )
    if hardware:
        check_floor(scenario, hardware)
    if not isinstance(scenario.learning.clusters, str):
        limits.check_learning_graph(scenario)
        with errors_in("learning.clusters"):
            check_clusters(scenario.graphs.learning, scenario.learning.clusters)
    return scenario


def scenario_document(scenario: Scenario) -> dict[str, Any]:
    """Write a scenario out in full, so that `parse_scenario` gives it back, bit for bit."""
    s = scenario
    learning = dataclasses.asdict(s.learning)
    if not isinstance(s.learning.clusters, str):
        learning["clusters"] = [list(cluster) for cluster in s.learning.clusters]
    document = {
        "format": FORMAT,
        "name": s.name,
        "robots": s.robots,
        "dt": s.dt,
        "formation": {"offsets": s.offsets.tolist()},
        "target": {"position": s.target_position.tolist(), "velocity": s.target_velocity.tolist()},
        "graph": {
            "leaders": list(s.leaders),
            "cost_edges": [list(edge) for edge in s.cost_edges],
            "senses": {i: [j for j in js if j != i] for i, js in s.senses.items() if len(js) > 1},
            "hops": s.hops,
        },
        "cost": dataclasses.asdict(s.cost) | {"effort": np.array(s.cost.effort).tolist()},
        "initial_gain": {"position": s.initial_position_gain, "velocity": s.initial_velocity_gain},
        "episode": {"steps": s.steps, "start_std": s.start_std},
        "learning": learning,
    }
    if s.plant is not None:
        plant = dataclasses.asdict(s.plant)
        document["plant"] = {"input_gain": plant.pop("input_gains").tolist(), **plant}
    if s.hardware is not None:
        document["hardware"] = hardware_document(s.hardware)
    add_steering(document, s.steering)
    return document


def _text(value: Any, what: str) -> str:
    if not isinstance(value, str | int | float):
        raise InputError(f"{what} must be text, not {shown(value)}; put it in quotes")
    return str(value).encode(errors="replace").decode()  # A file's name may not be Unicode.


def _initial_gain(section: Section, dt: float) -> tuple[float, float]:
    if "position" in section or "velocity" in section:
        return section.need("position", non_negative), section.need("velocity", non_negative)
    return cautious_gain(dt)


def _cost(cost: Section, robots: int) -> CostWeights:
    def effort(value: Any, what: str) -> float | tuple[float, ...]:
        if is_list(value):
            return tuple(for_each_robot(positive, robots)(value, what))
        return positive(value, what)

    readers = {"position": non_negative, "velocity": non_negative, "effort": effort}
    weights = CostWeights(**cost.given({**readers, "discount": _discount}))
    if weights.position == weights.velocity == 0:
        raise InputError("cost.position and cost.velocity are both 0, so no error costs anything")
    return weights


def _discount(value: Any, what: str) -> float:
    return real_number(positive(value, what), what, maximum=1)


def _settings(learning: Section, robots: int) -> Settings:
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


def _plant(plant: Section, robots: int) -> PlantSpec:
    given = plant.given(
        {
            "process_noise": non_negative,
            "sensor_noise": non_negative,
            "input_limit": positive,
            "delay_steps": whole(0, limits.MAX_STEPS),
            "motor_lag": non_negative,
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


def _is_row(value: Any) -> bool:
    return is_list(value) and not any(map(is_list, value))


def _input_gain(value: Any, what: str) -> Array:
    return array(2, 2)(value, what) if is_list(value) else positive(value, what) * np.eye(2)
