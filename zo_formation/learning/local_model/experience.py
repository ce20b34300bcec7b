"""All that a robot has seen of its own motion, and the response that it fits to that."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation, Snapshot
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.fitting import Data, fit_response
from zo_formation.learning.local_model.moments import Features
from zo_formation.learning.local_model.regression import ROUNDING, Regression, chance
from zo_formation.learning.local_model.response import Response

_STEPS_KEPT_WHOLE = 200
_START_EVIDENCE = 16.0  # Twice the logarithm of a likelihood ratio.
_FADING = 0.9  # The weight that recent moments keep, for every `_FADING_STEPS` steps.
_FADING_STEPS = 50
_NOTABLE_CHANGE = 0.15  # A share of the commands' effect.


class Experience:
    """Keeps the last episodes whole, to look for an input limit in them, and sums up the rest.

    Attributes
    ----------
    response
        The last fit, once the data have allowed one.
    episodes, largest_command
        How many episodes were added, and the largest entry of their commands.
    """

    def __init__(self, local: LocalProblem, deployed: bool) -> None:
        self._problem, self._deployed = local.problem, deployed
        self._features, self._own = Features(local), local.hears.index(local.robot)
        # At work, small commands that hold off a disturbance seem to have no effect, as if clipped.
        usual = local.problem.gain_worth(local.robot) * local.problem.start_std
        self._least_limit = usual / 10 if deployed else 0.0
        self._logs: list[Array] = []
        self._older: Array | None = None
        self._recent: Array | None = None
        self._starts = np.zeros(local.problem.state_size)
        self.response: Response | None = None
        self.episodes, self.largest_command = 0, 0.0

    @property
    def usable_steps(self) -> float:
        """How many steps a fit can use."""
        return self._features.steps_in(self._data.moments(self._limit))

    @property
    def measures_starts(self) -> bool:
        """Whether the size of the starts is known from the episodes alone."""
        return not (self._problem.start_std or self._deployed)

    def add(self, seen: Observation, nudges: Array) -> float:
        """Take an episode; return how many times its errors exceed those that the fit expects."""
        kept = math.ceil(_STEPS_KEPT_WHOLE / self._problem.steps)
        if len(self._logs) >= 2 * kept:
            self._older = self._summed(self._logs[:kept]) + self._or_zero(self._older)
            self._logs = self._logs[kept:]
        self._logs = [*self._logs, self._features.log(seen, nudges)]
        self._starts = self._starts + seen.states[0, self._own] ** 2
        self.episodes += 1
        largest = self._features.largest_command(self._logs[-1:])
        self.largest_command = max(self.largest_command, largest)
        if self.response is None:
            return 0.0
        moments = self._summed(self._logs[-1:])
        if self._deployed:
            self._recent = moments + self._fading * self._or_zero(self._recent)
        return self._surprise(self.response, moments)

    def refit(self) -> None:
        """Fit the response to all the data, if they suffice."""
        before = self._limit, self._memory
        self.response = fit_response(self._data, self.response, self._start_variances())
        if (self._limit, self._memory) != before:  # The recent moments rest on these.
            self._recent = None

    def has_changed(self) -> bool:
        """Test whether the recent steps depart from the best prediction for all the steps.

        One test is of any change. Another is of the commands' strength alone, which needs so few
        steps that it works on a team at rest.
        """
        response, f = self.response, self._features
        if response is None or self._recent is None:
            return False
        errors = Regression(f, self._data.moments(self._limit)).innovations()
        recent, regressors = Regression(f, self._recent), f.design(response.form)
        effects = response.b @ regressors[len(f.states) : -1]
        squares = recent.products(errors, errors).diagonal() + recent.rounding
        weights = (1 + self._fading) * recent.steps / squares
        effect = float(weights @ recent.products(effects, effects).diagonal())
        along = weights @ recent.products(effects, errors).diagonal()
        cross = recent.products(regressors, errors)
        explained = cross * np.linalg.solve(recent.products(regressors, regressors), cross)
        notable = _NOTABLE_CHANGE**2 * effect
        strength = along**2 > effect * max(chance(1, deviations=4.5), notable)
        anything = explained.sum(axis=0) @ weights > max(chance(cross.size, deviations=6), notable)
        return bool(strength or anything)

    def snapshot(self) -> Snapshot:
        """Return the data and the fit."""
        return {
            "logs": self._logs,
            "older": self._older,
            "recent": self._recent,
            "starts": self._starts,
            "episodes": self.episodes,
            "largest_command": self.largest_command,
            "response": self.response and vars(self.response),
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot."""
        self._logs, self._starts = snapshot["logs"], snapshot["starts"]
        self._older, self._recent = snapshot["older"], snapshot["recent"]
        self.episodes, self.largest_command = snapshot["episodes"], snapshot["largest_command"]
        self.response = snapshot["response"] and Response(**snapshot["response"])

    @property
    def _limit(self) -> float | None:
        return self.response.limit if self.response else None

    @property
    def _fading(self) -> float:
        return float(_FADING ** (self._problem.steps / _FADING_STEPS))

    def _or_zero(self, moments: Array | None) -> Array:
        return np.zeros((self._features.count,) * 2) if moments is None else moments

    @property
    def _data(self) -> Data:
        largest = self._features.largest_command(self._logs)
        return Data(
            self._features, partial(self._rows, self._logs), self._older, self._least_limit, largest
        )

    @property
    def _memory(self) -> int:
        """For how many steps a command's effect lasts, but for the last tenth."""
        if (response := self.response) is None:
            return 0
        fading = math.log(0.1) / math.log(response.pole) if response.pole else 0
        return response.delay + response.width - 1 + int(fading)

    def _rows(self, logs: list[Array], limit: float | None) -> Array:
        return self._features.rows(logs, limit, self._memory, from_rest=not self._deployed)

    def _summed(self, logs: list[Array]) -> Array:
        rows = self._rows(logs, self._limit)
        return rows.T @ rows

    def _surprise(self, response: Response, moments: Array) -> float:
        f = self._features
        coefficients = np.hstack([response.a, response.b, response.offset[:, None]])
        errors = f.errors(response.form, coefficients)
        squares = ((errors @ moments) * errors).sum(axis=1)
        expected = max(f.steps_in(moments), 10) * response.noise.diagonal()
        return float(np.max(squares / (expected + 100 * ROUNDING * moments.diagonal()[f.after])))

    def _start_variances(self) -> Array:
        """Take the problem's word for the size of the starts, unless the data contradict it."""
        stated, seen = self._problem.start_std**2, self._starts / self.episodes
        if self.measures_starts:
            return seen
        if self._deployed:
            return np.full_like(seen, stated)
        ratio = np.maximum(seen / stated, 1e-12)
        return np.where(self.episodes * (ratio - 1 - np.log(ratio)) > _START_EVIDENCE, seen, stated)
