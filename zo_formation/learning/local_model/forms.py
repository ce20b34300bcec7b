"""The one criterion for a response's form: the score, plus ``log(steps)`` for each unknown.

That is the Bayesian information criterion, in Andrews's version for the method of moments.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.moments import (
    LAGS,
    Features,
    Layout,
    moments_of,
    pulses,
    tap_weights,
)
from zo_formation.learning.local_model.regression import Errors, Moments, Regression
from zo_formation.learning.local_model.response import Form
from zo_formation.learning.scale import pseudo_inverse

Scores = dict[Form, float]

_POLES = np.array([0.0, *np.exp(-1 / np.geomspace(0.5, 30, 9))])  # The docs promise lags up to 30.
_LIMITS = np.log(2.0) * np.arange(-7, 1)  # Logarithms of shares of the largest command.
_MOST_ZOOMS = 12  # Each is three times finer, so that the last reaches the scores' rounding.


def choose_form(fits: Regression, own_inputs: int) -> tuple[Form, Scores]:
    """Return the best form, and the criterion of all that were tried.

    The plainest forms are tried at every delay. A second tap, for a delay between two steps, and
    the commands of other robots are tried near the best of those.
    """
    moments = fits.moments
    _, given, taps, _ = moments.layout
    scores = _search(fits, range(LAGS), 1, own_inputs)
    for inputs in sorted({own_inputs, taps.shape[1]}):
        for width in (1, 2):
            delay = min(scores, key=scores.__getitem__).delay
            near = range(max(delay - 1, 0), min(delay + 2, LAGS) - width + 1)
            if own_inputs < width * inputs <= moments.steps / 2 - len(given):
                scores |= _search(fits, near, width, inputs)
    return min(scores, key=scores.__getitem__), scores


def penalty(moments: Moments, form: Form) -> float:
    """Return what a form's unknowns add to its score."""
    unknowns = len(moments.layout.after) * form.width * form.inputs + (form.pole > 0)
    return math.log(moments.steps) * unknowns


def choose_limit(
    features: Features,
    rows: Array,
    commands: Array,
    form: Form,
    errors: Errors,
    incumbent: float | None,
) -> float | None:
    """Return the limit that best explains some episodes; another must beat the ``incumbent``."""
    after, given, _, instruments = features.layout
    commands, usable = commands[..., : form.inputs], rows[..., given[-1:]]
    flat, steps = rows.reshape(-1, rows.shape[2]), float(usable.sum())
    if steps < 2 * (len(given) + form.width * form.inputs):
        return incumbent
    known = flat[:, instruments[: int(steps // 2)]]
    # The present command holds sensor noise, so its instrument is what was expected of it.
    slopes = pseudo_inverse(known.T @ known) @ known.T @ commands.reshape(len(flat), -1)
    expected = (known @ slopes).reshape(commands.shape)
    # Nothing foretells a start, but it dwarfs the noise, and is where commands meet a limit.
    expected[:, 0], starts = commands[:, 0], 0 * rows[..., given]
    starts[:, 0] = rows[:, 0, given]
    weights = pulses(form.delay, np.array([form.pole]), form.width)[0]
    base = rows[..., : len(after) + len(given)]

    def scores_at(limits: list[float]) -> Array:
        clipped, instrumented = [], []
        for limit in limits:
            applied = commands.clip(-limit, limit)
            clipped.append(features.filtered(applied, weights))
            surprise = applied - expected.clip(-limit, limit)
            instrumented.append(clipped[-1] - np.kron(weights[:, 0], surprise))
        columns = [base, *clipped, *instrumented, starts, known.reshape(*rows.shape[:2], -1)]
        places = np.arange(base.shape[2], sum(column.shape[2] for column in columns))
        candidates, others = np.split(places, [len(limits) * form.width * form.inputs])
        layout = Layout(after, given, candidates.reshape(-1, form.inputs), others)
        moments = Moments(moments_of(np.concatenate(columns, axis=2) * usable), layout)
        each = np.eye(len(layout.taps)).reshape(len(limits), form.width, -1)
        return Regression(moments, errors).scores(each, form.inputs)

    def gains_over_incumbent(logarithms: Array) -> Array:
        scores = scores_at([incumbent or math.inf, *(largest * np.exp(logarithms))])
        return scores[1:] - float(scores[0])

    largest = float(np.abs(commands * usable).max())
    # A limit lets every coefficient of the commands change, and a search finds chance gains too.
    evidence = math.log(steps) * (len(after) * form.width * form.inputs + 3)
    coarse = gains_over_incumbent(_LIMITS)
    if coarse.min() > -evidence / 2 and incumbent is None:
        return None
    tried = _zoom(gains_over_incumbent, _LIMITS, coarse)
    best = min(tried, key=tried.__getitem__)
    if tried[best] > -evidence:
        return incumbent
    return None if tried[0.0] < tried[best] + evidence else largest * math.exp(best)


def _search(fits: Regression, delays: range, width: int, inputs: int) -> Scores:
    """Score each delay with some poles, and close in on the best pole of the best delays."""

    def scores_at(delay: Array | int, poles: Array) -> Array:
        return fits.scores(tap_weights(delay, poles, width), inputs)

    grid = scores_at(np.repeat(delays, len(_POLES)), np.tile(_POLES, len(delays)))
    grid = grid.reshape(len(delays), -1)
    # A step of delay and a step of lag look alike, so the grid may rank them wrongly.
    best = np.argsort(grid.min(axis=1), kind="stable")[:2]
    scores = {}
    for place, delay in enumerate(delays):
        tried = _zoom(partial(scores_at, delay), _POLES, grid[place], _MOST_ZOOMS * (place in best))
        for pole, score in tried.items():
            form = Form(delay, width, pole, inputs)
            scores[form] = score + penalty(fits.moments, form)
    return scores


def _zoom(
    scores_at: Callable[[Array], Array], points: Array, scores: Array, times: int = _MOST_ZOOMS
) -> dict[float, float]:
    """Refine a grid around its least score, until the data cannot tell its points apart."""
    tried = dict(zip(points.tolist(), scores.tolist(), strict=True))
    for _ in range(times):
        around = slice(max(int(scores.argmin()) - 1, 0), int(scores.argmin()) + 2)
        if np.ptp(scores[around]) < 1:
            break
        points = np.linspace(points[around][0], points[around][-1], 7)
        scores = scores_at(points)
        tried |= zip(points.tolist(), scores.tolist(), strict=True)
    return tried
