"""Exact and sampled costs, checked against each other and against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from zo_formation.analysis.judge import Judge
from zo_formation.analysis.sampled import sampled_cost
from zo_formation.api.building import linear_team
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


@pytest.mark.parametrize(
    ("dt", "gain", "flaws", "costs"),
    [
        (1.0, (0.1, 0.6), {"delay_steps": 1}, (1235.606, 788.022, 491.884)),
        (0.1, (0.3, 1.0), {"delay_steps": 2, "motor_lag": 0.15}, (2527.349, 1445.697, 1379.953)),
    ],
)
def test_delay_and_lag_are_judged_exactly(dt, gain, flaws, costs):
    """The figures are an independent judge's, and rollouts must bear out the first."""
    scenario = load_scenario(
        {
            "robots": 6,
            "dt": dt,
            "graph": {"pattern": "ring"},
            "initial_gain": {"position": gain[0], "velocity": gain[1]},
            "episode": {"steps": 200},
            "plant": {"input_gain": "graded", **flaws},
        }
    )
    judge, gains = Judge(scenario), scenario.initial_gains()
    found = judge.cost(gains), judge.best_structured_cost(gains), judge.centralized_cost()
    assert found == pytest.approx(costs, abs=2e-3)
    sampled = sampled_cost(scenario.problem, judge.plant, gains, rollouts=2000)
    assert sampled == pytest.approx(TRUNCATED_VARIANCE * costs[0], rel=0.04)
    assert judge.stability(gains).spectral_radius == pytest.approx(
        judge.model.spectral_radius(gains)
    )


@pytest.mark.parametrize(("pole", "stable"), [(0.5, True), (0.99, False)])
def test_rounding_does_not_make_a_lopsided_chain_unstable(pole, stable):
    size = 100
    a = pole * np.eye(size) + 0.9 * np.eye(size, k=-1) + 0.001 * np.eye(size, k=1)
    team = linear_team(a, np.eye(size), np.eye(size), np.eye(size), agents=size)
    assert (team.unstable(team.self_gains(0)) is None) == stable
