"""The loop of the robots that one robot hears, put together from the fits that they shared."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.learning.controller import Laws, static_part
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.loop import Loop, Plants
from zo_formation.learning.local_model.response import PLAUSIBLE_PLANTS, Response
from zo_formation.learning.scale import root


class Neighborhood:
    """Lays out ``z``: the heard states, then the commands that have yet to take their full effect.

    Robots that are not heard, or that shared nothing, are taken to stay in their slots.

    Attributes
    ----------
    heard, entries
        How many entries of ``z`` are heard states, and how many there are in all.
    """

    def __init__(
        self, local: LocalProblem, fits: Mapping[int, Response], laws: Laws, seed: int
    ) -> None:
        self.local, self.fits, self.laws, self.seed = local, fits, laws, seed
        self._place = {j: index for index, j in enumerate(local.hears)}
        self.heard = self.entries = len(local.hears) * local.problem.state_size
        self._inputs, self._waiting = len(local.hears) * local.problem.input_size, {}
        for j, fit in fits.items():
            self._waiting[j] = self.entries
            self.entries += fit.remembered * fit.form.inputs

    def states_of(self, robot: int) -> slice:
        """Locate a heard robot's state in ``z``."""
        size = self.local.problem.state_size
        return slice(self._place[robot] * size, (self._place[robot] + 1) * size)

    def inputs_of(self, robot: int) -> slice:
        """Locate a heard robot's input in ``u``."""
        size = self.local.problem.input_size
        return slice(self._place[robot] * size, (self._place[robot] + 1) * size)

    def draws(self, layers: int, count: int) -> Array:
        """Draw standard normal numbers for the states in ``z``, the same for all that hear them.

        So all robots descend on one team cost. The first layer's covariance is made exact.
        """
        normal = np.zeros((layers, self.entries, count))
        for j in self.fits:
            rng, places = (
                random_stream(self.seed, Stream.PROBE, 0, j, 1),
                np.r_[tuple(self._noisy_entries(j))],
            )
            drawn = rng.standard_normal((layers, len(places), count))
            drawn[0] = root(drawn[0] @ drawn[0].T / count, -0.5) @ drawn[0]
            normal[:, places] = drawn
        return normal

    def start(self, heard: Array) -> Array:
        """Return ``z`` at the start of an episode with these heard states."""
        return np.pad(heard, (0, self.entries - self.heard))

    @cached_property
    def loop(self) -> Loop:
        """The closed loop, in which this robot's gain is free."""
        return self._close()

    def _noisy_entries(self, robot: int) -> list[slice]:
        return [self.states_of(robot)]

    def _close(self) -> Loop:
        local, problem = self.local, self.local.problem
        members = max(len(fit.plausible.pole) for fit in self.fits.values())
        square = self.entries, self.entries
        f, starts = np.zeros((2, members, *square))
        g = np.zeros((members, self.entries, self._inputs))
        drift, sensor = np.zeros((2, self.entries))
        limits, feedback = np.full(self._inputs, np.inf), np.zeros((self._inputs, self.entries))
        for j, fit in self.fits.items():
            rows = self.states_of(j)
            self._add_response(j, f, g)
            starts[:, rows, rows] = fit.plausible.start[:, None] * np.eye(problem.state_size)
            drift[rows], sensor[rows] = fit.offset, fit.sensor
            limits[self.inputs_of(j)] = fit.limit or np.inf
            gain = static_part(self.laws[j])
            self._by_robot(feedback[self.inputs_of(j)], gain, problem.graphs.sensing[j])

        noise, state_weight = np.zeros((2, *square))
        sensors, places = np.diag(sensor) + f[0] * sensor @ f[0].T, map(self.states_of, self.fits)
        blocks = list(zip(places, self.fits.values(), strict=True))
        # What the sensors do not explain is process noise. Its root drops any negative part.
        roots = root(np.array([fit.noise - sensors[rows, rows] for rows, fit in blocks]))
        for (rows, _), process in zip(blocks, roots, strict=True):
            noise[rows, rows] = process.T @ process
        state_weight[np.ix_(local.cost_columns, local.cost_columns)] = local.weight
        input_weight = np.zeros((self._inputs, self._inputs))
        for j in local.neighbors:
            input_weight[self.inputs_of(j), self.inputs_of(j)] = problem.input_weights[j]
        return Loop(
            Plants(f[0], g[0], starts[0]),
            Plants(f[1:], g[1:], starts[1:]),
            drift,
            np.zeros(self._inputs),
            noise,
            sensor,
            limits,
            feedback,
            self.inputs_of(local.robot),
            np.eye(self.entries)[local.sensed_columns],
            state_weight,
            input_weight,
            problem.discount,
            float((problem.discount ** np.arange(problem.steps)).sum()),
        )

    def _by_robot(self, rows: Array, blocks: Array, robots: tuple[int, ...]) -> None:
        """Write the blocks that multiply these robots' states into some rows over ``z``."""
        size = self.local.problem.state_size
        for index, robot in enumerate(robots):
            if robot in self._place:
                rows[..., self.states_of(robot)] = blocks[..., index * size : (index + 1) * size]

    def _add_response(self, robot: int, f: Array, g: Array) -> None:
        """Write a robot's rows of the stacks of ``F`` and ``G``."""
        graphs, size = self.local.problem.graphs, self.local.problem.input_size
        fit, rows = self.fits[robot], self.states_of(robot)
        a, b, pole, _ = fit.plausible
        pole, inputs, first = pole[:, None, None], fit.form.inputs, self._waiting[robot]
        self._by_robot(f[:, rows], a, graphs.coupled_to(robot))

        # The motors' present output f(t) = pole f(t - 1) + (1 - pole) u(t), by z and by u.
        by_state = np.zeros((len(pole), inputs, self.entries))
        by_input = np.zeros((len(pole), inputs, self._inputs))
        for index, pusher in enumerate(graphs.pushed_by(robot)[: inputs // size]):
            if pusher in self._place:
                entries = slice(index * size, (index + 1) * size)
                by_input[:, entries, self.inputs_of(pusher)] = (1 - pole) * np.eye(size)
        if waiting := fit.remembered * inputs:
            latest, past = slice(first, first + inputs), slice(first, first + waiting)
            by_state[:, :, latest] = pole * np.eye(inputs)
            f[:, past, past] = np.eye(waiting, k=-inputs)
            f[:, latest], g[:, latest] = by_state, by_input
            older = b[:, :, 1:].reshape(*b.shape[:2], -1)
            f[:, rows, first : first + older.shape[2]] = older
        f[:, rows] += b[:, :, 0] @ by_state
        g[:, rows] = b[:, :, 0] @ by_input


def loop_memory(local: LocalProblem, filters: bool = False) -> int:
    """Estimate the bytes in use while a robot judges a gain, for a delay of two steps."""
    entries = len(local.hears) * (local.problem.state_size + 2 * local.problem.input_size)
    return 8 * 12 * PLAUSIBLE_PLANTS * (entries * (1 + filters)) ** 2
