"""From a robot's data to the form and the coefficients that fit them best."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.forms import Scores, choose_form
from zo_formation.learning.local_model.moments import Features, tap_weights
from zo_formation.learning.local_model.regression import Errors, Moments, Regression
from zo_formation.learning.local_model.response import (
    Form,
    Response,
)

_MOST_PASSES = 6  # Without noise, each pass gains two digits, until `ROUNDING`.


class Fit(NamedTuple):
    """The best form for some moments, with what was found on the way."""

    regression: Regression
    form: Form
    scores: Scores
    coefficients: Array
    errors: Errors

    @property
    def exact(self) -> bool:
        """Whether the errors are as good as none."""
        return bool((self.errors.now.diagonal() <= self.regression.moments.floor).all())


def design_of(moments: Moments, form: Form) -> Array:
    """Return the matrix from the features to what this form's coefficients multiply."""
    return moments.design(
        tap_weights(form.delay, np.array([form.pole]), form.width)[0], form.inputs
    )


def fit(
    features: Features,
    moments: Moments,
    last: Response | None,
    relimited: Callable[[Fit], Moments | None],
) -> Fit:
    """Alternate between the errors' weights and the form, until neither changes much.

    ``relimited`` returns new moments if it finds a better input limit for a fit.
    """
    form = last.form if last else Form(0, 1, 0.0, features.own_inputs)
    design = design_of(moments, form)
    errors = moments.errors(design, moments.least_squares(design))
    for _ in range(_MOST_PASSES):
        regression = Regression(moments, errors)
        form, scores = choose_form(regression, features.own_inputs)
        design = design_of(moments, form)
        coefficients = regression.solve(design)[0]
        before, errors = errors, moments.errors(design, coefficients)
        found = Fit(regression, form, scores, coefficients, errors)
        if not found.exact and (clipped := relimited(found)) is not None:
            moments = clipped
        elif _alike(before, errors, moments.floor):
            break
    return found


def _alike(before: Errors, after: Errors, floor: Array) -> bool:
    """Say whether weights from the one would serve for the other: any within a fifth would."""
    change = np.abs(np.array(before[:2]) - np.array(after[:2])).diagonal(axis1=1, axis2=2)
    return bool((change <= 0.2 * after.now.diagonal() + floor).all())
