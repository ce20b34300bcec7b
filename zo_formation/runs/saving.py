"""What a trial measured: the share of the baseline's cost that the candidate saves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.paired_trial import plays_candidate

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Saving:
    """``1 - candidate / baseline``, of the mean costs, and its confidence interval."""

    share: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        """What the interval allows one to conclude."""
        if self.low > 0:
            return "the candidate is better"
        if self.high < 0:
            return "the candidate is WORSE"
        return "no difference is proven" + ("" if self.low == self.high else "; try more pairs")

    def __str__(self) -> str:
        interval = f"{CONFIDENCE:.0%} interval {self.low:.1%} to {self.high:.1%}"
        return f"saving: {self.share:.1%} ({interval}): {self.verdict}"


def paired_costs(costs: Array) -> Array:
    """Sort a trial's episodes into rows of baseline and candidate. Half a pair is left out."""
    whole = costs[: len(costs) // 2 * 2]
    candidate = np.array([plays_candidate(episode) for episode in range(len(whole))], dtype=bool)
    return np.column_stack([whole[~candidate], whole[candidate]])


def saving_of(pairs: Array) -> Saving | None:
    """Estimate the saving, if there are two pairs or more and no cost overflowed.

    The interval is Student's, for the jackknife of the log of the ratio. Costs are skewed, and
    on few pairs the plain standard error would be too small.
    """
    from scipy.special import stdtrit  # Slow to import.

    count = len(pairs)
    if count < 2 or not (np.isfinite(pairs) & (pairs > 0)).all():
        return None
    logs = np.log(pairs.sum(axis=0))
    others = np.array([np.delete(pairs, pair, axis=0).sum(axis=0) for pair in range(count)])
    error = math.sqrt((count - 1) * np.log(others[:, 1] / others[:, 0]).var())
    margin, log_ratio = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error, logs[1] - logs[0]
    with np.errstate(over="ignore"):
        shares = -np.expm1([log_ratio, log_ratio + margin, log_ratio - margin]) + 0.0
    return Saving(*shares.tolist()) if np.isfinite(shares).all() else None
