"""Reading and writing scenario files."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from zo_formation.learning.graphs import neighbor_sets
from zo_formation.learning.settings import Settings
from zo_formation.scenario.locate import find_scenario
from zo_formation.scenario.model import CostWeights, PlantSpec, Scenario


def load_scenario(source: str | Path) -> Scenario:
    """Read a scenario from a path, or by the name of a bundled one."""
    path = find_scenario(source)
    return parse_scenario(yaml.safe_load(path.read_text()), path.stem)


def parse_scenario(document: Any, name: str = "scenario") -> Scenario:
    """Build a scenario from the contents of a file."""
    n = document["robots"]
    graph, formation = document["graph"], document.get("formation", {})
    if graph.get("pattern") == "ring":
        graph = graph | {
            "leaders": list(range(1, n + 1, 2)),
            "cost_edges": [[i, i % n + 1] for i in range(1, n + 1)],
            "senses": {i: [i - 1, i % n + 1] for i in range(2, n + 1, 2)},
        }
    angles = 2 * np.pi * np.arange(1, n + 1) / n
    circle = formation.get("radius", 1.0) * np.column_stack([np.cos(angles), np.sin(angles)])
    plant = dict(document["plant"])
    gains = plant.pop("input_gain")
    if gains == "graded":
        gains = [i / (i + 1) for i in range(1, n + 1)]
    gains = gains if isinstance(gains, list) else [gains] * n
    target, episode = document.get("target", {}), document.get("episode", {})
    return Scenario(
        document.get("name", name),
        n,
        document.get("dt", 1.0),
        np.array(formation.get("offsets", circle), dtype=float),
        np.array(target.get("position", [0.0, 0.0])),
        np.array(target.get("velocity", [0.5, 0.2])),
        tuple(graph["leaders"]),
        tuple((e[0], e[1], float(e[2]) if len(e) > 2 else 1.0) for e in graph["cost_edges"]),
        neighbor_sets(n, [(i, j) for i, js in graph.get("senses", {}).items() for j in js]),
        graph.get("hops"),
        CostWeights(**document.get("cost", {})),
        document["initial_gain"]["position"],
        document["initial_gain"]["velocity"],
        episode.get("steps", 50),
        episode.get("start_std", 1.0),
        Settings(**document.get("learning", {})),
        PlantSpec(np.array([np.eye(2).dot(c) for c in gains]), **plant),
    )


def scenario_document(scenario: Scenario) -> dict[str, Any]:
    """Write a scenario out in full, so that `parse_scenario` gives it back."""
    s = scenario
    assert s.plant is not None
    plant = dataclasses.asdict(s.plant)
    plant["input_gain"] = plant.pop("input_gains").tolist()
    return {
        "format": 1,
        "name": s.name,
        "robots": s.robots,
        "dt": s.dt,
        "formation": {"offsets": s.offsets.tolist()},
        "target": {"position": s.target_position.tolist(), "velocity": s.target_velocity.tolist()},
        "graph": {
            "leaders": list(s.leaders),
            "cost_edges": [list(edge) for edge in s.cost_edges],
            "senses": {i: [j for j in js if j != i] for i, js in s.senses.items()},
            "hops": s.hops,
        },
        "cost": dataclasses.asdict(s.cost),
        "initial_gain": {"position": s.initial_position_gain, "velocity": s.initial_velocity_gain},
        "episode": {"steps": s.steps, "start_std": s.start_std},
        "learning": dataclasses.asdict(s.learning),
        "plant": plant,
    }
