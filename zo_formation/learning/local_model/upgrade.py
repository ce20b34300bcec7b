"""Reads the snapshots of the release whose fits had no sensor noise of their own."""

from __future__ import annotations

from typing import Any

import numpy as np

from zo_formation.learning.episode import Snapshot
from zo_formation.learning.local_model.response import (
    DEVIATIONS,
    PLAUSIBLE_PLANTS,
    Form,
    by_age,
)
from zo_formation.learning.scale import root


def upgraded(snapshot: Snapshot) -> Snapshot:
    """Keep the gains, the last episodes and the fit, and ask for a new fit at once.

    The sums of older episodes were of other features, so they cannot serve that fit.
    """
    if "nudging" not in snapshot:
        return snapshot
    experience, progress = snapshot["experience"], snapshot["progress"]
    response = experience["response"] and _response(experience["response"])
    return {
        "gain": snapshot["gain"],
        "experience": experience | {"older": None, "recent": None, "response": response},
        "progress": {key: progress[key] for key in ("candidate", "anchor", "trust", "moved")},
    }


def _response(old: dict[str, Any]) -> dict[str, Any]:
    """Draw the plausible responses from the standard errors that were stored."""
    fields = {key: value for key, value in old.items() if key not in ("spread", "from_sensor")}
    form = Form(old["delay"], old["width"], old["pole"], old["b"].shape[1] // old["width"])
    fitted = np.hstack([old["a"], old["b"]])
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (PLAUSIBLE_PLANTS, *fitted.shape))
    stack = [fitted, *(fitted + DEVIATIONS * root(old["noise"]).T @ signs @ old["spread"])]
    a, b = np.split(np.array(stack), [old["a"].shape[1]], axis=2)
    b = np.array([by_age(one, form, form.delay + form.width) for one in b])
    plausible = [a, b, np.full(len(a), form.pole), np.tile(old["start"], (len(a), 1))]
    sensor = old["from_sensor"] / 2 * old["noise"].diagonal()
    unknown = {
        "offset_error": np.abs(old["offset"]),
        "slow_noise": old["noise"].diagonal(),
        "slow_freedom": 1.0,
    }
    return fields | unknown | {"sensor": sensor, "plausible": plausible}
