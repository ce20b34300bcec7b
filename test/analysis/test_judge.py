"""Exact and sampled costs, checked against each other and against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from zo_formation.analysis.judge import Judge
from zo_formation.analysis.sampled import sampled_cost
from zo_formation.scenario.loader import load_scenario

TRUNCATED_VARIANCE = 0.97334


@pytest.mark.parametrize("discount", [1.0, 0.8])
def test_sampled_and_exact_costs_and_optima_agree(discount):
    scenario = load_scenario("platoon5")
    scenario = replace(scenario, cost=replace(scenario.cost, discount=discount), steps=200)
    judge, gains = Judge(scenario), scenario.initial_gains()
    sampled = sampled_cost(scenario.problem, judge.plant, gains, rollouts=4000)
    assert sampled == pytest.approx(TRUNCATED_VARIANCE * judge.cost(gains), rel=0.03)
    model = judge.model
    riccati = linalg.solve_discrete_are(model.a, model.b, model.q, model.r)
    assert judge.centralized_cost() == pytest.approx(np.trace(riccati))
    assert judge.centralized_cost() < judge.best_structured_cost(gains) < judge.cost(gains)


def test_a_plant_that_the_model_does_not_describe_is_sampled():
    scenario = load_scenario("platoon5")
    judge = Judge(replace(scenario, plant=replace(scenario.plant, input_limit=0.2)))
    gains = scenario.initial_gains()
    assert (judge.kind, judge.best_structured_cost(gains)) == ("sampled", None)
    assert judge.cost(gains) > Judge(scenario).cost(gains)
