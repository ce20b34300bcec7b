"""From a fit to a response: its noises, and the other responses that the data allow."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.fitting import Fit, design_of
from zo_formation.learning.local_model.forms import penalty
from zo_formation.learning.local_model.moments import Features, pulses, slow_waves
from zo_formation.learning.local_model.regression import Regression, chance
from zo_formation.learning.local_model.response import (
    DEVIATIONS,
    PLAUSIBLE_PLANTS,
    Form,
    Response,
    Variants,
    by_age,
    sensor_shares,
)
from zo_formation.learning.scale import inverse_sizes, root

# Scores above the least, within which a form is allowed at 95% and at 99.9% confidence.
_PLAUSIBLE, _POSSIBLE = 4.0, 12.0
_VISIBLE = 16.0  # An effect of four standard errors, squared, is not overlooked.
_FEW_STEPS = 10  # For each instrument. Beyond so many, the bias towards small errors fades.
_CLEAR_SPAN = 2  # Further apart than so many steps, forms need different gains.


class Starts(NamedTuple):
    """Each entry's variance at a start, and from how many it was measured: infinity if stated."""

    variances: Array
    samples: float


def response_of(
    found: Fit,
    features: Features,
    rows: Array,
    limit: float | None,
    starts: Starts,
    rng: np.random.Generator,
) -> Response:
    """Tell sensor noise from process noise, and draw the plausible responses.

    ``rows`` are the features of the latest steps.
    """
    form, (noise, lagged, _), moments = found.form, found.errors, found.regression.moments
    states, steps = len(moments.layout.given) - 1, moments.steps
    a, offset, b = np.split(found.coefficients, [states, states + 1], axis=1)
    noise = noise * steps / (steps - found.coefficients.shape[1])
    # e(t + 1) and e(t) share only v(t + 1), so ``lagged`` is -a V. Solve that by least squares.
    weighted = inverse_sizes(noise.diagonal() + moments.floor)[:, None] ** 2 * a[:, features.own]
    squares = (weighted * a[:, features.own]).sum(axis=0)
    sensor = -(weighted * lagged).sum(axis=0) * inverse_sizes(squares) ** 2
    sensor = sensor.clip(0.0, noise.diagonal())
    if math.isfinite(starts.samples):
        starts = starts._replace(variances=(starts.variances - sensor).clip(0.0))

    freedom = max(found.regression.instruments - found.coefficients.shape[1], 1)
    score = max(found.scores[form] - penalty(moments, form), 0.0)
    misfit = score / (freedom * len(noise))
    # If the model is not quite right, nor are its standard errors.
    inflation = 1.0 if found.exact else max(misfit, _unevenness(found, rows), 1.0)
    delays = [other.delay for other in _rivals(found, _POSSIBLE * inflation)]
    shown = _shows_effect(found, features, score, inflation, sensor)
    # A search can fit one trajectory with a wrong form, even exactly. A second start exposes that.
    tested = len(rows) > 1 or (found.exact and form[:3] == (0, 1, 0.0))
    plausible = _plausible(found, inflation, starts, rng)
    # Shared as they are or through JSON, they must give the same bits.
    a, b, offset = map(np.ascontiguousarray, (a, b, offset[:, 0]))
    return Response(
        a,
        b,
        offset,
        np.linalg.norm(_solved(found.regression, form, inflation)[1][..., states], axis=1),
        *form[:3],
        limit,
        noise,
        sensor,
        *_slow_noise(found, a[:, features.own], sensor, slow_waves(rows.shape[1])),
        starts.variances,
        plausible,
        found.exact,
        clear=shown and tested and max(delays) - min(delays) <= _CLEAR_SPAN,
        misfit=misfit,
    )


def _slow_noise(found: Fit, a: Array, sensor: Array, waves: Array) -> tuple[Array, float]:
    """Measure the process noise where the robot's own sensor hides the least of it.

    A filter suffers most from too low a figure, so none is put below half its standard error.
    """
    moments = found.regression.moments
    sums = moments.steps * len(waves) / waves.shape[1]
    design = design_of(moments, found.form)
    freedom, slow = sums - len(design), found.errors.slow.diagonal()
    if freedom >= len(design):  # A fit to these sums alone leaves none of its own errors in them.
        slow = (
            moments.errors(design, moments.least_squares(design, 2)).slow.diagonal()
            * sums
            / freedom
        )
    cosine = (waves[:, 1:] * waves[:, :-1]).sum(axis=1).mean()
    from_sensor = sensor + a**2 @ sensor - 2 * cosine * a.diagonal() * sensor
    freedom = max(freedom, 1.0)
    least = np.maximum(slow * math.sqrt(2 / freedom) / 2, moments.floor)
    return np.maximum(slow - from_sensor, least), freedom


def _shows_effect(
    found: Fit, features: Features, score: float, inflation: float, sensor: Array
) -> bool:
    """Say whether the commands are shown to act, and not only to stand in for a noisy state.

    Under feedback they can do that, in a fit that is false. It halves the errors, and with them
    the score that chance gives. Only probes can refute it, if they are large enough.
    """
    variances, form = found.errors.now.diagonal(), found.form
    from_sensor = min(float(sensor_shares(sensor, found.errors.now).max()), 1.0)
    evidence = inflation * chance(len(variances) * form.width * form.inputs)
    instruments = found.regression.instruments
    bias = min(_FEW_STEPS * instruments / found.regression.moments.steps, 1.0)
    evidence += bias * from_sensor * instruments * len(variances) / 2
    explains = found.regression.unexplained - score > evidence
    return explains and _effect_of_probes(found, features) > _VISIBLE


def _effect_of_probes(found: Fit, features: Features) -> float:
    """Sum the squares of what this fit says the robot's probes did, relative to its errors."""
    form, moments, own = found.form, found.regression.moments, features.own_inputs
    b = found.coefficients[:, len(moments.layout.given) :].reshape(-1, form.width, form.inputs)
    effects = pulses(form.delay, np.array([form.pole]), form.width)[0].T @ b[..., :own]
    probes = moments.sums[0][np.ix_(features.probes[:own], features.probes[:own])]
    squares = (effects @ probes * effects).sum(axis=(1, 2))
    return float(squares @ inverse_sizes(found.errors.now.diagonal() + moments.floor) ** 2)


def _unevenness(found: Fit, rows: Array) -> float:
    """Say how many times larger the errors are at the steps that decide the fit, held out.

    Where a plant is not linear, its few large steps both decide the fit and fit worst. This is the
    factor by which the jackknife's variances (HC3) then exceed the plain ones.
    """
    moments, rows = found.regression.moments, rows.reshape(-1, rows.shape[-1])
    design = design_of(moments, found.form)
    whitened = rows @ (root(design @ moments.sums[0] @ design.T, -0.5) @ design).T
    leverages = (whitened**2).sum(axis=1)
    errors = rows @ moments.residuals(design, found.coefficients).T
    errors *= inverse_sizes(found.errors.now.diagonal() + moments.floor)
    held_out = (errors**2).mean(axis=1) / np.maximum(1 - leverages, 1 / moments.steps) ** 2
    return float(leverages @ held_out / (leverages.sum() or 1.0))


def _rivals(found: Fit, margin: float) -> list[Form]:
    """List the forms that fit about as well as the chosen one."""
    most = found.scores[found.form] + margin
    return [form for form, score in found.scores.items() if score <= most]


def _solved(regression: Regression, form: Form, inflation: float) -> tuple[Array, Array]:
    coefficients, spread = regression.solve(design_of(regression.moments, form))
    return coefficients, math.sqrt(inflation) * spread


def _plausible(found: Fit, inflation: float, starts: Starts, rng: np.random.Generator) -> Variants:
    """Stack the fit and pairs of opposite errors, on forms from the quickest to the slowest."""
    form, regression = found.form, found.regression
    states = len(regression.moments.layout.given) - 1
    members = [(form, found.coefficients, starts.variances)]
    rivals = _rivals(found, _PLAUSIBLE * inflation)
    rivals = [
        other for other in rivals if other.inputs == form.inputs and other.width <= form.width
    ]
    rivals = [other for other in rivals if abs(other.delay - form.delay) <= _CLEAR_SPAN]
    rivals.sort(key=lambda other: other.delay + other.pole / (1 - other.pole))
    if not found.exact or math.isfinite(starts.samples):
        picks = np.linspace(0, len(rivals) - 1, PLAUSIBLE_PLANTS).round().astype(int)
        size = (PLAUSIBLE_PLANTS // 2, len(found.coefficients), found.coefficients.shape[1] + 1)
        signs = rng.choice([-DEVIATIONS, DEVIATIONS], size)
        solved = cache(lambda other: _solved(regression, other, inflation))
        for pick, errors in zip(picks, [*signs, *-signs[::-1]], strict=True):
            other, coefficients = form, found.coefficients
            if not found.exact:
                other = rivals[pick]
                coefficients, spread = solved(other)
                shifts = errors[:, None, : coefficients.shape[1]] @ spread
                coefficients = coefficients + shifts[:, 0]
            growth = np.exp(errors[:, -1] * math.sqrt(2 / starts.samples))
            members.append((other, coefficients, growth * starts.variances))
    ages = max(other.delay + other.width for other, _, _ in members)
    return Variants(
        np.array([coefficients[:, :states] for _, coefficients, _ in members]),
        np.array([by_age(c[:, states + 1 :], other, ages) for other, c, _ in members]),
        np.array([other.pole for other, _, _ in members]),
        np.array([variances for _, _, variances in members]),
    )
