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

from zo_formation.errors import InputError
from zo_formation.learning.clusters import check_clusters
from zo_formation.learning.settings import Settings
from zo_formation.scenario import limits
from zo_formation.scenario.first_gain import cautious_gain
from zo_formation.scenario.graph_section import read_wiring
from zo_formation.scenario.hardware_section import (
    HARDWARE_LAYOUT,
    check_floor,
    hardware_document,
    read_hardware,
)
from zo_formation.scenario.learning_section import read_settings
from zo_formation.scenario.locate import find_scenario
from zo_formation.scenario.map_section import MAP_KEYS, add_map, read_map_settings
from zo_formation.scenario.model import CostWeights, PlantSpec, Scenario
from zo_formation.scenario.plant_section import read_plant
from zo_formation.scenario.section import (
    FORMAT,
    Layout,
    MissingSectionError,
    Section,
    array,
    for_each_robot,
    is_list,
    non_negative,
    open_document,
    positive,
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
    "map": MAP_KEYS,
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
            return parse_scenario(document, path.stem, path.parent)
        except MissingSectionError as error:
            raise InputError(f"{error}, unless the file is cut short") from None


def parse_scenario(document: Any, name: str = "scenario", folder: Path = Path()) -> Scenario:
    """Build a scenario from the contents of a file in a folder. ``name`` is a default."""
    by_robot = isinstance(document, dict) and isinstance(document.get("robots"), dict)
    if by_robot and "graph" not in document:
        raise InputError("this holds gains, not a scenario; commands take it as --gains FILE")
    top = open_document(document, LAYOUT)
    robots = top.need("robots", whole(1, limits.MAX_ROBOTS))
    graph = top.section("graph", required=True)
    dt = top.get("dt", positive, 1.0)
    without_gain = top.get("initial_gain", lambda value, _: plain_word(value) == "none", False)
    position_gain, velocity_gain = (
        (0.0, 0.0) if without_gain else _initial_gain(top.section("initial_gain"), dt)
    )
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
        learning=read_settings(top.section("learning"), robots),
        plant=read_plant(top.section("plant", required=True), robots) if has_plant else None,
        hardware=hardware,
        steering=read_steering(top, robots),
        without_gain=without_gain,
        map=read_map_settings(top.section("map"), folder),
    )
    if hardware and without_gain:
        raise InputError(
            "initial_gain: none is for simulations, whose episodes can be ended at once. On real "
            "robots, leave initial_gain out: the cautious default then serves"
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
    if s.without_gain:
        document["initial_gain"] = "none"
    if s.plant is not None:
        plant = dataclasses.asdict(s.plant)
        if (bias := plant.pop("input_bias")) is not None:
            plant["input_bias"] = bias.tolist()
        document["plant"] = {"input_gain": plant.pop("input_gains").tolist(), **plant}
    if s.hardware is not None:
        document["hardware"] = hardware_document(s.hardware)
    add_steering(document, s.steering)
    add_map(document, s.map)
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
