"""Least squares on a robot's moments, plain or with instruments, and the search for its form."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from zo_formation.arrays import Array
from zo_formation.learning.local_model.moments import LAGS, TAPS, Features, pulses
from zo_formation.learning.local_model.response import Form

Places = NDArray[np.intp]

# Shares of a feature's sum of squares.
_RIDGE = 1e-13
ROUNDING = 1e-10

_POLES = np.linspace(0.0, 0.9, 7)
# With several taps, a slow pole would sum the commands up, and stand in for a noisy state.
_SLOWEST_POLE, _SLOWEST_WIDE_POLE = 0.97, 0.75
_WIDEST = 3
_ZOOMS = 9
_ALIKE = 0.4  # A squared cosine.
_CLEAR = 12.0  # Twice the logarithm of a likelihood ratio.


class Regression:
    """Fits of the next state, which share their data and their instruments.

    Sensor noise is both in the present state and in the error of the equation, which biases
    plain least squares. If ``instrumented``, the regressors are first projected on what that
    noise has not touched: earlier states and commands, and the nudge.

    Attributes
    ----------
    taps
        How many taps the steps suffice for.
    rounding
        For each entry of the next state, a sum of squared errors that is as good as none.
    """

    def __init__(self, features: Features, moments: Array, instrumented: bool = False) -> None:
        f = self._features = features
        self.instrumented, self.steps = instrumented, f.steps_in(moments)
        fixed = 2 * len(f.states) + 1 + f.inputs
        self.taps = int(min(max((0.6 * self.steps - fixed) // f.inputs, 0), TAPS))
        taps = f.taps[: self.taps * f.inputs]
        squares = moments.diagonal()
        ridge = np.diag(np.where(squares > 0, _RIDGE * squares, np.finfo(float).tiny ** 0.25))
        self._raw = self._moments = moments + ridge
        self.rounding: Array = ROUNDING * squares[f.after] + ridge.diagonal()[f.after]
        self._every = self._instruments = np.concatenate([f.constant, taps, f.earlier, f.states])
        if instrumented:
            clean = np.concatenate([f.constant, taps[f.inputs :], f.earlier, f.nudges])
            weights = np.linalg.solve(self._raw[np.ix_(clean, clean)], self._raw[clean])
            self._moments, self._instruments = self._raw[clean].T @ weights + ridge, clean

    @cached_property
    def unexplained(self) -> Array:
        """For each entry of the next state, the sum of squares that no feature explains."""
        return self._left(self._raw, self._features.after, self._every).diagonal() + self.rounding

    def innovations(self) -> Array:
        """Return the matrix from the features to the part of the next state that none explains."""
        after, rows = self._features.after, self._raw[self._every]
        errors: Array = np.eye(len(self._raw))[after]
        errors[:, self._every] = -np.linalg.solve(rows[:, self._every], rows[:, after]).T
        return errors

    def rough_score(self, also: Form) -> float:
        """Return the least criterion among some plain forms, and ``also``."""
        known = self._scores(np.array([also.delay]), np.array([also.pole]), also.width)
        return float(min(self._scores(*self._grid(1), 1).min(), known[0]))

    def choose_form(self) -> tuple[Form, float]:
        """Find the form with the least Bayesian information criterion, and return that too."""
        best, least = Form(), math.inf
        for width in range(1, min(_WIDEST, self.taps) + 1):
            form, score = self._search(width)
            if score >= least:
                break
            best, least = form, score
        return best, least

    def is_clear(self, form: Form) -> bool:
        """Say whether the data rule out every plain form in which a command acts at other times.

        Until the nudges stand out, feedback makes a command of any age seem to explain the motion.
        """
        delays, poles = self._grid(1)
        rivals = pulses(delays, poles, 1)[:, 0]
        chosen = np.array([form.delay]), np.array([form.pole]), form.width
        span = np.linalg.qr(pulses(*chosen)[0].T)[0]
        unlike = ((rivals @ span) ** 2).sum(axis=1) < _ALIKE * (rivals**2).sum(axis=1)
        scores = self._scores(delays, poles, 1)[unlike]
        return bool(scores.min(initial=math.inf) > self._scores(*chosen)[0] + _CLEAR)

    def solve(self, form: Form) -> tuple[Array, Array]:
        """Return ``[a b offset]``, and its covariance for an error of unit variance."""
        design = self._features.design(form)
        inverse = np.linalg.inv(design @ self._moments @ design.T)
        return (inverse @ design @ self._moments[:, self._features.after]).T, inverse

    def products(self, left: Array, right: Array) -> Array:
        """Sum the products of combinations of features."""
        products: Array = left @ self._raw @ right.T
        return products

    def misfit(self, errors: Array) -> float:
        """Say how many times more of the errors the instruments explain than chance would."""
        squares = self.products(errors, errors).diagonal() + self.rounding
        if self.instrumented:
            explained = (errors @ self._moments @ errors.T).diagonal()
        else:
            explained = squares - self.unexplained
        return float(np.mean(explained / squares)) * self.steps / len(self._instruments)

    def shows_sensor_noise(self, form: Form) -> bool:
        """Test whether earlier states still help: they only do if the present ones are noisy."""
        f = self._features
        unit = np.eye(f.count)
        combined = np.vstack([unit[f.after], f.design(form), unit[f.earlier]])
        moments, places = self.products(combined, combined), np.arange(len(combined))
        size, extra = len(f.after), len(f.earlier)
        without, with_earlier = (
            self._left(moments, places[:size], given).diagonal() + self.rounding
            for given in (places[size:-extra], places[size:])
        )
        statistic = (self.steps - len(combined) + size) * np.log(without / with_earlier).sum()
        return bool(statistic > chance(size * extra, deviations=2.5))

    def _search(self, width: int) -> tuple[Form, float]:
        """Try every delay with some poles, and then close in on the best pole."""
        scores = self._scores(*self._grid(width), width)
        delay, place = divmod(int(scores.argmin()), len(_POLES))
        pole, score, stride = _POLES[place], scores.min(), _POLES[1]
        for _ in range(_ZOOMS):
            poles = (pole + stride * np.linspace(-1, 1, 9)).clip(0.0, _slowest(width))
            scores = self._scores(np.full(len(poles), delay), poles, width)
            pole, score, stride = poles[scores.argmin()], scores.min(), stride / 4
            if np.ptp(scores) < 4 or pole == 0:
                break
        return Form(delay, width, float(pole)), float(score)

    def _grid(self, width: int) -> tuple[Array, Array]:
        delays = np.arange(min(self.taps, LAGS) - width + 1.0)
        return delays.repeat(len(_POLES)), np.tile(_POLES.clip(0.0, _slowest(width)), len(delays))

    @cached_property
    def _without_states(self) -> Array:
        f = self._features
        kept, given = np.concatenate([f.after, f.taps]), np.concatenate([f.states, f.constant])
        return self._left(self._moments, kept, given)

    def _scores(self, delays: Array, poles: Array, width: int) -> Array:
        size, left = len(self._features.after), self._without_states
        commands = self._features.commands(delays, poles, width)
        cross = commands @ left[size:, :size]
        squares = commands @ left[size:, size:] @ commands.swapaxes(1, 2)
        errors = left.diagonal()[:size] - (cross * np.linalg.solve(squares, cross)).sum(axis=1)
        errors = np.maximum(errors, 0) + (self.unexplained if self.instrumented else self.rounding)
        unknowns = size * commands.shape[1] + 2 * (poles > 0)
        # An instrumented fit's errors hold the sensor noise of two steps.
        weight = (self.steps - len(self._every)) / 2 if self.instrumented else self.steps
        scores: Array = weight * np.log(errors).sum(axis=1) + math.log(self.steps + 2) * unknowns
        return scores

    @staticmethod
    def _left(moments: Array, kept: Places, given: Places) -> Array:
        """Return the moments of what is left of some features, once others have explained them."""
        rows = moments[given]
        cross = rows[:, kept]
        left: Array = moments[kept][:, kept] - cross.T @ np.linalg.solve(rows[:, given], cross)
        return left


def _slowest(width: int) -> float:
    return _SLOWEST_POLE if width == 1 else _SLOWEST_WIDE_POLE


def chance(freedom: int, deviations: float) -> float:
    """Return the chi-squared value that is as rare as so many deviations (Wilson and Hilferty)."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance + deviations * math.sqrt(variance)) ** 3
