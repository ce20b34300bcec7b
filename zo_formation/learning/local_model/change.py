"""Whether a deployed robot has changed: a score test of its recent steps, after Chow."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.fitting import design_of
from zo_formation.learning.local_model.regression import Moments, Regression, chance
from zo_formation.learning.local_model.response import Response
from zo_formation.learning.scale import root

_RECENT_STEPS = 500  # Enough to show a notable change in a team at rest.
_NOTABLE = 0.15  # The share of the commands' effect that the docs promise to notice.


def faded(recent: Array | None, steps: int) -> Array | float:
    """Return what is left of the recent sums after so many steps."""
    return 0.0 if recent is None else math.exp(-steps / _RECENT_STEPS) * recent


def has_changed(every: Moments, recent: Moments, response: Response) -> bool:
    """Test for any change, and for one of the commands' strength, which needs fewer steps."""
    design = design_of(every, response.form)
    if recent.steps < 2 * len(design):
        return False
    coefficients = Regression(every, every.errors(design, response.coefficients)).solve(design)[0]
    matrices, sides = Regression(recent, recent.errors(design, coefficients)).normal_equations(
        design
    )
    slopes = sides - (matrices @ coefficients[..., None])[..., 0]
    commands = coefficients * (np.arange(len(design)) >= len(every.layout.given))
    effect = float((commands[:, None] @ matrices @ commands[..., None]).sum())
    notable = _NOTABLE**2 * effect
    # Fading leaves a sum with half the variance that its count of steps suggests.
    strength = np.sum(commands * slopes) ** 2 > effect * max(chance(1) / 2, notable)
    anything = np.sum((root(matrices, -0.5) @ slopes[..., None]) ** 2)
    return bool(strength or anything > max(chance(slopes.size), notable))
