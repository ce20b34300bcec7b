"""All that a robot has seen of its own motion, and the response that it fits to that."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.learning.episode import Observation, Snapshot
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.assessment import Starts, response_of
from zo_formation.learning.local_model.change import faded, has_changed
from zo_formation.learning.local_model.fitting import Fit, design_of, fit
from zo_formation.learning.local_model.forms import choose_limit
from zo_formation.learning.local_model.moments import Features, moments_of
from zo_formation.learning.local_model.regression import Moments
from zo_formation.learning.local_model.response import Response

_STEPS_KEPT_WHOLE = 200  # At least: they hold a few starts, where commands meet a limit.
_SURPRISE = 3.0  # Chance does not raise an episode's squared errors so many times.
_START_EVIDENCE = 16.0  # A likelihood ratio's chi-squared, at four standard errors.


class Experience:
    """Keeps the last episodes whole, to look for an input limit in them, and sums up the rest.

    Attributes
    ----------
    response
        The last fit, once the data have allowed one.
    episodes, largest_command
        How many episodes were added, and the largest entry of their commands.
    """

    def __init__(self, local: LocalProblem, deployed: bool, seed: int) -> None:
        self._problem, self._deployed = local.problem, deployed
        self._features, self._own = Features(local, not deployed), local.hears.index(local.robot)
        self._stream = seed, Stream.PROBE, 0, local.robot
        self._logs: list[Array] = []
        self._older: Array | None = None
        self._recent: Array | None = None
        self._starts = np.zeros(local.problem.state_size)
        self._limit: float | None = None
        self.response: Response | None = None
        self.episodes, self.largest_command = 0, 0.0

    @property
    def usable_steps(self) -> float:
        """How many steps a fit can use."""
        return self._moments().steps

    def add(self, seen: Observation) -> None:
        """Take an episode."""
        kept = math.ceil(_STEPS_KEPT_WHOLE / self._problem.steps)
        if len(self._logs) >= 2 * kept:
            self._older, self._logs = self._moments(self._logs[:kept]).sums, self._logs[kept:]
        self._logs = [*self._logs, self._features.log(seen)]
        self._starts = self._starts + seen.states[0, self._own] ** 2
        self.episodes += 1
        self.largest_command = max(self.largest_command, float(np.abs(seen.inputs).max()))
        if self._deployed and self.response:
            self._recent = faded(self._recent, self._problem.steps) + self._last().sums

    def is_surprised(self) -> bool:
        """Say whether the last episode's errors are far larger than the fit expects."""
        if (response := self.response) is None:
            return False
        moments = self._last()
        errors = moments.errors(design_of(moments, response.form), response.coefficients)
        expected = response.noise.diagonal() + moments.floor
        return bool((errors.now.diagonal() > _SURPRISE * expected).any())

    def refit(self) -> None:
        """Fit the response to all the data, if they hold probes and two steps for each unknown."""
        features, moments, memory = self._features, self._moments(), self._memory
        probed = moments.sums[0].diagonal()[features.probes[: features.own_inputs]].all()
        if probed and moments.steps >= 2 * (len(features.layout.given) + features.own_inputs):
            found = fit(features, moments, self.response, self._relimited)
            rows, rng = self._rows(self._logs), random_stream(*self._stream)
            starts = self._start_sizes()
            self.response = response_of(found, features, rows, self._limit, starts, rng)
        if self._memory != memory:  # The recent sums rest on it.
            self._recent = None

    def has_changed(self) -> bool:
        """Test whether the recent steps depart from all the steps."""
        if self.response is None or self._recent is None:
            return False
        recent = Moments(self._recent, self._features.layout)
        return has_changed(self._moments(), recent, self.response)

    def snapshot(self) -> Snapshot:
        """Return the data and the fit."""
        return {
            "logs": self._logs,
            "older": self._older,
            "recent": self._recent,
            "starts": self._starts,
            "episodes": self.episodes,
            "largest_command": self.largest_command,
            "response": self.response and self.response.fields(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot."""
        self._logs, self._starts = snapshot["logs"], snapshot["starts"]
        self._older, self._recent = snapshot["older"], snapshot["recent"]
        self.episodes, self.largest_command = snapshot["episodes"], snapshot["largest_command"]
        self.response = snapshot["response"] and Response.of(snapshot["response"])
        self._limit = self.response.limit if self.response else None

    @property
    def _memory(self) -> int:
        """For how many steps a command's effect lasts, but for the last tenth."""
        if (response := self.response) is None:
            return 0
        fading = math.log(0.1) / math.log(response.pole) if response.pole else 0
        return response.delay + response.width - 1 + int(fading)

    def _rows(self, logs: list[Array]) -> Array:
        return self._features.rows(logs, self._limit, self._memory)

    def _last(self) -> Moments:
        return Moments(moments_of(self._rows(self._logs[-1:])), self._features.layout)

    def _moments(self, logs: list[Array] | None = None) -> Moments:
        """Add some episodes, by default all that are kept whole, to the older sums."""
        sums = moments_of(self._rows(logs or self._logs))
        return Moments(sums if self._older is None else sums + self._older, self._features.layout)

    def _relimited(self, found: Fit) -> Moments | None:
        """Look for a better limit. The sums cannot be clipped anew, so a new one ends them."""
        rows, commands = self._rows(self._logs), self._features.commands(self._logs)
        limit = choose_limit(self._features, rows, commands, found.form, found.errors, self._limit)
        if limit == self._limit:
            return None
        self._limit, self._older, self._recent = limit, None, None
        return self._moments()

    def _start_sizes(self) -> Starts:
        """Take the problem's word for the size of the starts, unless the data contradict it."""
        stated, seen = self._problem.start_std**2, self._starts / self.episodes
        if self._deployed:
            return Starts(np.full_like(seen, stated), math.inf)
        if not stated:
            return Starts(seen, self.episodes)
        ratio = np.maximum(seen / stated, np.finfo(float).eps)
        contradicted = self.episodes * (ratio - 1 - np.log(ratio)) > _START_EVIDENCE
        return Starts(np.where(contradicted, seen, stated), math.inf)
