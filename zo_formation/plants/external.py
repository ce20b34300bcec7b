"""Somebody else's simulator as a plant, and what its episodes show to be wrong with it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.errors import RunError
from zo_formation.plants.environments import Environment
from zo_formation.plants.seed_check import Opening, SeedCheck

_SEEDS = 2**31  # Many simulators take no more than a 32-bit integer.
_RUNAWAY = 1e6  # Times the largest entry of the first two observations.
_OFTEN_CLIPPED = 0.1


class TimeLimitError(Exception):
    """The simulator has shown a time limit that it had not stated. It is known from now on."""


class ExternalPlant:
    """Runs one episode at a time, as there is one simulator, and keeps a record of them."""

    def __init__(self, environment: Environment, seeds: SeedCheck | None = None) -> None:
        self.environment, self.robots = environment, environment.robots
        self.seeds = seeds or SeedCheck()
        self._mismatches_before = self.seeds.mismatches
        self._early_ends: list[int] = []
        self._truncated_seeds: dict[int, set[int]] = {}
        self._episodes = self._longest = self._inputs = self._clipped = 0

    @property
    def env(self) -> Any:
        """The user's simulator."""
        return self.environment.env

    def fresh(self) -> ExternalPlant:
        """Return a plant on the same simulator, with nothing on record but what seeds gave."""
        return ExternalPlant(self.environment, self.seeds)

    def begin(self, seed: int, start: int, start_std: float) -> ExternalEpisode:
        """Reset the simulator, which chooses the start and its size."""
        self._episodes += 1
        return ExternalEpisode(self, int(random_stream(seed, Stream.START, start).integers(_SEEDS)))

    def clip(self, inputs: Array, step: int) -> Array:
        """Hold a step's inputs to the bounds, and count those that are not within them."""
        clipped: Array = inputs.clip(self.environment.low, self.environment.high)
        self._inputs += inputs.size
        self._clipped += int(np.count_nonzero(clipped != inputs))
        self._longest = max(self._longest, step)
        return clipped

    def note_early_end(self, seed: int, steps: int, truncated: bool) -> None:
        """Record an early end; raise `TimeLimitError` if time has proved to be its cause.

        Simulators also truncate what goes out of bounds, which is a fall. A time limit ends
        episodes from different starts at one step, and no episode outlasts it.
        """
        self._early_ends.append(steps)
        if truncated and steps == self._longest > 1:
            self._truncated_seeds.setdefault(steps, set()).add(seed)
            if len(self._truncated_seeds[steps]) > 1:
                self.environment.time_limit = steps
                raise TimeLimitError

    def one_sided_actions(self) -> str:
        """Explain it, if the bounds keep an input from pushing both ways."""
        low, high = self.environment.low, self.environment.high
        one_sided = np.argwhere((low < high) & ((low >= 0) | (high <= 0)))
        if not (len(one_sided) and self._clipped):
            return ""
        agent, entry = one_sided[0]
        return (
            f"agent {agent + 1}'s actions lie in [{low[agent, entry]:g}, {high[agent, entry]:g}], "
            f"but u = -K x must push both ways, and {self._clipped / self._inputs:.0%} of all "
            "inputs were clipped. Shift the actions so that 0 holds the equilibrium and lies "
            "inside their bounds, as gymnasium.wrappers.RescaleAction(env, -1, 1) does if the "
            "middle holds it"
        )

    def seed_ignored(self) -> str:
        """Explain it, if starts do not follow the seed."""
        return self.seeds.complaint(self._mismatches_before)

    def notes(self, failed: bool) -> Iterator[str]:
        """Say what else a user should know of the episodes so far."""
        if failed and self._clipped > _OFTEN_CLIPPED * self._inputs:
            share = self._clipped / self._inputs
            yield f"{share:.0%} of all inputs were clipped to the bounds of the action space"
        if complaint := self.seed_ignored():
            yield complaint
        if self._early_ends:
            yield (
                f"the simulator ended {len(self._early_ends)} of {self._episodes} episodes early, "
                f"after {max(self._early_ends)} steps at most, and each was charged for its last "
                "state from then on; if that is its time limit, lower steps"
            )


class ExternalEpisode:
    """One episode. After an early end it repeats the last observation, so a fall stays costly."""

    def __init__(self, plant: ExternalPlant, seed: int) -> None:
        self._plant, self._seed, self._steps = plant, seed, 0
        self._last = self._measured_last = self._truncated = False
        self._first_size = self._size = 0.0
        self.ended = False
        self._take(plant.environment.reset(seed), "env.reset")

    def measure(self) -> Array:
        if self._measured_last and not self.ended:
            self.ended = True
            self._plant.note_early_end(self._seed, self._steps, self._truncated)
        self._measured_last = self._last
        return self._state

    def step(self, inputs: Array) -> None:
        if self._last:
            return
        self._steps += 1
        plant, source, before = self._plant, f"step {self._steps} of an episode", self._state
        inputs = plant.clip(inputs, self._steps)
        state, terminated, truncated = plant.environment.step(inputs, source)
        self._take(state, source)
        self._last, self._truncated = terminated or truncated, truncated and not terminated
        if self._steps == 1:
            plant.seeds.hear(self._seed, Opening(before, inputs, state))

    def _take(self, state: Array, source: str) -> None:
        if not np.isfinite(state).all():
            agent = np.isfinite(state).all(axis=1).argmin() + 1
            ran_away = self._size > _RUNAWAY * self._first_size
            raise RunError(
                f"agent {agent}'s observation from {source} is not finite"
                + (f": the loop diverged, to errors of {self._size:.3g}" if ran_away else "")
            )
        self._state, self._size = state, float(np.abs(state).max())
        if self._steps < 2:
            self._first_size = max(self._first_size, self._size)
