"""The best available verdict on a scenario's gains: exact, sampled, or none."""

from __future__ import annotations

import math
from functools import cached_property

from zo_formation.analysis.exact import ExactModel
from zo_formation.analysis.sampled import held_out_rollout, sampled_cost
from zo_formation.analysis.stability import Stability, proven_unstable, stability
from zo_formation.arrays import Gains
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.linear import LinearPlant
from zo_formation.plants.rollout import Rollout
from zo_formation.scenario.model import Scenario

_LARGEST_EXACT_ORDER = 600  # 150 robots without delay or lag. The time taken is cubic in it.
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
        if self._spec.input_limit is not None:
            self.kind, self.basis = "sampled", f"{sampled}, as the plant saturates"
        elif self.plant.order > _LARGEST_EXACT_ORDER:
            self.kind, self.basis = "sampled", f"{sampled}, as the loop is too large to analyse"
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

    def stability(self, gains: Gains) -> Stability:
        """Find the loop's spectral radius. Under a discount, a finite cost does not tell."""
        return stability(self.plant, self._scenario.senses, gains)

    def unstable(self, gains: Gains) -> Stability | None:
        """Return the proof that the loop is unstable; quick, and silent where in doubt."""
        return proven_unstable(self.plant, self._scenario.senses, gains)

    def best_gains(self, start: Gains) -> Gains | None:
        """Descend to a local optimum, if it can be computed. A discount may leave it unstable."""
        from zo_formation.analysis.optimum import best_structured_gains  # Slow to import.

        if self.model is None or math.isinf(self.model.cost(start)):
            return None
        return best_structured_gains(self.model, start)

    def best_structured_cost(self, start: Gains) -> float | None:
        """Return the cost of `best_gains`."""
        best = self.best_gains(start)
        return None if best is None else self.cost(best)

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
