"""Telling whether two scenarios are the same."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from typing import Any

from zo_formation.scenario.loader import scenario_document
from zo_formation.scenario.model import Scenario


def comparable(scenario: Scenario) -> dict[str, Any]:
    """Return the sections that decide a run's course, rounded so that all hosts agree on them."""
    open_ended = replace(scenario, learning=replace(scenario.learning, episodes=None))
    document = scenario_document(open_ended) | {"name": ""}
    document.pop("map", None)  # One node reads it, and its path differs between hosts.
    document["formation"] = (scenario.offsets.round(9) + 0.0).tolist()
    return document


def fingerprint(scenario: Scenario, with_plant: bool = False) -> str:
    """Return a digest that nodes compare, to be sure that they run the same scenario."""
    document = comparable(scenario)
    if not with_plant:
        document.pop("plant", None)
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()[:16]
