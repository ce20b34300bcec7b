"""Tests of what a view may assume. A robot's own motion settles them far sooner than costs do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.scale import inverse_sizes, root

_LAGS = 4  # Steps within which a probe shows, as far as the critic remembers inputs.
_PROMPT = 5.0  # Motors that leave a fifth as much for later lag by under a step.
_NOISY = 0.15  # Sensor noise then makes up a third of what an entry seems to move in a step.
_SLOW = 0.5  # An entry that moves less of its square is still a good instrument a step later.
_CHANCE = 4.0  # In standard errors of a correlation.


def acts_at_once(local: LocalProblem, seen: Sequence[Observation]) -> bool:
    """Whether each input clearly moves some entry in the next step, and little after that."""
    first, *later = _correlations(local, seen) ** 2
    chance = _CHANCE**2 / sum(episode.valid_steps.sum() for episode in seen)
    return bool((first > _PROMPT * np.sum(later, axis=0) + chance).any(axis=0).all())


def senses_noisily(local: LocalProblem, seen: Sequence[Observation]) -> bool:
    """Whether a slow entry's steps tend to undo each other, as only sensor noise makes them."""
    own, moves = _motion(local, seen)
    moved, sizes = np.sum(moves**2, axis=(0, 1)), np.sum(own**2, axis=(0, 1))
    undone = -np.sum(moves[:, 1:] * moves[:, :-1], axis=(0, 1))
    return bool(np.any((undone > _NOISY * moved) & (moved < _SLOW * sizes)))


def _motion(local: LocalProblem, seen: Sequence[Observation]) -> tuple[Array, Array]:
    """Return the robot's own errors and their steps, with zeros where they are not valid."""
    valid = np.array([episode.valid_steps for episode in seen])[..., None]
    own = np.array([episode.states[:, local.hears.index(local.robot)] for episode in seen]) * valid
    return own, np.diff(own, axis=1) * (valid[:, 1:] & valid[:, :-1])


def _correlations(local: LocalProblem, seen: Sequence[Observation]) -> Array:
    """Correlate each own entry's steps with the whitened probes: by lag, entry and input."""
    valid = np.array([episode.valid_steps for episode in seen])[..., None]
    probes = np.array([0 * e.inputs if e.probes is None else e.probes for e in seen]) * valid
    _, moves = _motion(local, seen)
    moves = moves * inverse_sizes(np.sum(moves**2, axis=(0, 1)))
    probes = probes @ root(np.concatenate(probes).T @ np.concatenate(probes), -0.5).T
    return np.array(
        [np.einsum("eti,etj->ij", moves[:, lag:], probes[:, : -1 - lag]) for lag in range(_LAGS)]
    )
