"""From a robot's data to its response: the input limit, the form, and then the coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.moments import Features
from zo_formation.learning.local_model.regression import Regression
from zo_formation.learning.local_model.response import Form, Response, root

_FEWEST_TAPS = 3
_LIMIT_EVIDENCE, _CHANGE_EVIDENCE = 30.0, 4.0  # Twice the logarithms of likelihood ratios.
_LIMITS_TRIED, _LIMIT_STRIDE = 6, 1.8
_STEPS_TO_SEE_BIAS = 500
_VAGUE = 1e7  # How many times a coefficient's variance grows, because its regressor is like others.


class Data(NamedTuple):
    """What a fit is made from.

    Attributes
    ----------
    rows
        Gives the features of the latest steps, with their commands clipped to a limit.
    older
        The moments of the steps before those, if there are any.
    least_limit, largest_command
        The least input limit to believe in, and the largest entry of the latest commands.
    """

    features: Features
    rows: Callable[[float | None], Array]
    older: Array | None
    least_limit: float
    largest_command: float

    def moments(self, limit: float | None) -> Array:
        """Return the moments of all steps."""
        rows = self.rows(limit)
        return rows.T @ rows if self.older is None else rows.T @ rows + self.older


class _Choice(NamedTuple):
    limit: float | None
    moments: Array
    plain: Regression
    form: Form
    score: float


def fit_response(data: Data, last: Response | None, start: Array) -> Response | None:
    """Fit a response, or return ``None`` if the data are too few or hold no nudges."""
    features = data.features
    limit, form = (last.limit, last.form) if last else (None, Form())
    moments = data.moments(limit)
    plain = Regression(features, moments)
    if plain.taps < _FEWEST_TAPS or not moments.diagonal()[features.nudges].all():
        return None
    if (plain.unexplained < 2 * plain.rounding).all():  # No noise: the search may be spared.
        simplest = _response(data, plain, Form(), limit, start)
        if simplest.exact:
            return simplest

    def choose(size: float | None) -> _Choice:
        clipped = moments if size == limit else data.moments(size)
        fits = plain if size == limit else Regression(features, clipped)
        form, score = fits.choose_form()
        # A limit must earn its place, unless older steps were clipped to it already.
        unproven = size is not None and (data.older is None or limit is None)
        score += _LIMIT_EVIDENCE * unproven + _CHANGE_EVIDENCE * (size != limit)
        return _Choice(size, clipped, fits, form, score)

    best = choose(limit)
    for other in (None, _likeliest_limit(data, limit, best.form)):
        if other != limit:
            best = min(best, choose(other), key=lambda choice: choice.score)
    fits, form = best.plain, best.form
    if fits.shows_sensor_noise(form):
        fits = Regression(features, best.moments, instrumented=True)
        form, _ = fits.choose_form()
    return _response(data, fits, form, best.limit, start)


def _likeliest_limit(data: Data, present: float | None, form: Form) -> float | None:
    """Clip the commands at some sizes, and close in on the one that best explains the motion."""

    def score(limit: float | None) -> float:
        return Regression(data.features, data.moments(limit)).rough_score(form)

    if data.largest_command <= data.least_limit:
        return present
    sizes = 0.9 * data.largest_command / _LIMIT_STRIDE ** np.arange(_LIMITS_TRIED)
    scores = {size: score(size) for size in [*sizes.tolist(), *filter(None, [present])]}
    best, stride = min(scores, key=scores.__getitem__), _LIMIT_STRIDE
    if present is None and scores[best] > score(None) - _CHANGE_EVIDENCE:
        return None
    while stride > 1 + 1e-7:
        stride = math.sqrt(stride)
        near = {size: score(size) for size in (best / stride, best * stride)}
        scores |= near
        best = min(scores, key=scores.__getitem__)
        if max(near.values()) < scores[best] + _CHANGE_EVIDENCE:
            break
    return best if best > data.least_limit else present


def _response(
    data: Data, fits: Regression, form: Form, limit: float | None, start: Array
) -> Response:
    features = data.features
    coefficients, inverse = fits.solve(form)
    errors, design = features.errors(form, coefficients), features.design(form)
    squares, misfit = fits.products(errors, errors), fits.misfit(errors)
    noise = (squares + squares.T) / (2 * max(fits.steps - len(inverse), 1))
    noise += np.diag(fits.rounding) / (100 * fits.steps)
    regressors = fits.products(design, design)
    vague = (inverse.diagonal() * regressors.diagonal()).max() > _VAGUE
    exact = bool((squares.diagonal() < fits.rounding).all() and not vague)
    if not exact:
        rows = data.rows(limit)
        unevenness = _unevenness(rows @ design.T, regressors, rows @ errors.T, noise)
        # If the noise is the sensor's, this share of the state is noise, and few steps hide that.
        share = min(
            fits.steps * np.mean((noise @ inverse[features.own, features.own]).diagonal()), 1
        )
        bias = share * (_STEPS_TO_SEE_BIAS / fits.steps) ** 2
        inverse = inverse * (max(misfit, unevenness, 1.0) + bias)
    a, b, offset = np.split(coefficients, [len(features.states), -1], axis=1)
    arrays = a, b, offset[:, 0], noise, root(inverse[:-1, :-1])
    # Shared as they are or through JSON, they must give the same bits.
    a, b, offset, noise, spread = map(np.ascontiguousarray, arrays)
    # The error holds the sensor noise of two steps, and that of the first is in the state too.
    echo = fits.products(errors, design[features.own]) @ a[:, features.own].T
    from_sensor = np.clip(-2 * np.mean(echo.diagonal() / noise.diagonal()) / fits.steps, 0.0, 1.0)
    return Response(
        a,
        b,
        offset,
        *form,
        limit,
        noise,
        spread,
        start,
        exact,
        clear=exact or fits.is_clear(form),
        from_sensor=float(from_sensor) * fits.instrumented,
        misfit=misfit,
    )


def _unevenness(regressors: Array, moments: Array, errors: Array, noise: Array) -> float:
    """Say how many times larger the errors are at the steps that decide the fit, held out.

    Where a plant is not linear, its few large steps both decide the fit and fit worst.
    """
    leverages = (regressors * np.linalg.solve(moments, regressors.T).T).sum(axis=1)
    held_out = (errors**2 / noise.diagonal()).mean(axis=1) / np.maximum(1 - leverages, 1e-3) ** 2
    return float(leverages @ held_out / (leverages.sum() or 1.0))
