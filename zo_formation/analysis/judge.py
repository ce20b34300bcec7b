"""The best available verdict on a scenario's gains: exact, sampled, or none."""

from __future__ import annotations

import math
from functools import cached_property

from zo_formation.analysis.exact import ExactModel
from zo_formation.analysis.sampled import held_out_rollout, sampled_cost
from zo_formation.analysis.stability import Stability, proven_unstable, stability
from zo_formation.arrays import Gains
from zo_formation.learning.controller import Laws, remembers, static_gains
from zo_formation.learning.methods import LQG
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.linear import LinearPlant
from zo_formation.plants.rollout import Rollout
from zo_formation.scenario.first_gain import cautious_gain
from zo_formation.scenario.model import Scenario

_LARGEST_EXACT_ORDER = 600  # 150 robots without delay or lag. The time taken is cubic in it.
_SAMPLED_ROBOT_EPISODES = 20_000


class Judge:
    """Judges gains with the plant in hand. Nothing that it finds reaches a learner.

    Only a judge for ``memory`` takes controllers with memory. It samples, since the exact cost
    leaves out the noise that a filter is for.

    Attributes
    ----------
    kind
        "exact" or "sampled".
    basis
        What the costs mean, as a phrase for the user.
    """

    def __init__(self, scenario: Scenario, memory: bool = False) -> None:
        assert scenario.plant is not None
        self._scenario, self._spec = scenario, scenario.plant
        self._rollouts = max(8, _SAMPLED_ROBOT_EPISODES // scenario.robots)
        sampled = f"mean of {self._rollouts} episodes from held-out starts"
        if self._spec.input_limit is not None:
            self.kind, self.basis = "sampled", f"{sampled}, as the plant saturates"
        elif self.plant.order > _LARGEST_EXACT_ORDER:
            self.kind, self.basis = "sampled", f"{sampled}, as the loop is too large to analyse"
        elif memory or scenario.learning.method == LQG or self._spec.input_bias is not None:
            self.kind, self.basis = "sampled", f"{sampled}, with the plant's noise and bias"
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

    def cost(self, gains: Laws) -> float:
        """Return the team's cost, which is infinite for a loop that diverges."""
        if self.model:
            return self.model.cost(static_gains(gains, "the exact cost"))
        return sampled_cost(self._scenario.problem, self.plant, gains, self._rollouts)

    def stability(self, gains: Laws) -> Stability:
        """Find the loop's spectral radius. Under a discount, a finite cost does not tell."""
        return stability(self.plant, self._scenario.senses, gains)

    def unstable(self, gains: Laws) -> Stability | None:
        """Return the proof that the loop is unstable; quick, and silent where in doubt."""
        return proven_unstable(self.plant, self._scenario.senses, gains)

    def best_gains(self, start: Laws) -> Gains | None:
        """Descend to the best static gains, if they can be computed, from static or cautious ones.

        They are a local optimum of the exact cost. A discount may leave them unstable.
        """
        from zo_formation.analysis.optimum import best_structured_gains  # Slow to import.

        if self._spec.input_limit is not None or self.plant.order > _LARGEST_EXACT_ORDER:
            return None
        scenario = self._scenario
        model = self.model or ExactModel(scenario.problem, self.plant)
        others = [scenario.initial_gains(), scenario.self_gains(*cautious_gain(scenario.dt))]
        starts = others if remembers(start) else [static_gains(start, "the best gain")]
        starts += others * scenario.without_gain
        stable = (gains for gains in starts if math.isfinite(model.cost(gains)))
        return next((best_structured_gains(model, gains) for gains in stable), None)

    def best_structured_cost(self, start: Laws) -> float | None:
        """Return the cost of `best_gains`."""
        best = self.best_gains(start)
        return None if best is None else self.cost(best)

    def centralized_cost(self) -> float | None:
        """Return the optimal cost without a sensing graph, where it can be computed."""
        from zo_formation.analysis.optimum import centralized_cost  # Slow to import.

        return centralized_cost(self.model) if self.model else None

    def rollout(self, gains: Laws, seed: int = 0) -> Rollout:
        """Run one episode, from the same start for any gains."""
        return held_out_rollout(self._scenario.problem, self.plant, gains, seed)


def judge_of(scenario: Scenario, *gains: Laws) -> Judge | None:
    """Return a judge for these gains and the scenario's own, if it has a plant to judge with."""
    return None if scenario.plant is None else Judge(scenario, any(map(remembers, gains)))
