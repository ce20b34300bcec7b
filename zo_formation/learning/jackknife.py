"""Standard errors by the jackknife: a statistic is worked out again without each group of episodes.

Episodes are independent, whatever goes on within them, so this assumes nothing of the noise.
"""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array

REPLICATES = 8
"""The most groups. They give a standard error to a quarter, and each costs a fit."""


def replicated(left: Array, right: Array) -> Array:
    """Sum ``left' right`` over all episodes and steps, and then without each group in turn.

    Episode ``e`` is in group ``e % REPLICATES``.
    """
    groups = [slice(first, None, REPLICATES) for first in range(min(len(left), REPLICATES))]
    sums = np.array([np.concatenate(left[g]).T @ np.concatenate(right[g]) for g in groups])
    total = sums.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - sums])


def deviations(statistic: Array) -> Array:
    """Turn a statistic of `replicated` sums into errors, whose squares add up to its variance."""
    left_out = statistic[1:]
    errors: Array = (left_out - left_out.mean(axis=0)) * np.sqrt(1 - 1 / len(left_out))
    return errors


def standard_error(statistic: Array) -> float:
    """Return the root of a statistic's variance, summed over its entries."""
    return float(np.linalg.norm(deviations(statistic)))
