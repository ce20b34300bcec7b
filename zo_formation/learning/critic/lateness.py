"""How many steps pass before a nudge shows in the errors at all.

A critic that lacks the commands in transit sees nudges cost effort and do nothing. It would then
lower the gain, with great confidence, until the loop is unstable.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.views import Batch

_LAGS = 8
_CLEAR, _LIKELY = 4.0, 3.0  # In standard deviations.


@dataclass
class Lateness:
    """Sums, over all probing episodes, of each nudge times each later change of a sensed error.

    Nudges are random, so ``products`` outgrows the root of ``squares`` only where they act.
    """

    products: Array | None = None
    squares: Array | None = None

    def add(self, batch: Batch) -> None:
        """Take in probing episodes that it has not seen."""
        sizes = (batch.sensed**2).sum(axis=-1) * batch.valid
        evened = batch.valid / np.sqrt(sizes + (0.01 * sizes.mean() or 1.0))
        nudges = batch.nudges * evened[..., None]
        moves = (
            np.diff(batch.sensed, axis=1) * (batch.valid[:, :-1] & batch.valid[:, 1:])[..., None]
        )
        # Where errors move smoothly, a nudge stands out far more in the change of their moves.
        moves = np.concatenate([moves, np.diff(moves, axis=1, prepend=moves[:, :1])], axis=-1)
        moves *= evened[:, :-1, None]
        moves = np.pad(moves, [(0, 0), (0, _LAGS), (0, 0)])
        later = np.array([moves[:, lag : lag + nudges.shape[1]] for lag in range(_LAGS)])
        products, squares = (
            np.einsum("eti,letj->lij", nudges**power, later**power) for power in (1, 2)
        )
        self.products = products + (0.0 if self.products is None else self.products)
        self.squares = squares + (0.0 if self.squares is None else self.squares)

    @property
    def steps(self) -> int | None:
        """The delay in steps, or ``None`` while nudges have not shown."""
        if self.products is None or self.squares is None:
            return None
        scores = (self.products**2 / (self.squares + np.finfo(float).tiny)).max(axis=(1, 2))
        if scores.max() < _CLEAR**2:
            return None
        first = int(np.argmax(scores >= _CLEAR**2))
        return first - 1 if first and scores[first - 1] > _LIKELY**2 else first
