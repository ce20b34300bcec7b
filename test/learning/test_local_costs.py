"""The graphs, the local costs that they define, and the clusters."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from zo_formation import InputError, formation_team, linear_team, load_scenario
from zo_formation.analysis.exact import ExactModel
from zo_formation.analysis.optimum import centralized_cost
from zo_formation.learning.clusters import choose_clusters
from zo_formation.learning.graphs import Graphs, links_of, neighbor_sets

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "reference.json").read_text())
PAPER_CLUSTERS = ((1, 4, 6, 8), (2, 5, 9), (3, 7, 10))


def random_links(rng, agents, count):
    return {tuple(rng.choice(agents, 2, replace=False) + 1) for _ in range(count)}


def random_team(seed, coupled):
    """Return sparsely linked agents with full blocks, and a stabilising gain without zeros."""
    rng = np.random.default_rng(seed)
    agents, states, inputs = rng.integers([7, 1, 1], [11, 4, 3]).tolist()
    ids = range(1, agents + 1)

    def block(rows, columns, norm):
        matrix = rng.standard_normal((rows, columns))
        return norm * matrix / np.linalg.norm(matrix, 2)

    q = {i: np.eye(states) for i in ids}
    for i, j in {tuple(sorted(link)) for link in random_links(rng, agents, agents - 2)}:
        one, other = block(states, states, 1), block(states, states, 1)
        q[i], q[j], q[i, j] = q[i] + one.T @ one, q[j] + other.T @ other, one.T @ other
    a = {i: block(states, states, 0.6) for i in ids}
    a |= {link: block(states, states, 0.15) for link in random_links(rng, agents, 4 * coupled)}
    sensed = random_links(rng, agents, agents // 2)
    team = linear_team(
        a,
        {i: block(states, inputs, 1) for i in ids},
        q,
        {i: np.eye(inputs) + rng.uniform() * np.ones((inputs, inputs)) for i in ids},
        {i: [j for k, j in sensed if k == i] for i in ids},
        discount=rng.choice([0.8, 1.0]),
    )
    return team, {i: block(inputs, states * len(js), 0.15) for i, js in team.senses.items()}


def gradient_errors(team, gains):
    model = ExactModel(team.problem, team.plant)
    cost, whole = model.cost_and_gradient(gains)
    assert np.isfinite(cost)
    return [
        np.linalg.norm(model.cost_and_gradient(gains, i)[1][i] - slope) / np.linalg.norm(slope)
        for i, slope in whole.items()
    ]


@pytest.mark.parametrize("name", ["formation10", "formation10_noisy", "platoon5"])
def test_small_scenarios_match_the_reference(name):
    scenario, expected = load_scenario(name), REFERENCE[name]
    team, start = formation_team(scenario), scenario.initial_gains()
    neighbors = {str(i): list(ids) for i, ids in team.learning_neighbors.items()}
    assert neighbors == expected["learning_neighbors"]
    assert team.exact_cost(start) == pytest.approx(expected["initial_cost"], abs=1e-3)
    best = team.exact_cost(team.best_gains(start))
    assert best == pytest.approx(expected["best_structured_cost"], abs=1e-3)
    central = centralized_cost(ExactModel(team.problem, team.plant))
    assert central == pytest.approx(expected["centralized_cost"], abs=1e-3)


def test_a_hundred_robots_match_the_reference():
    scenario, expected = load_scenario("formation100"), REFERENCE["formation100"]
    team = formation_team(scenario)
    initial = team.exact_cost(scenario.initial_gains())
    assert initial == pytest.approx(expected["initial_cost"], abs=1e-3)
    central = centralized_cost(ExactModel(team.problem, team.plant))
    assert central == pytest.approx(expected["centralized_cost"], abs=1e-3)
    assert max(map(len, team.learning_neighbors.values())) == 5
    assert len(choose_clusters(team.learning_neighbors, "fewest", 0)) == 3


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_each_local_gradient_is_the_global_one(seed, coupled):
    team, gains = random_team(seed, coupled)
    assert min(map(len, team.learning_neighbors.values())) < len(gains)
    assert max(gradient_errors(team, gains)) < 1e-9


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_finite_differences_of_a_local_cost_give_the_global_gradient(seed, coupled):
    team, gains = random_team(seed, coupled)
    model = ExactModel(team.problem, team.plant)
    for i, slope in model.cost_and_gradient(gains)[1].items():
        shift = 1e-5 * np.random.default_rng(i).standard_normal(slope.shape)
        ahead, behind = (model.cost(gains | {i: gains[i] + s * shift}, i) for s in (1, -1))
        assert (ahead - behind) / 2 == pytest.approx(np.vdot(slope, shift), rel=1e-5, abs=1e-12)


def test_leaving_out_the_dynamics_graph_breaks_the_identity():
    team, gains = random_team(0, coupled=True)
    blind = replace(team.problem, graphs=replace(team.problem.graphs, dynamics=None))
    assert max(gradient_errors(replace(team, problem=blind), gains)) > 1e-3


def test_influence_runs_along_sensing_and_dynamics_together():
    alone, senses = neighbor_sets(4, []), neighbor_sets(4, [(2, 1), (4, 3)])
    assert Graphs(alone, senses).learning[1] == (1, 2)
    coupled = Graphs(alone, senses, dynamics=neighbor_sets(4, [(3, 2)]))
    assert coupled.learning == {1: (1, 2, 3, 4), 2: (2, 3, 4), 3: (3, 4), 4: (4,)}


def test_each_hop_adds_neighbours_and_shrinks_the_gradient_error():
    ring = load_scenario("formation10")
    ring = replace(ring, senses=ring.problem.graphs.cost)
    gains = {i: gain - 0.02 for i, gain in ring.initial_gains().items()}
    teams = [formation_team(replace(ring, hops=hops)) for hops in (0, 1, 2, 3, None)]
    assert [len(team.learning_neighbors[5]) for team in teams] == [3, 5, 7, 9, 10]
    errors = [max(gradient_errors(team, gains)) for team in teams]
    assert errors == sorted(errors, reverse=True)
    assert errors[0] > 1e-3
    assert errors[-1] < 1e-9


@pytest.mark.parametrize("rule", ["fewest", "random"])
@pytest.mark.parametrize("seed", range(15))
def test_clusters_cover_the_team_and_hold_no_two_neighbours(seed, rule):
    rng = np.random.default_rng(seed)
    agents = int(rng.integers(2, 40))
    graph = neighbor_sets(agents, random_links(rng, agents, rng.integers(4 * agents)))
    clusters = choose_clusters(graph, rule, seed)
    assert sorted(sum(clusters, ())) == list(graph)
    assert not any({i, j} <= set(cluster) for i, j in links_of(graph) for cluster in clusters)
    assert choose_clusters(graph, clusters, 0) == clusters


def test_the_ring_needs_three_clusters_and_accepts_the_papers():
    graph = load_scenario("formation10").problem.graphs.learning
    assert len(choose_clusters(graph, "fewest", 0)) == 3
    assert choose_clusters(graph, PAPER_CLUSTERS, 0) == PAPER_CLUSTERS
    drawn = [choose_clusters(graph, "random", seed) for seed in (0, 0, 1)]
    assert drawn[0] == drawn[1] != drawn[2]


@pytest.mark.parametrize(
    ("clusters", "message"),
    [
        (((1, 2), (3,)), "1 and 2 are learning neighbours"),
        (((2,), (1,)), "robot 3 is in 0 clusters"),
        (((1, 3), (2, 3)), "robot 3 is in 2 clusters"),
        (((1, 3), (2, 4)), "no robot 4"),
        (((1, 3), (2,), ()), "empty"),
        ("least", "'fewest', 'random'"),
    ],
)
def test_given_clusters_are_checked(clusters, message):
    with pytest.raises(InputError, match=message):
        choose_clusters(neighbor_sets(3, [(1, 2)]), clusters, 0)
