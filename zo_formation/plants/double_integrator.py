"""The paper's robots: point masses in the plane."""

from __future__ import annotations

import numpy as np

from zo_formation.plants.linear import LinearPlant, block_matrix
from zo_formation.scenario.model import PlantSpec


def double_integrators(spec: PlantSpec, dt: float) -> LinearPlant:
    """Build ``r += dt v``, ``v += dt C u`` for errors ``(x, y, vx, vy)`` from the slots.

    The slots move at constant velocity, so the errors obey the robots' own equations.
    """
    robots = len(spec.input_gains)
    drift = np.eye(4) + dt * np.eye(4, k=2)
    pushes = np.concatenate([np.zeros_like(spec.input_gains), dt * spec.input_gains], axis=1)
    a = block_matrix({(i, i): drift for i in range(1, robots + 1)}, robots)
    b = block_matrix({(i, i): push for i, push in enumerate(pushes, start=1)}, robots)
    motors = spec.input_limit, spec.delay_steps, spec.motor_lag / dt
    return LinearPlant(
        robots, a, b, spec.process_noise, spec.sensor_noise, *motors, spec.input_bias
    )
