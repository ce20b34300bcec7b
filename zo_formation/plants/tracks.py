"""From errors to positions in the world."""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array
from zo_formation.scenario.model import Scenario


def world_tracks(scenario: Scenario, errors: Array, first_step: int = 0) -> Array:
    """Return positions indexed by step, body and axis. Body 0 is the target, and ``i`` robot i."""
    steps: Array = np.arange(first_step, first_step + len(errors), dtype=float)
    target = scenario.target_at(steps * scenario.dt)[:, None]
    return np.concatenate([target, target + scenario.offsets + errors[..., :2]], axis=1)
