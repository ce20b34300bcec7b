"""Linear agents, with optional noise, input saturation, input delay and motor lag."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from zo_formation.arrays import Array, Gains, Stream, random_stream
from zo_formation.learning.graphs import Neighbors

START_CUTOFF = 3.0


@dataclass(frozen=True, eq=False)
class LinearPlant:
    """``x(t+1) = A x(t) + B (m(t) + input_bias) + noise``, for the whole team.

    The motors follow ``m(t) = k m(t-1) + (1 - k) clip(u(t - delay_steps))`` from rest, with
    ``k = exp(-1 / lag_steps)``. ``a`` and ``b`` are sparse, and ``input_limit`` bounds each entry
    of the input. A noise is a deviation per step: one for all entries, or a row for each robot.
    """

    robots: int
    a: sparse.csr_matrix
    b: sparse.csr_matrix
    process_noise: float | Array = 0.0
    sensor_noise: float | Array = 0.0
    input_limit: float | None = None
    delay_steps: int = 0
    lag_steps: float = 0.0
    input_bias: Array | None = None

    @property
    def motor_pole(self) -> float:
        """``k``: the share of their output that the motors keep from one step to the next."""
        return math.exp(-1 / self.lag_steps) if self.lag_steps else 0.0

    @property
    def order(self) -> int:
        """The length of the state of `augmented`."""
        states, inputs = self.b.shape
        return int(states + inputs * (bool(self.lag_steps) + self.delay_steps))

    def augmented(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        """Return ``A`` and ``B`` for the state ``(x, motors, commands in transit)``."""
        a, b, inputs = self.a, self.b, self.b.shape[1]
        if self.lag_steps:
            k, same = self.motor_pole, sparse.eye(inputs)
            a, b = sparse.bmat([[a, k * b], [None, k * same]]), (1 - k) * sparse.vstack([b, same])
        if waiting := inputs * self.delay_steps:
            arriving = b @ sparse.eye(inputs, waiting)
            a = sparse.bmat([[a, arriving], [None, sparse.eye(waiting, k=inputs)]])
            b = sparse.eye(self.order, inputs, k=inputs - self.order)
        return a.tocsr(), b.tocsr()

    def begin(self, seed: int, start: int, start_std: float) -> Simulation:
        """Begin an episode from this seed's random start number ``start``."""
        state = start_std * self._start_state(seed, start)
        return Simulation(self, state, random_stream(seed, Stream.NOISE, start))

    def begin_batch(self, seed: int, starts: Sequence[int], start_std: float) -> Simulation:
        """Begin several episodes: the starts are those of `begin`, but the noise is not."""
        states = start_std * np.array([self._start_state(seed, start) for start in starts])
        return Simulation(self, states, random_stream(seed, Stream.NOISE, starts[0]))

    def _start_state(self, seed: int, start: int) -> Array:
        shape = (self.robots, self.a.shape[0] // self.robots)
        return truncated_normal(random_stream(seed, Stream.START, start), shape)


class Simulation:
    """One episode of a plant. ``state`` has shape ``(robots, size)``, after any batch axes."""

    def __init__(self, plant: LinearPlant, state: Array, noise: np.random.Generator) -> None:
        self._plant, self._noise = plant, noise
        self._in_transit: deque[Array] = deque()
        self._motors: float | Array = 0.0
        self.state = state
        self.ended = False

    def measure(self) -> Array:
        """Return the state as the robots' sensors report it."""
        return self._disturbed(self.state, self._plant.sensor_noise)

    def step(self, inputs: Array) -> None:
        """Advance by one step."""
        plant = self._plant
        if plant.input_limit is not None:
            inputs = np.clip(inputs, -plant.input_limit, plant.input_limit)
        if plant.delay_steps:
            self._in_transit.append(inputs.copy())
            arrived = len(self._in_transit) > plant.delay_steps
            inputs = self._in_transit.popleft() if arrived else np.zeros_like(inputs)
        if k := plant.motor_pole:
            self._motors = inputs = k * self._motors + (1 - k) * inputs
        if plant.input_bias is not None:
            inputs = inputs + plant.input_bias
        columns = plant.a @ self.state.reshape(-1, plant.a.shape[1]).T
        columns += plant.b @ inputs.reshape(-1, plant.b.shape[1]).T
        self.state = self._disturbed(columns.T.reshape(self.state.shape), plant.process_noise)

    def _disturbed(self, state: Array, deviation: float | Array) -> Array:
        if isinstance(deviation, np.ndarray) or deviation:
            return state + self._noise.normal(0.0, deviation, state.shape)
        return state


def truncated_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw standard normal numbers, drawing again those beyond three deviations."""
    values = rng.standard_normal(shape)
    while (outside := np.abs(values) > START_CUTOFF).any():
        values[outside] = rng.standard_normal(int(outside.sum()))
    return values


def block_matrix(blocks: Mapping[tuple[int, int], Array], robots: int) -> sparse.csr_matrix:
    """Assemble the team's matrix from blocks of one shape, by pairs of robot ids."""
    pairs = sorted(blocks)
    data = np.array([blocks[pair] for pair in pairs])
    rows, columns = np.array(pairs).T - 1
    _, height, width = data.shape
    layout = data, columns, np.searchsorted(rows, np.arange(robots + 1))
    matrix = sparse.bsr_matrix(layout, shape=(robots * height, robots * width)).tocsr()
    matrix.eliminate_zeros()
    return matrix


def team_gain(sensing: Neighbors, gains: Gains) -> sparse.csr_matrix:
    """Assemble the ``K`` of ``u = -K x`` from the robots' gains."""
    blocks = {
        (i, j): block
        for i, senses in sensing.items()
        for j, block in zip(senses, np.hsplit(gains[i], len(senses)), strict=True)
    }
    return block_matrix(blocks, len(sensing))
