"""Whether a loop is stable, for teams of any size and with delay and lag."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from zo_formation.arrays import Array
from zo_formation.learning.controller import Controller, Laws, remembers, static_part
from zo_formation.learning.graphs import Neighbors
from zo_formation.plants.linear import LinearPlant, team_gain

_LARGEST_DENSE_BLOCK = 1200
_LARGEST_ORDER_PROVEN = 1_000_000
_MOST_WORK_PROVEN = 4 * _LARGEST_DENSE_BLOCK**3  # A few seconds.
_POWER_STEPS = 4000
_ROUNDING = 1e-9
_MOST_SQUARINGS = 30
_LARGEST_NORM = 1e50
_EIGENVALUES = "eigenvalues of the closed loop"


@dataclass(frozen=True)
class Stability:
    """The undiscounted loop's spectral radius, and what that figure rests on."""

    spectral_radius: float
    basis: str

    @property
    def stable(self) -> bool:
        """Whether errors die out."""
        return self.spectral_radius < 1 - _ROUNDING


def stability(plant: LinearPlant, sensing: Neighbors, gains: Laws) -> Stability:
    """Find the spectral radius, or for a loop that is too large, estimate it."""
    loop, part_of = _closed_loop(plant, sensing, gains)
    radius, basis = max(_dense_radii(loop, part_of), default=0.0), _EIGENVALUES
    for part in np.flatnonzero(np.bincount(part_of) > _LARGEST_DENSE_BLOCK):
        radius = max(radius, _growth(loop[part_of == part][:, part_of == part]))
        basis = f"estimated from the closed loop's growth over {_POWER_STEPS} steps"
    return Stability(radius, basis + _conditions(plant))


def proven_unstable(plant: LinearPlant, sensing: Neighbors, gains: Laws) -> Stability | None:
    """Return a verdict only if eigenvalues show the loop to be unstable: no estimate will do."""
    if plant.order > _LARGEST_ORDER_PROVEN:
        return None
    loop, part_of = _closed_loop(plant, sensing, gains)
    sizes = np.bincount(part_of)
    if (sizes[sizes <= _LARGEST_DENSE_BLOCK] ** 3).sum() > _MOST_WORK_PROVEN:
        return None
    radius = max(_dense_radii(loop, part_of), default=0.0)
    verdict = Stability(radius, _EIGENVALUES + _conditions(plant))
    return None if verdict.stable else verdict


def _conditions(plant: LinearPlant) -> str:
    flaws = [f"{plant.delay_steps}-step delay"] * bool(plant.delay_steps)
    flaws += ["motor lag"] * bool(plant.lag_steps)
    text = f", with its {' and '.join(flaws)}" if flaws else ""
    if plant.input_limit is not None:
        text += "; holds only for errors so small that no input saturates"
    return text


def _closed_loop(
    plant: LinearPlant, sensing: Neighbors, gains: Laws
) -> tuple[sparse.csr_matrix, NDArray[np.intp]]:
    """Return the loop's matrix, and the strongly connected part of each entry of its state.

    A loop is block triangular in those parts. Taking them apart is fast, and avoids the large
    rounding errors in the repeated eigenvalues of a chain of like robots.
    """
    from scipy.sparse.csgraph import connected_components  # Slow to import.

    a, b = plant.augmented()
    states = sparse.eye(plant.a.shape[0], plant.order)
    k = team_gain(sensing, {robot: static_part(law) for robot, law in gains.items()}) @ states
    loop = (
        _with_filters(a, b, k, states, sensing, gains) if remembers(gains) else a - b @ k
    ).tocsr()
    loop.eliminate_zeros()
    return loop, connected_components(loop, connection="strong")[1]


def _with_filters(
    a: sparse.csr_matrix,
    b: sparse.csr_matrix,
    k: sparse.csr_matrix,
    states: sparse.csr_matrix,
    sensing: Neighbors,
    laws: Laws,
) -> sparse.csr_matrix:
    """Return the loop on the plant's state and the settled filters' memories.

    ``k`` holds the static gains, and ``states`` picks the robots' states from the plant's.
    """
    size, inputs = states.shape[0] // len(laws), b.shape[1] // len(laws)
    blocks: list[tuple[Array, ...]] = []
    on_estimates = {}
    for robot, law in sorted(laws.items()):
        if isinstance(law, Controller):
            (keep, take), model = law.steady, law.model
            direct, on_estimates[robot] = np.zeros((size + inputs, size)), law.gain
            blocks.append(
                (keep @ model.transition, keep @ model.inputs, take, model.output, direct)
            )
        else:
            direct = np.eye(size + inputs, size)
            on_estimates[robot] = np.zeros((inputs, len(direct) * len(sensing[robot])))
            shapes = (0, 0), (0, inputs), (0, size), (len(direct), 0)
            blocks.append((*map(np.zeros, shapes), direct))
    kept, commanded, taken, output, passed = map(sparse.block_diag, zip(*blocks, strict=True))
    gain = team_gain(sensing, on_estimates)
    feedback = sparse.hstack([k + gain @ passed @ states, gain @ output])
    moved = sparse.bmat([[a, None], [taken @ states @ a, kept]])
    return moved - sparse.vstack([b, taken @ states @ b + commanded]) @ feedback


def _dense_radii(loop: sparse.csr_matrix, part_of: NDArray[np.intp]) -> Iterator[float]:
    """Yield the largest radius in each batch of parts of one size, leaving out the large parts."""
    sizes = np.bincount(part_of)[part_of]
    for size in np.unique(sizes[sizes <= _LARGEST_DENSE_BLOCK]).tolist():
        members = np.flatnonzero(sizes == size)
        members = members[np.argsort(part_of[members], kind="stable")]
        batch = size * (_LARGEST_DENSE_BLOCK // size) ** 2
        for chosen in np.split(members, range(batch, len(members), batch)):
            entries = loop[chosen][:, chosen].tocoo()
            inside = entries.row // size == entries.col // size
            blocks = np.zeros((len(chosen), size))
            blocks[entries.row[inside], entries.col[inside] % size] = entries.data[inside]
            yield _largest_radius(blocks.reshape(-1, size, size))


def _largest_radius(blocks: Array) -> float:
    if not np.isfinite(blocks).all():
        return math.inf
    radii = np.abs(np.linalg.eigvals(blocks)).max(axis=1)
    marginal = radii >= 1 - _ROUNDING
    radii[marginal] = np.minimum(radii[marginal], _bound_by_powers(blocks[marginal]))
    return float(radii.max())


def _bound_by_powers(powers: Array) -> Array:
    """Bound each radius by ``|M^k|^(1/k)`` where that is below 1, and elsewhere by infinity.

    Rounding can push the eigenvalues of a long, lopsided chain far out, but spares its powers.
    """
    bounds, left = np.full(len(powers), np.inf), np.arange(len(powers))
    for squarings in range(_MOST_SQUARINGS):
        norms = np.abs(powers).sum(axis=2).max(axis=1)
        died = norms < 1 / _LARGEST_NORM
        bounds[left[died]] = norms[died] ** 0.5**squarings
        going = ~died & (norms < _LARGEST_NORM**2)
        left, powers = left[going], powers[going] @ powers[going]
    return bounds


def _growth(block: sparse.csr_matrix) -> float:
    state, growths = np.random.default_rng(0).standard_normal(block.shape[0]), []
    for _ in range(_POWER_STEPS):
        state = block @ state
        if not (size := np.linalg.norm(state)):
            return 0.0
        state /= size
        growths.append(math.log(size))
    return math.exp(np.mean(growths[_POWER_STEPS // 2 :]))
