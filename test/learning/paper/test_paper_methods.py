"""one_point, two_point and centralized, against the paper's equations and against each other."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from zo_formation import RunError, Settings, formation_team, learn, linear_team, load_scenario
from zo_formation.comparison.batched import BatchedTrainer
from zo_formation.learning.clusters import fewest_clusters
from zo_formation.learning.episode import EpisodeCall, Observation
from zo_formation.learning.methods import local_problem
from zo_formation.learning.paper.block_descent import (
    one_point_estimate,
    sphere_samples,
    two_point_estimate,
)
from zo_formation.learning.paper.paper_learner import PaperLearner, probe_directions
from zo_formation.learning.schedule import cluster_of_turn
from zo_formation.offline.centralized import CentralizedTrainer, join_gains
from zo_formation.offline.trainer import Trainer

RING = load_scenario("formation10")
SHORT = replace(RING, steps=8)
BEST_COST = 345.099
EXACT = Settings("one_point", radius=0.2, step=1e-6, guard=False)


def by_the_book(scenario, settings, seed):
    """Follow the paper's LQR algorithm with dense matrices, sharing only the random draws."""
    team = formation_team(scenario)
    problem, robots = team.problem, range(1, scenario.robots + 1)
    a, b = team.plant.a.toarray(), team.plant.b.toarray()
    q = problem.weight_between(robots, robots)
    clusters, samples = fewest_clusters(team.learning_neighbors), settings.samples or 1
    signs = [1, -1] if settings.method == "two_point" else [1]

    def entries(ids):
        return [4 * (j - 1) + entry for j in ids for entry in range(4)]

    def local_cost(i, gains, episode):
        x = team.plant.begin(seed, episode, scenario.start_std).state.ravel()
        kept, total = entries(team.learning_neighbors[i]), 0.0
        for t in range(scenario.steps):
            u = {j: -gains[j] @ x[entries(team.senses[j])] for j in robots}
            effort = scenario.cost.effort * sum(u[j] @ u[j] for j in team.learning_neighbors[i])
            total += problem.discount**t * (x[kept] @ q[np.ix_(kept, kept)] @ x[kept] + effort)
            x = a @ x + b @ np.concatenate(list(u.values()))
        return total

    gains, previous = scenario.initial_gains(), scenario.initial_gains()
    for turn in range(settings.episodes // samples // len(signs)):
        active = clusters[cluster_of_turn(turn, len(clusters), settings.order, seed)]
        centre = {i: gains[i] + settings.extrapolation * (gains[i] - previous[i]) for i in active}
        d = {i: probe_directions(seed, i, turn, samples, gains[i].shape) for i in active}
        slope = dict.fromkeys(active, 0.0)
        for sample in range(samples):
            for sign in signs:
                probed = gains | {i: centre[i] + sign * settings.radius * d[i][sample] for i in d}
                for i in active:
                    cost = local_cost(i, probed, (turn * samples + sample) * len(signs))
                    slope[i] += gains[i].size / settings.radius * cost * sign * d[i][sample]
        for i in active:
            previous[i] = gains[i]
            gains[i] = centre[i] - settings.step * slope[i] / samples / len(signs)
    return gains


def trained(scenario, settings, seed=0):
    return learn(formation_team(scenario), scenario.initial_gains(), settings, seed).gains


def assert_same_learning(gains, expected, start, tolerance=1e-8):
    moved = np.linalg.norm(join_gains(expected) - join_gains(start))
    assert moved > 1e-4 * np.linalg.norm(join_gains(start))
    assert np.linalg.norm(join_gains(gains) - join_gains(expected)) < tolerance * moved


@pytest.mark.parametrize("method", ["one_point", "two_point"])
@pytest.mark.parametrize(
    ("options", "discount"),
    [
        ({}, 1.0),
        ({}, 0.8),
        ({"extrapolation": 0.5}, 1.0),
        ({"order": "shuffled"}, 1.0),
        ({"samples": 2, "extrapolation": 0.3, "order": "shuffled"}, 0.9),
    ],
)
def test_with_a_radius_and_a_step_it_is_the_papers_algorithm(method, options, discount):
    scenario = replace(SHORT, cost=replace(SHORT.cost, discount=discount, effort=0.5))
    settings = replace(EXACT, method=method, episodes=36, **options)
    expected = by_the_book(scenario, settings, seed=3)
    assert_same_learning(trained(scenario, settings, 3), expected, scenario.initial_gains())


def test_every_round_gives_each_cluster_one_turn():
    def rounds(order):
        turns = [cluster_of_turn(turn, 4, order, seed=0) for turn in range(40)]
        return {tuple(turns[first : first + 4]) for first in range(0, 40, 4)}

    assert rounds("cyclic") == {(0, 1, 2, 3)}
    assert len(rounds("shuffled")) > 1
    assert all(sorted(order) == [0, 1, 2, 3] for order in rounds("shuffled"))


def test_both_estimates_average_to_the_gradient():
    slope = np.array([[1.0, -2.0, 0.5], [0.0, 3.0, 1.0]])
    directions = sphere_samples(np.random.default_rng(0), 100_000, slope.shape)
    assert np.linalg.norm(directions, axis=(1, 2)) == pytest.approx(1)
    rise = 0.5 * (directions * slope).sum(axis=(1, 2))
    one = one_point_estimate(1 + rise, directions, 0.5)
    two = two_point_estimate(1 + rise, 1 - rise, directions, 0.5)
    assert one.mean(axis=0) == pytest.approx(slope, abs=0.06)
    assert two.mean(axis=0) == pytest.approx(slope, abs=0.06)


@pytest.mark.parametrize("method", ["one_point", "two_point", "centralized"])
@pytest.mark.parametrize("plant", [{}, {"input_limit": 1.0}, {"delay_steps": 1}])
def test_the_batched_trainer_agrees_with_the_plain_one(method, plant):
    scenario = replace(
        SHORT,
        initial_position_gain=0.1,
        initial_velocity_gain=0.6,
        cost=replace(SHORT.cost, discount=0.95),
        plant=replace(SHORT.plant, **plant),
    )
    settings = replace(EXACT, method=method, samples=3, extrapolation=0.5, order="shuffled")
    team, start = formation_team(scenario), scenario.initial_gains()
    batched = BatchedTrainer(team.problem, team.plant, start, settings, 5)
    assert all(batched.update() for _ in range(7))
    kind = CentralizedTrainer if method == "centralized" else Trainer
    plain = kind(team.problem, team.plant, start, replace(settings, episodes=batched.episodes), 5)
    plain.run()
    assert_same_learning(batched.gains, plain.gains, start)


def test_one_centralized_update_steps_along_the_probe_by_the_team_cost():
    team, start = formation_team(SHORT), SHORT.initial_gains()
    learned = learn(team, start, replace(EXACT, method="centralized", episodes=1))
    move = join_gains(learned.gains) - join_gains(start)
    assert np.all(move != 0)
    assert np.linalg.norm(move) == pytest.approx(1e-6 * 160 / 0.2 * learned.costs[0])


@pytest.mark.parametrize("method", ["one_point", "two_point", "centralized"])
def test_a_restored_trainer_carries_on_exactly(method):
    team, checkpoints = formation_team(SHORT), []
    keeper = SimpleNamespace(episode_ended=lambda *_: None, turn_ended=checkpoints.append)
    settings = Settings(method, episodes=48, samples=2, extrapolation=0.5, guard=False)
    kind = CentralizedTrainer if method == "centralized" else Trainer
    whole, resumed = (
        kind(team.problem, team.plant, SHORT.initial_gains(), settings, 0) for _ in range(2)
    )
    whole.run(keeper)
    resumed.restore(checkpoints[6])
    resumed.run()
    assert np.array_equal(join_gains(resumed.gains), join_gains(whole.gains))


@pytest.mark.parametrize("method", ["one_point", "two_point"])
@pytest.mark.parametrize("factor", [0.01, 100.0])
def test_the_defaults_learn_the_same_in_any_units(method, factor):
    settings = Settings(method, episodes=40, guard=False)
    expected, start = trained(SHORT, settings), SHORT.initial_gains()
    costly = replace(
        SHORT, cost=replace(SHORT.cost, position=factor, velocity=factor, effort=factor)
    )
    for scenario in (costly, replace(SHORT, start_std=factor)):
        assert_same_learning(trained(scenario, settings), expected, start)
    weak_motors = replace(
        SHORT,
        plant=replace(SHORT.plant, input_gains=SHORT.plant.input_gains / factor),
        cost=replace(SHORT.cost, effort=factor**-2),
        initial_position_gain=factor,
        initial_velocity_gain=1.5 * factor,
    )
    rescaled = {i: gain / factor for i, gain in trained(weak_motors, settings).items()}
    assert_same_learning(rescaled, expected, start)


def test_two_point_learns_where_position_and_velocity_gains_differ_in_scale():
    fast = replace(SHORT, dt=0.01, initial_position_gain=1e4, initial_velocity_gain=150.0)
    team, learned = formation_team(fast), trained(fast, Settings("two_point", 300))
    assert team.exact_cost(learned) < 0.7 * team.exact_cost(fast.initial_gains())


def test_two_point_raises_a_gain_that_is_a_hundred_times_too_small():
    weak = replace(RING, initial_position_gain=0.01, initial_velocity_gain=0.015)
    team, learned = formation_team(weak), trained(weak, Settings("two_point", 750, guard=False))
    assert team.exact_cost(learned) < 0.3 * team.exact_cost(weak.initial_gains())


@pytest.mark.parametrize("given", [{"radius": 0.1}, {"step": 1e-4}])
def test_either_of_radius_and_step_may_be_left_out(given):
    team, learned = formation_team(SHORT), trained(SHORT, Settings("two_point", 300, **given))
    assert team.exact_cost(learned) < 0.9 * team.exact_cost(SHORT.initial_gains())


@pytest.mark.slow
def test_two_point_reaches_five_percent_in_3000_episodes():
    learned = trained(RING, Settings("two_point", episodes=3000))
    assert formation_team(RING).exact_cost(learned) < 1.05 * BEST_COST


def test_one_point_improves_with_its_defaults():
    team, start = formation_team(RING), RING.initial_gains()
    learned = trained(replace(RING, steps=20), Settings("one_point", episodes=900))
    assert team.exact_cost(learned) < 0.95 * team.exact_cost(start)


def test_without_a_limit_learning_stops_near_the_optimum():
    team = linear_team({1: 0.9}, {1: 1.0}, {1: 1.0}, {1: 1.0}, steps=10)
    start = team.self_gains(0.0)
    learned = learn(team, start, Settings("two_point", guard=False))
    assert learned.episodes < 1000
    assert team.exact_cost(learned.gains) < 1.01 * team.exact_cost(team.best_gains(start))


@pytest.mark.parametrize("method", ["one_point", "centralized"])
def test_unguarded_divergence_is_reported(method):
    with pytest.raises(RunError, match="diverged"):
        trained(RING, replace(EXACT, method=method, radius=1.0, step=1e-3, episodes=300))


def one_turn(method, valid, caution=1.0):
    """Play robot 1 through made-up episodes; return its first probe's offset, and its move."""
    local, start = local_problem(SHORT.problem, 1, method), SHORT.initial_gains()[1]
    learner = PaperLearner(local, start, replace(EXACT, method=method), 0)
    learner.caution, offsets = caution, []
    for position, sound in enumerate(valid):
        call = EpisodeCall(position, 0, position, 0, frozenset([1]), 0)
        offsets.append(learner.plan(call).gains - start)
        states, mask = np.full((8, 5, 4), 1.0 + position), np.array([True] * 7 + [sound])
        status = learner.observe(
            call, Observation(states, np.ones((8, 5)), np.ones((8, 2)), None, mask)
        )
    assert not status.wants_more
    learner.end_turn(call)
    return offsets[0], learner.gain - start


@pytest.mark.parametrize(
    ("method", "valid", "moves"),
    [
        ("one_point", [True], True),
        ("one_point", [False], False),
        ("two_point", [True, True], True),
        ("two_point", [False, True], False),
        ("two_point", [True, False], False),
    ],
)
def test_an_episode_with_an_invalid_step_gives_no_estimate(method, valid, moves):
    assert one_turn(method, valid)[1].any() == moves


def test_caution_scales_the_radius_and_the_step():
    (probe, move), (short_probe, same_move) = (one_turn("one_point", [True], c) for c in (1, 0.5))
    assert short_probe == pytest.approx(probe / 2)
    # For the same cost, half the radius doubles the estimate, and half the step undoes that.
    assert same_move == pytest.approx(move)
