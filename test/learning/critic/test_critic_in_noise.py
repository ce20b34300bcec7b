"""The critic's promises where noise drives the state. The benchmark checks them on many seeds."""

from dataclasses import replace

import numpy as np
import pytest

import zo_formation as zo
from zo_formation.learning.critic.stopping import BEYOND_HOPS, HIDDEN, INEXACT, UNSAFE
from zo_formation.learning.feedback import Plan
from zo_formation.learning.schedule import CONVERGED
from zo_formation.offline.trainer import Trainer
from zo_formation.plants.rollout import TeamLoop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def scalar(a, b=1.0, q=1.0, r=1.0, **options):
    return zo.linear_team({1: a}, {1: b}, {1: q}, {1: r}, **{"process_noise": 1.0} | options)


def excess(team, gains):
    return team.exact_cost(gains) / team.exact_cost(team.best_gains(gains)) - 1


class Ledger:
    """Runs one agent, and notes each episode's cost and the kept gain's from the same start."""

    def __init__(self, team, gain, resume=None, **settings):
        self.team, self.costs, self.checkpoints = team, [], []
        gains = team.checked_gains({1: gain})
        self.trainer = Trainer(team.problem, team.plant, gains, zo.Settings(**settings), 0)
        if resume:
            self.trainer.restore(resume)
        self.trainer.run(self)

    def episode_ended(self, call, statuses):
        problem, gain = self.team.problem, self.trainer.gains[1]
        episode = self.team.plant.begin(0, call.start, problem.start_std)
        kept = TeamLoop(problem).run(episode, {1: Plan(gain, gain)})
        cost = np.sum(kept.states @ problem.state_weights[1, 1] * kept.states) + kept.efforts.sum()
        self.costs.append((statuses[1].cost_share, cost))

    def turn_ended(self, checkpoint):
        self.checkpoints.append(checkpoint)


@pytest.mark.parametrize(
    ("team", "gain"),
    [
        pytest.param(scalar(1.01), 0.15, id="unstable plant"),
        pytest.param(scalar(0.9, b=30.0), 0.0, id="strong idle input"),
        pytest.param(scalar(1.01, process_noise=1e3, start_std=0.0), 0.15, id="no start"),
    ],
)
def test_learns_through_lasting_noise_without_a_costly_episode(team, gain):
    run = Ledger(team, gain, episodes=130)
    assert excess(team, {1: gain}) > 1
    assert excess(team, run.trainer.gains) < 0.03
    assert max(cost / kept for cost, kept in run.costs) < 4


@pytest.mark.parametrize(("probing", "least"), [(0.05, 0.01), (None, 0.1), (2.0, 0.4)])
def test_probes_add_no_more_than_their_share(probing, least):
    run = Ledger(scalar(0.9), 0.54, episodes=80, probing=probing)
    assert least < np.divide(*np.sum(run.costs[20:], axis=0)) - 1 < (probing or 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_keeps_a_gain_that_is_already_the_best(seed):
    team = scalar(1.01, q=0.01)
    best = team.best_gains({1: 0.15})
    assert excess(team, zo.learn(team, best, zo.Settings(episodes=80), seed).gains) < 0.02


def test_improves_an_aircraft_whose_two_inputs_are_not_two_axes():
    # A Boeing 747 in level flight. Its weights are alike on both inputs, and nothing else is.
    a = [[0.99, 0.03, -0.02, -0.32], [0.01, 0.47, 4.7, 0], [0.02, -0.06, 0.4, 0]]
    a += [[0.01, -0.04, 0.72, 0.99]]
    b = [[0.01, 0.99], [-3.44, 1.66], [-0.83, 0.44], [-0.47, 0.25]]
    team = zo.linear_team({1: a}, {1: b}, {1: np.eye(4)}, {1: np.eye(2)}, process_noise=1.0)
    timid = zo.linear_team({1: a}, {1: b}, {1: np.eye(4)}, {1: 200 * np.eye(2)})
    start = timid.best_gains({1: np.zeros((2, 4))})
    assert excess(team, start) > 2.5
    assert excess(team, zo.learn(team, start, zo.Settings(episodes=300)).gains) < 0.6


def test_blames_the_noise_when_that_hides_what_is_left():
    team = scalar(1.01, q=1e-3, steps=20)
    assert zo.learn(team, {1: 0.1}, zo.Settings(probing=0.01)).reason.endswith(HIDDEN)


def test_only_an_exact_fit_claims_to_have_converged():
    assert zo.learn(scalar(0.9, process_noise=0.0), {1: 0.1}).reason == CONVERGED
    team = scalar(0.9)
    learned = zo.learn(team, {1: 0.1})
    assert learned.reason.endswith((HIDDEN, INEXACT))
    assert excess(team, learned.gains) < 0.02


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_a_discount_does_not_lead_it_into_an_unstable_loop(noise):
    learned = zo.learn(scalar(1.05, q=1e-3, discount=0.8, process_noise=noise), {1: 0.3})
    assert 0.05 < learned.gains[1].item() < 0.2
    assert learned.reason.endswith(UNSAFE)


def test_does_not_claim_to_have_converged_beyond_its_hops():
    ones = dict.fromkeys([1, 2, 3], 1.0)
    team = zo.linear_team(dict.fromkeys(ones, 0.9), ones, ones, ones, {2: [1], 3: [2]}, hops=1)
    assert zo.learn(team, team.self_gains(0.1)).reason.endswith(BEYOND_HOPS)


def test_resumes_exactly_from_any_turn():
    whole = Ledger(scalar(1.01), 0.15, episodes=50)
    for checkpoint in whole.checkpoints[:3]:
        resumed = Ledger(scalar(1.01), 0.15, checkpoint, episodes=50)
        assert resumed.costs == whole.costs[checkpoint.episodes :]


@pytest.mark.parametrize("converged", [False, True])
def test_goes_on_from_a_snapshot_of_the_first_release(converged):
    team = scalar(1.01)
    habits = {"batch": 6, "radius": 0.3, "peak": 2.4, "futile": 0, "converged": converged}
    opened = Ledger(team, 0.15, episodes=10).checkpoints[0]
    old = replace(opened, learners={1: {"gain": opened.gains[1], "habits": habits}})
    resumed = Ledger(team, 0.15, old, episodes=None if converged else 100)
    assert excess(team, resumed.trainer.gains) < 0.03


@pytest.mark.slow
def test_damps_a_lightly_damped_chain_of_masses():
    dt, robots = 0.1, [1, 2, 3]
    own, spring = np.array([[1 - dt**2, dt], [-2 * dt, 1 - dt**2]]), [[dt**2 / 2, 0], [dt, 0]]
    near = {i: [j for j in robots if abs(i - j) == 1] for i in robots}
    a = {(i, i): own for i in robots} | {(i, j): spring for i in robots for j in near[i]}
    b, q, r = (dict.fromkeys(robots, block) for block in ([[dt**2 / 2], [dt]], np.eye(2), 1.0))
    team = zo.linear_team(a, b, q, r, near, process_noise=0.1)
    start = team.self_gains([[0.0, 0.25]])
    learned = zo.learn(team, start, zo.Settings(episodes=200))
    assert excess(team, learned.gains) < excess(team, start) / 4
