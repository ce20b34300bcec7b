"""What a robot's own motion shows of its probes and its sensors, far sooner than costs do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.scale import inverse_sizes, root

_LAGS = 4  # Steps within which a probe shows, as far as the critic remembers inputs.
_PROMPT = 5.0  # Motors that leave a fifth as much for later lag by a step, which the trace bears.
_NOISY = 0.15  # Sensor noise then makes up a third of what an entry seems to move in a step.
_SLOW = 0.5  # An entry that moves less of its square is still a good instrument a step later.
_CHANCE = 4.0  # In standard errors of a correlation.


def caused_motion(local: LocalProblem, seen: Sequence[Observation]) -> float:
    """Return the ratio of the motion that follows the probes to the rest, over own entries."""
    shares = np.sum(_correlations(local, seen) ** 2, axis=(0, 2))
    ratios = shares / np.maximum(1 - shares, np.finfo(float).eps)
    return float(ratios.sum() / max(np.count_nonzero(shares), 1))


def acts_at_once(local: LocalProblem, seen: Sequence[Observation]) -> bool:
    """Whether each input clearly moves some entry in the next step, and little after that."""
    first, *later = _correlations(local, seen) ** 2
    chance = _CHANCE**2 / sum(episode.valid_steps.sum() for episode in seen)
    return bool((first > _PROMPT * np.sum(later, axis=0) + chance).any(axis=0).all())


def senses_noisily(local: LocalProblem, seen: Sequence[Observation]) -> bool:
    """Whether a slow entry's steps tend to undo each other, as only sensor noise makes them."""
    valid = np.array([episode.valid_steps for episode in seen])[..., None]
    own = np.array([episode.states[:, local.hears.index(local.robot)] for episode in seen]) * valid
    moves = np.diff(own, axis=1) * (valid[:, 1:] & valid[:, :-1])
    moved, sizes = np.sum(moves**2, axis=(0, 1)), np.sum(own**2, axis=(0, 1))
    undone = -np.sum(moves[:, 1:] * moves[:, :-1], axis=(0, 1))
    return bool(np.any((undone > _NOISY * moved) & (moved < _SLOW * sizes)))


def _correlations(local: LocalProblem, seen: Sequence[Observation]) -> Array:
    """Correlate each own entry's steps with the whitened probes: by lag, entry and input."""
    valid = np.array([episode.valid_steps for episode in seen])[..., None]
    own = np.array([episode.states[:, local.hears.index(local.robot)] for episode in seen])
    probes = np.array([0 * e.inputs if e.probes is None else e.probes for e in seen]) * valid
    moves = np.diff(own, axis=1) * (valid[:, 1:] & valid[:, :-1])
    moves = moves * inverse_sizes(np.sum(moves**2, axis=(0, 1)))
    probes = probes @ root(np.concatenate(probes).T @ np.concatenate(probes), -0.5).T
    return np.array(
        [np.einsum("eti,etj->ij", moves[:, lag:], probes[:, : -1 - lag]) for lag in range(_LAGS)]
    )
