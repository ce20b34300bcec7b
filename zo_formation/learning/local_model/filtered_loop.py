"""A neighbourhood in which some robots have controllers with memory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.controller import Controller, Laws, remembers
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.loop import Loop, Plants
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.local_model.response import Response
from zo_formation.learning.scale import transposed


def neighborhood_of(
    local: LocalProblem, fits: Mapping[int, Response], laws: Laws, seed: int
) -> Neighborhood:
    """Put the heard robots' fits and laws together."""
    return (FilteredNeighborhood if remembers(laws) else Neighborhood)(local, fits, laws, seed)


class FilteredNeighborhood(Neighborhood):
    """Extends ``z`` by the filters' memories, each just after its measurement.

    The filters are taken to have settled, and to know each start. A filter that starts afresh
    soon catches up with that, and the best gain does not depend on how it does.
    """

    def __init__(
        self, local: LocalProblem, fits: Mapping[int, Response], laws: Laws, seed: int
    ) -> None:
        super().__init__(local, fits, laws, seed)
        self._controllers = {j: law for j, law in laws.items() if isinstance(law, Controller)}
        self._plant, self._memories = slice(self.entries), {}
        for j, law in self._controllers.items():
            self._memories[j] = slice(self.entries, self.entries + len(law.model.drift))
            self.entries += len(law.model.drift)

    def start(self, heard: Array) -> Array:
        start: Array = self._spread(settled=False) @ super().start(heard)[self._plant]
        return start

    def _noisy_entries(self, robot: int) -> list[slice]:
        entries = super()._noisy_entries(robot)
        if memory := self._memories.get(robot):
            entries.append(slice(memory.start, memory.start + self.local.problem.state_size))
        return entries

    def _close(self) -> Loop:
        plain, spread = super()._close(), self._spread(settled=True)
        noise = spread @ plain.noise[self._plant, self._plant] @ spread.T
        drift, gains, bias = spread @ plain.drift[self._plant], plain.gains, plain.bias
        f, g = np.zeros_like(noise), np.zeros_like(gains.T)
        for j, law in self._controllers.items():
            (keep, take), memory, inputs = law.steady, self._memories[j], self.inputs_of(j)
            f[memory, memory], g[memory, inputs] = (
                keep @ law.model.transition,
                keep @ law.model.inputs,
            )
            noise[memory, memory] += take * self.fits[j].sensor @ take.T
            drift[memory] += keep @ law.model.drift
            view, offsets = self._estimates(j)
            gains[inputs], bias[inputs] = law.gain @ view, law.trim - law.gain @ offsets
        copy = self._spread(settled=False)

        def extended(plants: Plants) -> Plants:
            starts = copy @ plants.starts[..., self._plant, self._plant] @ transposed(copy)
            moved, pushed = (
                spread @ plants.f[..., self._plant, :],
                spread @ plants.g[..., self._plant, :],
            )
            return Plants(f + moved, g + pushed, starts)

        robot = self.local.robot
        view = self._estimates(robot)[0] if robot in self._controllers else plain.view
        fitted, plausible = extended(plain.fitted), extended(plain.plausible)
        return replace(
            plain, fitted=fitted, plausible=plausible, drift=drift, noise=noise, view=view
        )

    def _spread(self, settled: bool) -> Array:
        """Return how the plant's entries reach all of ``z``: by the Kalman gains, or in full."""
        spread = np.eye(self.entries, self._plant.stop)
        for j, law in self._controllers.items():
            take = law.steady[1] if settled else np.eye(*law.steady[1].shape)
            spread[self._memories[j], self.states_of(j)] = take
        return spread

    def _estimates(self, robot: int) -> tuple[Array, Array]:
        """Return the matrix from ``z`` to the estimates that a robot senses, and their offsets."""
        problem = self.local.problem
        senses, size = problem.graphs.sensing[robot], problem.state_size + problem.input_size
        view, offsets = np.zeros((len(senses), size, self.entries)), np.zeros((len(senses), size))
        for index, j in enumerate(senses):
            if law := self._controllers.get(j):
                view[index, :, self._memories[j]], offsets[index] = law.model.output, law.model.bias
            elif j in self.local.hears:
                view[index, :, self.states_of(j)] = np.eye(size, problem.state_size)
        return view.reshape(-1, self.entries), offsets.ravel()
