"""Whether a loop is stable, for teams of any size and with input delay."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from zo_formation.arrays import Gains
from zo_formation.learning.graphs import Neighbors
from zo_formation.plants.linear import LinearPlant

_LARGEST_DENSE_BLOCK = 1200
_POWER_STEPS = 4000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Stability:
    """The undiscounted loop's spectral radius, and what that figure rests on."""

    spectral_radius: float
    basis: str

    @property
    def stable(self) -> bool:
        """Whether errors die out."""
        return self.spectral_radius < 1 - _ROUNDING


def stability(plant: LinearPlant, sensing: Neighbors, gains: Gains) -> Stability:
    """Find the spectral radius block by block.

    A loop is block triangular in its strongly connected parts. Taking them apart is fast, and
    avoids the large rounding errors in the repeated eigenvalues of a chain of like robots.
    """
    loop = _closed_loop(plant, _team_gain(sensing, gains))
    _, part_of = connected_components(loop, connection="strong")
    order, sizes = np.argsort(part_of, kind="stable"), np.bincount(part_of)
    loop, ends = loop[order][:, order], np.cumsum(sizes)
    radius = max(_radius(loop[a:b, a:b]) for a, b in zip(ends - sizes, ends, strict=True))
    basis = "eigenvalues of the closed loop"
    if sizes.max() > _LARGEST_DENSE_BLOCK:
        basis = f"estimated from the closed loop's growth over {_POWER_STEPS} steps"
    if plant.delay_steps:
        basis += f", with its {plant.delay_steps}-step delay"
    if plant.input_limit is not None:
        basis += "; holds only for errors so small that no input saturates"
    return Stability(radius, basis)


def _team_gain(sensing: Neighbors, gains: Gains) -> sparse.csr_matrix:
    blocks = [b for i, senses in sensing.items() for b in np.hsplit(gains[i], len(senses))]
    columns = [j - 1 for senses in sensing.values() for j in senses]
    row_starts = np.cumsum([0, *map(len, sensing.values())])
    return sparse.bsr_matrix((np.array(blocks), columns, row_starts)).tocsr()


def _closed_loop(plant: LinearPlant, gain: sparse.csr_matrix) -> sparse.csr_matrix:
    """Return the loop's matrix. Under a delay, its state includes the commands in transit."""
    if plant.delay_steps:
        inputs, waiting = gain.shape[0], gain.shape[0] * plant.delay_steps
        arriving = plant.b @ sparse.eye(inputs, waiting, k=waiting - inputs)
        sent = sparse.eye(waiting, inputs) @ -gain
        loop = sparse.bmat([[plant.a, arriving], [sent, sparse.eye(waiting, k=-inputs)]]).tocsr()
    else:
        loop = (plant.a - plant.b @ gain).tocsr()
    loop.eliminate_zeros()
    return loop


def _radius(block: sparse.csr_matrix) -> float:
    if block.shape[0] <= _LARGEST_DENSE_BLOCK:
        return float(np.abs(np.linalg.eigvals(block.toarray())).max())
    state, growths = np.random.default_rng(0).standard_normal(block.shape[0]), []
    for _ in range(_POWER_STEPS):
        state = block @ state
        if not (size := np.linalg.norm(state)):
            return 0.0
        state /= size
        growths.append(math.log(size))
    return math.exp(np.mean(growths[_POWER_STEPS // 2 :]))
