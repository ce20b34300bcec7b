"""The best available verdict on a scenario's gains: exact, sampled, or none."""

from __future__ import annotations

import math
from functools import cached_property

from zo_formation.analysis.exact import ExactModel
from zo_formation.analysis.sampled import held_out_rollout, sampled_cost
from zo_formation.arrays import Gains
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.linear import LinearPlant
from zo_formation.plants.rollout import Rollout
from zo_formation.scenario.model import Scenario

MOST_ROBOTS_EXACT = 150
"""Exact analysis takes time cubic in the team."""

_SAMPLED_ROBOT_EPISODES = 20_000


class Judge:
    """Judges gains with the plant in hand. Nothing that it finds reaches a learner.

    Attributes
    ----------
    kind
        "exact" or "sampled".
    basis
        What the costs mean, as a phrase for the user.
    """

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.plant is not None
        self._scenario, self._spec = scenario, scenario.plant
        self._rollouts = max(8, _SAMPLED_ROBOT_EPISODES // scenario.robots)
        sampled = f"mean of {self._rollouts} episodes from held-out starts"
        if self._spec.input_limit is not None or self._spec.delay_steps:
            self.kind, self.basis = "sampled", f"{sampled}, as the plant saturates or lags"
        elif scenario.robots > MOST_ROBOTS_EXACT:
            self.kind, self.basis = "sampled", f"{sampled}, as the team is too large to analyse"
        else:
            self.kind, self.basis = "exact", "infinite horizon, unit start covariance, no noise"

    @cached_property
    def plant(self) -> LinearPlant:
        """The simulator's plant."""
        return double_integrators(self._spec, self._scenario.dt)

    @cached_property
    def model(self) -> ExactModel | None:
        """The dense model, where costs are exact."""
        return ExactModel(self._scenario.problem, self.plant) if self.kind == "exact" else None

    def cost(self, gains: Gains) -> float:
        """Return the team's cost, which is infinite for a loop that diverges."""
        if self.model:
            return self.model.cost(gains)
        return sampled_cost(self._scenario.problem, self.plant, gains, self._rollouts)

    def best_structured_cost(self, start: Gains) -> float | None:
        """Return the locally optimal cost reached from ``start``, where it can be computed."""
        from zo_formation.analysis.optimum import best_structured_gains  # Slow to import.

        if self.model is None or math.isinf(self.model.cost(start)):
            return None
        return self.model.cost(best_structured_gains(self.model, start))

    def centralized_cost(self) -> float | None:
        """Return the optimal cost without a sensing graph, where it can be computed."""
        from zo_formation.analysis.optimum import centralized_cost  # Slow to import.

        return centralized_cost(self.model) if self.model else None

    def rollout(self, gains: Gains, seed: int = 0) -> Rollout:
        """Run one episode, from the same start for any gains."""
        return held_out_rollout(self._scenario.problem, self.plant, gains, seed)


def judge_of(scenario: Scenario) -> Judge | None:
    """Return a judge, if the scenario has a plant to judge with."""
    return None if scenario.plant is None else Judge(scenario)
