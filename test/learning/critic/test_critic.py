"""The default method, from start to end. benchmarks/learning_targets.py has the full targets."""

from dataclasses import replace

import numpy as np
import pytest

from support.learning import Run, ring
from zo_formation.analysis.sampled import sampled_cost
from zo_formation.errors import InputError
from zo_formation.learning.methods import local_problem, make_learner, memory_needed
from zo_formation.learning.settings import Settings
from zo_formation.scenario.loader import load_scenario

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROTATED = [[0.8, 0.3], [-0.2, 0.6]]


def chain(robots, **graph):
    return {
        "leaders": [1],
        "cost_edges": [[i, i + 1] for i in range(1, robots)],
        "senses": {i + 1: [i] for i in range(1, robots)},
        **graph,
    }


@pytest.mark.parametrize(
    ("name", "episodes", "excess"),
    [("formation10", 50, 0.01), ("formation10_noisy", 150, 0.04), ("platoon5", 300, 0.02)],
)
def test_meets_its_targets(name, episodes, excess):
    run = Run(load_scenario(name), episodes=episodes)
    assert run.excess < excess
    assert run.always_stable


@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(ring(0.01, 0.015, {"input_gain": 70}), id="strong motors"),
        pytest.param(ring(100, 150, {"input_gain": 0.007}, cost={"effort": 1e-4}), id="weak ones"),
        pytest.param(ring(cost={"position": 100, "velocity": 100, "effort": 100}), id="costly"),
        pytest.param(ring(episode={"start_std": 0.01}), id="small starts"),
        pytest.param(ring(episode={"start_std": 100}), id="large starts"),
        pytest.param(ring(0.001, 0.05), id="sluggish"),
        pytest.param(ring(0.1, 0.11), id="barely damped"),
        pytest.param(ring(dt=0.1, episode={"steps": 120}), id="short steps"),
        pytest.param(ring(0.2, 0.8, {"input_gain": ROTATED}, cost={"discount": 0.9}), id="rotated"),
    ],
)
def test_needs_no_tuning_and_stops_by_itself(scenario):
    run = Run(scenario)
    assert run.outcome.reason == "no robot improves any more"
    assert run.episodes < 800
    assert run.excess < 0.01
    assert run.always_stable


def test_on_the_ring_it_hears_only_learning_neighbours():
    problem = load_scenario("formation10").problem
    for robot, neighbors in problem.graphs.learning.items():
        assert local_problem(problem, robot, "critic").hears == neighbors


def test_robots_of_one_cluster_that_hear_each_other_probe_in_turn():
    graph = {"leaders": [1, 2], "cost_edges": [[1, 3], [2, 4], [3, 4]], "senses": {3: [1], 4: [2]}}
    run = Run(ring(graph=graph), clusters=((1, 2), (3,), (4,)))
    assert {frozenset({1, 2}), frozenset({1})} <= {call.active for call in run.history.calls}
    assert run.excess < 0.005


def test_a_limit_on_hops_biases_the_fit_but_does_no_harm():
    run = Run(ring(robots=6, graph=chain(6, hops=1)), episodes=300)
    assert run.share_gone > 0.6
    assert run.always_stable


def test_a_discount_does_not_tempt_it_into_instability():
    cost = {"effort": 100, "discount": 0.5}
    run = Run(ring(0.2, 0.8, {"input_gain": ROTATED}, graph=chain(4), cost=cost), episodes=400)
    assert run.share_gone > 0.9
    assert run.always_stable


@pytest.mark.parametrize("flaw", [{"delay_steps": 1}, {"input_limit": 1.0}])
def test_improves_plants_that_are_not_linear_in_the_state(flaw):
    scenario = ring(0.1, 0.6, flaw, dt=0.5)
    run = Run(scenario, episodes=200)
    before, after = (
        sampled_cost(scenario.problem, run.plant, gains, 200, 0) for gains in (run.start, run.gains)
    )
    assert after < 0.8 * before


def with_gaps(share, filler):
    def hearing(call, seen):
        valid = np.random.default_rng(call.episode).random(len(seen.states)) >= share
        valid &= call.episode % 5 != 0
        spoilt = {
            name: np.where(valid, getattr(seen, name).T, filler).T
            for name in ("states", "efforts", "inputs")
        }
        return replace(seen, valid=valid, **spoilt)

    return hearing


def test_invalid_steps_have_no_say():
    first, second = (Run(ring(), hearing=with_gaps(0.2, x), episodes=150) for x in (0.0, 77.0))
    assert first.excess < 0.01
    for robot, gain in first.gains.items():
        np.testing.assert_array_equal(gain, second.gains[robot])


def test_says_so_when_no_step_is_valid():
    run = Run(ring(), hearing=with_gaps(1.0, 0.0))
    assert run.outcome.state == "failed"
    assert "too few steps" in run.outcome.reason
    assert run.share_gone == 0


def test_refuses_episodes_too_short_to_learn_from():
    scenario = ring(episode={"steps": 2})
    local = local_problem(scenario.problem, 1, "critic")
    with pytest.raises(InputError, match="at least 5 steps"):
        make_learner(local, scenario.initial_gains()[1], Settings(), 0)


def test_memory_grows_no_faster_than_a_chain():
    def need(robots):
        problem = ring(robots=robots, graph=chain(robots)).problem
        return memory_needed(local_problem(problem, 1, "critic"), Settings())

    assert need(40) < need(160) < 4 * need(40) < 2e9
