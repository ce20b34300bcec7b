"""The paper's robots: point masses in the plane."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from zo_formation.plants.linear import LinearPlant
from zo_formation.scenario.model import PlantSpec


def double_integrators(spec: PlantSpec, dt: float) -> LinearPlant:
    """Build ``r += dt v``, ``v += dt C u`` for errors ``(x, y, vx, vy)`` from the slots.

    The slots move at constant velocity, so the errors obey the robots' own equations.
    """
    robots = len(spec.input_gains)
    drift = np.eye(4) + dt * np.eye(4, k=2)
    pushes = np.concatenate([np.zeros_like(spec.input_gains), dt * spec.input_gains], axis=1)
    a = sparse.kron(sparse.identity(robots), drift, format="csr")
    b = sparse.bsr_matrix((pushes, np.arange(robots), np.arange(robots + 1))).tocsr()
    a.eliminate_zeros()
    b.eliminate_zeros()
    return LinearPlant(
        robots, a, b, spec.process_noise, spec.sensor_noise, spec.input_limit, spec.delay_steps
    )
