"""A multi-agent LQR problem, from a user's blocks or from a scenario."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zo_formation.analysis.exact import ExactModel
from zo_formation.analysis.optimum import best_structured_gains
from zo_formation.analysis.sampled import sampled_cost
from zo_formation.analysis.stability import Stability, proven_unstable
from zo_formation.arrays import Array, Gains
from zo_formation.errors import InputError
from zo_formation.learning.graphs import Graphs, neighbor_sets
from zo_formation.learning.problem import Problem
from zo_formation.offline.arguments import check_ids, count_agents, finite_array, graph_of
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.linear import LinearPlant, block_matrix
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.section import non_negative, positive
from zo_formation.scenario.values import real_number, whole_number

Blocks = Mapping[Any, ArrayLike]
"""Matrices by ``(i, j)``; a lone ``i`` stands for ``(i, i)``."""

_MOST_STATES_CHECKED = 2000


@dataclass(frozen=True, eq=False)
class Team:
    """Agents and their task. Learners get the problem; only rollouts and judging use the plant."""

    problem: Problem
    plant: LinearPlant

    @property
    def senses(self) -> Mapping[int, tuple[int, ...]]:
        """Whose states each agent's gain multiplies, in order, itself included."""
        return self.problem.graphs.sensing

    @property
    def learning_neighbors(self) -> Mapping[int, tuple[int, ...]]:
        """Who is in each agent's local cost."""
        return self.problem.graphs.learning

    def self_gains(self, gain: ArrayLike) -> Gains:
        """Return gains under which each agent applies ``gain`` to its own state alone."""
        own = _matrix(gain, "gain", (self.problem.input_size, self.problem.state_size))
        return {
            i: np.hstack([own if j == i else np.zeros_like(own) for j in senses])
            for i, senses in self.senses.items()
        }

    def checked_gains(self, gains: Mapping[int, ArrayLike]) -> Gains:
        """Copy gains; raise `InputError` unless they fit the sensing graph."""
        if count_agents(gains, "gains") != self.plant.robots:
            raise InputError(f"there are {self.plant.robots} agents, but {len(gains)} gains")
        inputs, states = self.problem.input_size, self.problem.state_size
        return {
            i: _matrix(gains[i], f"gains[{i}], on agents {senses},", (inputs, states * len(senses)))
            for i, senses in self.senses.items()
        }

    def exact_cost(self, gains: Mapping[int, ArrayLike], *, delay: bool = False) -> float:
        """Return the infinite-horizon cost for unit start covariance, or ``inf``.

        This ignores noise, saturation and, unless ``delay`` is true, delay. Motor lag counts.
        """
        return self._model(delay).cost(self.checked_gains(gains))

    def sampled_cost(
        self, gains: Mapping[int, ArrayLike], rollouts: int = 1000, seed: int = 0
    ) -> float:
        """Return the mean cost of episodes on the whole plant, from starts unseen in learning."""
        rollouts, seed = whole_number(rollouts, "rollouts", 1), whole_number(seed, "seed")
        return sampled_cost(self.problem, self.plant, self.checked_gains(gains), rollouts, seed)

    def best_gains(self, start: Mapping[int, ArrayLike], *, delay: bool = False) -> Gains:
        """Descend on `exact_cost`, with the model, from stabilising gains to a local optimum.

        A discount, or a delay that is ignored, can make the optimum unstable. Then this warns.
        """
        best = best_structured_gains(self._model(delay), self.checked_gains(start))
        if verdict := self.unstable(best):
            ignored = self.plant.delay_steps and not delay
            fix = "pass delay=True" if ignored else "the discount hides that, so raise it"
            warnings.warn(
                f"the best gains leave the loop unstable (spectral radius "
                f"{verdict.spectral_radius:.6g}): {fix}",
                RuntimeWarning,
                stacklevel=2,
            )
        return best

    def unstable(self, gains: Gains) -> Stability | None:
        """Return the model's proof that the loop is unstable, if it has one."""
        return proven_unstable(self.plant, self.senses, gains)

    def _model(self, delay: bool) -> ExactModel:
        return ExactModel(self.problem, self.plant if delay else replace(self.plant, delay_steps=0))


def formation_team(scenario: Scenario) -> Team:
    """Return a scenario's robots, whose states are their errors from their slots."""
    if scenario.plant is None:
        raise InputError(f"{scenario.name} has no plant to simulate")
    return Team(scenario.problem, double_integrators(scenario.plant, scenario.dt))


def linear_team(
    a: Blocks,
    b: Mapping[int, ArrayLike],
    q: Blocks,
    r: Mapping[int, ArrayLike],
    senses: Mapping[int, Iterable[int]] | None = None,
    *,
    hops: int | None = None,
    discount: float = 1.0,
    steps: int = 50,
    start_std: float = 1.0,
    process_noise: float = 0.0,
    sensor_noise: float = 0.0,
    input_limit: float | None = None,
    delay_steps: int = 0,
    motor_lag: float = 0.0,
    dt: float = 1.0,
) -> Team:
    """Describe agents ``x_i(t+1) = sum_j A_ij x_j + B_i u_i`` under ``u_i = -K_i x_senses``.

    The cost is ``sum_t discount^t (sum_ij x_i' Q_ij x_j + sum_i u_i' R_i u_i)``. All agents have
    the same numbers of states and of inputs.

    Parameters
    ----------
    a, q
        Blocks by ``(i, j)``, or by ``i`` on the diagonal. Those left out are zero, except that
        ``Q_ji`` is ``Q_ij'``. The keys define the dynamics graph and the cost graph.
    b, r
        Each agent's block. Agents are numbered from 1.
    senses
        For each agent, the others whose states its input may use.
    hops, discount, steps, start_std, process_noise, sensor_noise, input_limit, delay_steps
        As the scenario keys of the same names.
    motor_lag, dt
        The motors' time constant and the length of a step, in one unit: steps, without ``dt``.
    """
    agents = count_agents(b, "b")
    if count_agents(r, "r") != agents:
        raise InputError(f"b has {agents} agents, but r has {len(r)}")
    first = finite_array(b[1], "b[1]")
    if first.ndim != 2 and first.size > 1:
        raise InputError(f"b[1] must have a row for each state, not shape {first.shape}")
    states, inputs = np.atleast_2d(first).shape
    drifts, weights = _blocks(a, "a", agents, states), _state_weights(q, agents, states)
    graphs = Graphs(
        neighbor_sets(agents, weights),
        graph_of(agents, senses or {}, "senses"),
        neighbor_sets(agents, drifts),
        None if hops is None else whole_number(hops, "hops"),
    )
    problem = Problem(
        graphs,
        weights,
        {i: _input_weight(r[i], f"r[{i}]", inputs) for i in graphs.robots},
        real_number(positive(discount, "discount"), "discount", maximum=1),
        whole_number(steps, "steps", 2),
        positive(start_std, "start_std"),
    )
    if agents * states <= _MOST_STATES_CHECKED:
        spectrum = np.linalg.eigvalsh(problem.weight_between(graphs.robots, graphs.robots))
        if spectrum[0] < -1e-9 * spectrum[-1] or spectrum[-1] <= 0:
            raise InputError("q must be positive semidefinite, and not zero")
    pushes = {(i, i): _matrix(b[i], f"b[{i}]", (states, inputs)) for i in graphs.robots}
    plant = LinearPlant(
        agents,
        block_matrix(drifts, agents),
        block_matrix(pushes, agents),
        non_negative(process_noise, "process_noise"),
        non_negative(sensor_noise, "sensor_noise"),
        None if input_limit is None else positive(input_limit, "input_limit"),
        whole_number(delay_steps, "delay_steps"),
        non_negative(motor_lag, "motor_lag") / positive(dt, "dt"),
    )
    return Team(problem, plant)


def _matrix(value: ArrayLike, what: str, shape: tuple[int, int]) -> Array:
    """Read a matrix, for which a number or a flat row will do if it has one row."""
    return finite_array(np.atleast_2d(finite_array(value, what)), what, shape)


def _blocks(given: Blocks, what: str, agents: int, size: int) -> dict[tuple[int, int], Array]:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a mapping from (i, j), or i, to a block")
    blocks = {}
    for key, block in given.items():
        i, j = key if isinstance(key, tuple) and len(key) == 2 else (key, key)
        check_ids((i, j), agents, what)
        if (i, j) in blocks:
            raise InputError(f"{what} gives block {(i, j)} twice")
        blocks[int(i), int(j)] = _matrix(block, f"{what}[{key}]", (size, size))
    return {(i, i): np.zeros((size, size)) for i in range(1, agents + 1)} | blocks


def _state_weights(q: Blocks, agents: int, size: int) -> dict[tuple[int, int], Array]:
    weights = _blocks(q, "q", agents, size)
    for (i, j), block in list(weights.items()):
        if not _transposes(weights.setdefault((j, i), block.T), block):
            raise InputError(f"q must be symmetric, but q[{i}, {j}] is not q[{j}, {i}] transposed")
    return weights


def _input_weight(value: ArrayLike, what: str, size: int) -> Array:
    weight = _matrix(value, what, (size, size))
    if not _transposes(weight, weight) or np.linalg.eigvalsh(weight)[0] <= 0:
        raise InputError(f"{what} must be symmetric and positive definite")
    return weight


def _transposes(one: Array, other: Array) -> bool:
    return bool(np.abs(one - other.T).max() <= 1e-9 * np.abs(one).max())
