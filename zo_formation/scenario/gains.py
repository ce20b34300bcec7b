"""Reading and writing ``gains.json``."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from zo_formation.arrays import Gains
from zo_formation.scenario.model import Scenario


def load_gains(path: str | Path, scenario: Scenario) -> Gains:
    """Read gains that were saved for this scenario's sensing graph."""
    return parse_gains(json.loads(Path(path).expanduser().read_text()), scenario)


def parse_gains(document: Any, scenario: Scenario) -> Gains:
    """Take the gains from the contents of a file."""
    return {i: np.array(document["robots"][str(i)]["gain"], float) for i in scenario.senses}


def gains_document(gains: Gains, scenario: Scenario, episodes: int) -> dict[str, Any]:
    """Lay gains out as the file holds them."""
    robots = {
        str(robot): {"senses": list(scenario.senses[robot]), "gain": gain.tolist()}
        for robot, gain in sorted(gains.items())
    }
    return {"format": 1, "episodes": episodes, "robots": robots}
