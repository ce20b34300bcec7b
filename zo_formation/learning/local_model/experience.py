"""All that a robot has seen of its own motion, and the response that it fits to that."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation, Snapshot
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.moments import Features, Form
from zo_formation.learning.local_model.regression import ROUNDING, Regression, chance
from zo_formation.learning.local_model.response import Response, root

_STEPS_KEPT_WHOLE = 200
_FEWEST_TAPS = 3
_LIMIT_EVIDENCE = 30.0  # Twice the logarithm of a likelihood ratio, like the next.
_START_EVIDENCE = 16.0
_FADING = 0.85  # The weight that recent moments keep, for every `_FADING_STEPS` steps.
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
        self._logs: list[Array] = []
        self._older: Array | None = None
        self._recent: Array | None = None
        self._starts = np.zeros(local.problem.state_size)
        self.response: Response | None = None
        self.episodes, self.largest_command = 0, 0.0

    @property
    def usable_steps(self) -> float:
        """How many steps a fit can use."""
        return self._features.steps_in(self._moments(self._limit))

    def add(self, seen: Observation, nudges: Array) -> float:
        """Take an episode; return how many times its errors exceed those that the fit expects."""
        kept = math.ceil(_STEPS_KEPT_WHOLE / self._problem.steps)
        if len(self._logs) >= 2 * kept:
            self._older = self._summed(self._logs[:kept], self._limit) + self._or_zero(self._older)
            self._logs = self._logs[kept:]
        self._logs = [*self._logs, self._features.log(seen, nudges)]
        self._starts = self._starts + seen.states[0, self._own] ** 2
        self.episodes += 1
        largest = self._features.largest_command(self._logs[-1:])
        self.largest_command = max(self.largest_command, largest)
        if self.response is None:
            return 0.0
        moments = self._summed(self._logs[-1:], self._limit)
        if self._deployed:
            self._recent = moments + self._fading * self._or_zero(self._recent)
        return self._surprise(self.response, moments)

    def refit(self) -> None:
        """Fit the response to all the data, if they suffice."""
        f, limit = self._features, self._limit
        moments = self._moments(limit)
        plain = Regression(f, moments)
        if plain.taps < _FEWEST_TAPS or not moments.diagonal()[f.nudges].all():
            return
        clean = (plain.unexplained < 2 * plain.rounding).all()
        if clean and (simplest := self._fit(plain, Form(), limit, False)).exact:
            self.response = simplest
            return
        form, score = plain.choose_form()
        # A limit must earn its place. Once older steps were clipped to it, it is hard to unseat.
        price = _LIMIT_EVIDENCE if self._older is None or limit is None else 0.0
        least = score + (price if limit else 0.0)
        for other in () if clean else (None, self._likeliest_limit(plain)):
            if other != self._limit:
                rival = Regression(f, rival_moments := self._moments(other))
                rival_form, score = rival.choose_form()
                if (score := score + (price if other else 0.0)) < least - 4:
                    limit, moments, plain, form, least = (
                        other,
                        rival_moments,
                        rival,
                        rival_form,
                        score,
                    )
        if plain.shows_sensor_noise(form):
            instrumented = Regression(f, moments, instrumented=True)
            self.response = self._fit(instrumented, instrumented.choose_form()[0], limit, True)
        else:
            self.response = self._fit(plain, form, limit, False)

    def has_changed(self) -> bool:
        """Test whether the recent steps call for another fit than all the steps do.

        One test is of any change. Another is of the commands' strength alone, which needs so few
        steps that it works on a team at rest.
        """
        response, f = self.response, self._features
        if response is None or self._recent is None:
            return False
        whole = Regression(f, self._moments(self._limit), response.instrumented)
        recent = Regression(f, self._recent, response.instrumented)
        if recent.taps < whole.taps:
            return False
        form = Form(response.delay, response.width, response.pole)
        coefficients, _ = whole.solve(form)
        errors, design = f.errors(form, coefficients), f.design(form)
        effects = coefficients[:, len(f.states) : -1] @ design[len(f.states) : -1]
        squares = recent.products(errors, errors).diagonal() + recent.rounding
        weights = (1 + self._fading) * recent.steps / squares
        effect = weights @ recent.products(effects, effects, True).diagonal()
        along = weights @ recent.products(effects, errors, True).diagonal()
        shift = (recent.solve(form)[0] - coefficients) @ design
        moved = weights @ recent.products(shift, shift, True).diagonal()
        notable = _NOTABLE_CHANGE**2 * effect
        weaker_or_stronger = along**2 > effect * max(chance(1, deviations=5), notable)
        return bool(weaker_or_stronger or moved > max(chance(coefficients.size, 7), notable))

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

    def _summed(self, logs: list[Array], limit: float | None) -> Array:
        memory = 0
        if response := self.response:
            fading = math.log(0.1) / math.log(response.pole) if response.pole else 0
            memory = response.delay + response.width - 1 + int(fading)
        return self._features.moments(logs, limit, memory, from_rest=not self._deployed)

    def _moments(self, limit: float | None) -> Array:
        return self._summed(self._logs, limit) + self._or_zero(self._older)

    def _surprise(self, response: Response, moments: Array) -> float:
        f = self._features
        coefficients = np.hstack([response.a, response.b, response.offset[:, None]])
        errors = f.errors(Form(response.delay, response.width, response.pole), coefficients)
        squares = ((errors @ moments) * errors).sum(axis=1)
        expected = max(f.steps_in(moments), 10) * response.noise.diagonal()
        return float(np.max(squares / (expected + 100 * ROUNDING * moments.diagonal()[f.after])))

    def _likeliest_limit(self, plain: Regression) -> float | None:
        """Clip the commands at various sizes, and see whether any explains the motion better."""

        def score(limit: float | None) -> float:
            unexplained = Regression(self._features, self._moments(limit)).unexplained
            return plain.freedom * float(np.log(unexplained / plain.unexplained).sum())

        largest, stride = self._features.largest_command(self._logs), 1.6
        if not largest:
            return self._limit
        scores = {size: score(size) for size in (0.9 * largest / stride ** np.arange(8)).tolist()}
        if self._limit is not None:
            scores[self._limit] = 0.0
        best = min(scores, key=scores.__getitem__)
        if self._limit is None and scores[best] > -_LIMIT_EVIDENCE / 3:
            return None
        while stride > 1 + 1e-7:
            stride = math.sqrt(stride)
            near = {size: score(size) for size in (best / stride, best * stride)}
            scores |= near
            best = min(scores, key=scores.__getitem__)
            if max(near.values()) < scores[best] + 1:
                break
        return best

    def _fit(self, fits: Regression, form: Form, limit: float | None, noisy: bool) -> Response:
        f = self._features
        coefficients, inverse = fits.solve(form)
        errors = f.errors(form, coefficients)
        squares, misfit = fits.products(errors, errors), fits.misfit(errors)
        noise = (squares + squares.T) / (2 * max(fits.steps - len(inverse), 1))
        noise += np.diag(fits.rounding) / (100 * fits.steps)
        doubt = inverse[:-1, :-1] * max(misfit, 1.0)
        design = f.design(form)[:-1]
        vague = (doubt.diagonal() * fits.products(design, design).diagonal()).max() > 1e7
        exact = bool((squares.diagonal() < fits.rounding).all() and not vague)
        a, b, offset = np.split(coefficients, [len(f.states), -1], axis=1)
        arrays = map(np.ascontiguousarray, (a, b, offset[:, 0], noise, root(doubt)))
        a, b, offset, noise, spread = arrays
        start = self._start_variances()
        return Response(a, b, offset, *form, limit, noise, spread, start, exact, noisy, misfit)

    def _start_variances(self) -> Array:
        """Take the problem's word for the size of the starts, unless the data contradict it."""
        stated, seen = self._problem.start_std**2, self._starts / self.episodes
        if self._deployed or not stated:
            return np.full_like(seen, stated) if self._deployed else seen
        ratio = np.maximum(seen / stated, 1e-12)
        return np.where(self.episodes * (ratio - 1 - np.log(ratio)) > _START_EVIDENCE, seen, stated)
