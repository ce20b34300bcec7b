"""A multi-agent LQR problem, and the means to judge gains on it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from zo_formation.analysis.exact import ExactModel
from zo_formation.analysis.optimum import best_structured_gains
from zo_formation.analysis.sampled import played_cost, sampled_cost
from zo_formation.analysis.stability import Stability, proven_unstable
from zo_formation.api.arguments import MOST_REPEATS, count_agents, matrix_of
from zo_formation.api.matrices import read_blocks
from zo_formation.arrays import Array, Gains
from zo_formation.errors import InputError
from zo_formation.learning.controller import Controller, Law, Laws, static_gains
from zo_formation.learning.filtering import Policy
from zo_formation.learning.problem import Problem
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.external import ExternalPlant, TimeLimitError
from zo_formation.plants.linear import LinearPlant, team_gain
from zo_formation.scenario.model import Scenario, check_scenario
from zo_formation.scenario.values import boolean, whole_number

AnyGains = Mapping[int, ArrayLike | Controller] | ArrayLike
"""Each agent's gain or controller with memory, or the whole ``K`` of ``u = -K x``."""

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Team:
    """Agents and their task. Learners get the problem; only rollouts and judging use the plant."""

    problem: Problem
    plant: LinearPlant | ExternalPlant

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
        own = matrix_of(gain, "gain", (self.problem.input_size, self.problem.state_size))
        return {
            i: np.hstack([own if j == i else np.zeros_like(own) for j in senses])
            for i, senses in self.senses.items()
        }

    def from_matrix(self, k: ArrayLike, *, truncate: bool = False) -> Gains:
        """Cut the whole ``K`` of ``u = -K x`` into the agents' gains.

        Entries on states that an agent does not sense are refused, or with ``truncate``, dropped.
        """
        if isinstance(k, Mapping):
            raise InputError("K must be a whole matrix; to_matrix makes one from the agents' gains")
        shape = self.problem.input_size, self.problem.state_size
        blocks = read_blocks(k, "K", len(self.senses), shape)
        sizes = {pair: np.abs(block).max() for pair, block in blocks.items()}
        least = np.inf if boolean(truncate, "truncate") else _ROUNDING * max(sizes.values())
        for (i, j), size in sizes.items():
            if size > least and j not in self.senses[i]:
                raise InputError(
                    f"K has agent {i} use the state of agent {j}, which it does not sense; add "
                    "that to senses, or drop such entries with from_matrix(K, truncate=True)"
                )
        return {
            i: np.hstack([blocks.get((i, j), np.zeros(shape)) for j in senses])
            for i, senses in self.senses.items()
        }

    def to_matrix(self, gains: AnyGains) -> Array:
        """Return the whole ``K`` of ``u = -K x``."""
        k: Array = team_gain(self.senses, self._static(gains, "to_matrix")).toarray()
        return k

    def policy(self, gains: AnyGains) -> Policy:
        """Return a fresh controller, from each stacked observation to the stacked action."""
        return Policy(self.problem, self.checked_gains(gains))

    def checked_gains(self, gains: AnyGains) -> Laws:
        """Copy gains; raise `InputError` unless they fit the sensing graph."""
        if not isinstance(gains, Mapping):
            if hasattr(gains, "gains"):
                raise InputError(f"gains is a whole {type(gains).__name__}; pass its .gains")
            return self.from_matrix(gains)
        if count_agents(gains, "gains") != self.plant.robots:
            raise InputError(f"there are {self.plant.robots} agents, but {len(gains)} gains")
        return {i: self._checked_law(gains[i], i) for i in self.senses}

    def exact_cost(self, gains: AnyGains, *, delay: bool = False) -> float:
        """Return the infinite-horizon cost for unit start covariance, or ``inf``.

        This ignores noise, saturation and, unless ``delay`` is true, delay. Motor lag counts.
        """
        return self._model("exact_cost", delay).cost(self._static(gains, "exact_cost"))

    def sampled_cost(self, gains: AnyGains, rollouts: int = 1000, seed: int = 0) -> float:
        """Return the mean cost of episodes on the whole plant, from starts unseen in learning."""
        rollouts = whole_number(rollouts, "rollouts", 1, MOST_REPEATS)
        seed = whole_number(seed, "seed")
        if isinstance(self.plant, LinearPlant):
            return sampled_cost(self.problem, self.plant, self.checked_gains(gains), rollouts, seed)
        plant = self.plant.fresh()
        problem, limit = within_time_limit(self.problem, plant)
        try:
            cost = played_cost(problem, plant, self.checked_gains(gains), rollouts, seed)
        except TimeLimitError:
            return self.sampled_cost(gains, rollouts, seed)
        for note in filter(None, [limit, plant.one_sided_actions(), plant.seed_ignored()]):
            warnings.warn(note, RuntimeWarning, stacklevel=2)
        return cost

    def best_gains(self, start: AnyGains, *, delay: bool = False) -> Gains:
        """Descend on `exact_cost`, with the model, from stabilising gains to a local optimum.

        A discount, or a delay that is ignored, can make the optimum unstable. Then this warns.
        """
        model = self._model("best_gains", delay)
        best = best_structured_gains(model, self._static(start, "best_gains"))
        if verdict := self.unstable(best):
            hidden = model.spectral_radius(best) >= 1 and self.problem.discount < 1
            fix = "the discount hides that, so raise it" if hidden else "pass delay=True"
            warnings.warn(
                f"the best gains leave the loop unstable (spectral radius "
                f"{verdict.spectral_radius:.6g}): {fix}",
                RuntimeWarning,
                stacklevel=2,
            )
        return best

    def unstable(self, gains: AnyGains) -> Stability | None:
        """Return the model's proof that the loop is unstable, if there is a model and a proof."""
        laws = self.checked_gains(gains)
        if isinstance(self.plant, LinearPlant):
            return proven_unstable(self.plant, self.senses, laws)
        return None

    def _checked_law(self, law: ArrayLike | Controller, agent: int) -> Law:
        ids, states = self.senses[agent], self.problem.state_size
        what, inputs = f"gains[{agent}], on agents {ids},", self.problem.input_size
        if not isinstance(law, Controller):
            return matrix_of(law, what, (inputs, states * len(ids)))
        matrix_of(law.gain, what, (inputs, (states + inputs) * len(ids)))
        return law

    def _static(self, gains: AnyGains, use: str) -> Gains:
        return static_gains(self.checked_gains(gains), use)

    def _model(self, use: str, delay: bool) -> ExactModel:
        if not isinstance(self.plant, LinearPlant):
            raise InputError(f"{use} needs a model, which a simulator lacks; use sampled_cost")
        plant = self.plant if boolean(delay, "delay") else replace(self.plant, delay_steps=0)
        return ExactModel(self.problem, plant)


def within_time_limit(problem: Problem, plant: LinearPlant | ExternalPlant) -> tuple[Problem, str]:
    """Shorten the episodes to a simulator's time limit; if that was needed, add a note."""
    limit = plant.environment.time_limit if isinstance(plant, ExternalPlant) else None
    if limit is None or limit >= problem.steps:
        return problem, ""
    return replace(problem, steps=limit), (
        f"the simulator's time limit shortened episodes from {problem.steps} steps to {limit}; "
        f"pass steps={limit}, or raise the limit"
    )


def formation_team(scenario: Scenario) -> Team:
    """Return a scenario's robots, whose states are their errors from their slots."""
    check_scenario(scenario)
    if scenario.plant is None:
        raise InputError(f"{scenario.name} has no plant to simulate; add plant: {{input_gain: 1}}")
    return Team(scenario.problem, double_integrators(scenario.plant, scenario.dt))
