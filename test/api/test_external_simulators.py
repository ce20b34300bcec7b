"""Learning on simulators that give no model."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

from zo_formation import InputError, RunError, Settings, external_team, learn, linear_team
from zo_formation.learning.methods import METHODS

A, EYE = np.array([[0.9, 0.1], [0.0, 0.8]]), np.eye(2)
START = 0.05 * EYE


class Rooms:
    """Two linear agents. ``spoil(step, result)`` may change what a step returns."""

    def __init__(self, size=1.0, spoil=lambda step, result: result):
        self.size, self.spoil, self.state, self.seeds = size, spoil, np.zeros(2), []

    def reset(self, seed=None):
        self.seeds.append(seed)
        self.state[:], self.steps = self.size * np.random.default_rng(seed).normal(size=2), 0
        return self.state, {}

    def step(self, action):
        self.state[:] = A @ self.state + action  # One buffer throughout, as simulators often use.
        self.steps += 1
        return self.spoil(self.steps, (self.state, 0.0, False, False, {}))


def team_on(env, **options):
    return external_team(env, **{"q": EYE, "r": EYE, "agents": 2, "steps": 15} | options)


@pytest.mark.parametrize("method", [*METHODS, "centralized"])
def test_every_method_learns_the_same_whatever_the_units(method):
    judge, costs = linear_team(A, EYE, EYE, EYE, agents=2), []
    for env in (Rooms(2.0**-14), Rooms(2.0**14)):
        learned = learn(team_on(env, coupled={1: [2]}), START, Settings(method, episodes=60))
        assert len(env.seeds) == learned.episodes
        costs.append(judge.sampled_cost(learned.gains))
    assert costs[0] == pytest.approx(costs[1], rel=1e-3)
    assert costs[0] < judge.sampled_cost(START)


@pytest.mark.slow
def test_the_nonlinear_example_learns():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "coupled_pendulums.py"))
    first, learned = example["main"]("local_model", episodes=20)
    assert learned < 0.8 * first


def test_gymnasiums_pendulum_is_held_upright_more_cheaply():
    gym = pytest.importorskip("gymnasium")

    class NearTheTop(gym.ObservationWrapper):
        def reset(self, seed=None):
            return super().reset(seed=seed, options={"x_init": 0.3, "y_init": 0.3})

        def observation(self, seen):
            return np.array([np.arctan2(seen[1], seen[0]), seen[2]])

        def step(self, action):
            assert self.action_space.contains(action)
            return super().step(action)

    env = NearTheTop(gym.make("Pendulum-v1", max_episode_steps=40))
    team, start = external_team(env, q=np.diag([1, 0.1]), r=0.01, agents=1), [[12.0, 1.0]]
    learned = learn(team, start, Settings(episodes=60))
    assert team.problem.steps == 40
    assert team.sampled_cost(learned.gains, 10) < 0.9 * team.sampled_cost(start, 10)
    with pytest.raises(InputError, match="as in a Box, not Discrete"):
        external_team(gym.make("CartPole-v1"), q=np.eye(4), r=1, agents=1)
    with pytest.raises(InputError, match=r"actions have shape \(1,\), but r is for 2"):
        team_on(env)


def test_the_sampled_cost_is_the_models_from_starts_that_learning_never_saw():
    env = Rooms()
    team = team_on(env, steps=30)
    exact = linear_team(A, EYE, EYE, EYE, agents=2).exact_cost(START)
    assert team.sampled_cost(START, 300) == pytest.approx(exact, rel=0.15)
    learn(team, START, Settings(episodes=5))
    assert len(set(env.seeds)) == len(env.seeds)
    with pytest.raises(InputError, match="use sampled_cost"):
        team.exact_cost(START)


def test_agents_are_taken_to_be_coupled_unless_told_otherwise():
    assert team_on(Rooms()).learning_neighbors == {1: (1, 2), 2: (1, 2)}
    assert team_on(Rooms(), coupled={}).learning_neighbors == {1: (1,), 2: (2,)}


@pytest.mark.parametrize(
    ("method", "flags"),
    list(zip(METHODS, itertools.cycle([(True, False), (True, True), (True,)]))),
)
def test_an_early_end_is_survived_and_reported(method, flags):
    def end(step, result):
        assert step <= 10
        return (result[0], 0.0, *flags, {}) if step == 10 else result

    judge = linear_team(A, EYE, EYE, EYE, agents=2)
    with pytest.warns(RuntimeWarning, match="ended 60 of 60 episodes early, after 10 steps"):
        learned = learn(team_on(Rooms(spoil=end)), START, Settings(method, episodes=60))
    assert "early" in learned.reason
    assert judge.sampled_cost(learned.gains) < judge.sampled_cost(START)


def test_a_discounted_result_that_nothing_checked_says_so():
    with pytest.warns(RuntimeWarning, match="nothing has checked"):
        learn(team_on(Rooms(), discount=0.9), START, Settings("two_point", 4, guard=False))


def test_an_end_at_the_last_step_is_not_early():
    env = Rooms(spoil=lambda step, result: (result[0], 0.0, False, step == 15, {}))
    assert "early" not in learn(team_on(env), START, Settings(episodes=3)).reason


def test_an_observation_that_is_not_finite_is_named_and_loses_no_gains():
    def spoil(step, result):
        return ([0.0, np.nan], *result[1:]) if (len(env.seeds), step) == (60, 4) else result

    env = Rooms(spoil=spoil)
    with pytest.raises(
        RunError, match=r"agent 2's observation from step 4 .* not finite$"
    ) as error:
        learn(team_on(env), START, Settings(episodes=100))
    assert error.value.learned.episodes == 59
    assert error.value.learned.gains[1] != START[0, 0]


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (Rooms(spoil=lambda _, result: (np.zeros(3), *result[1:])), r"step 1 .* shape \(3,\)"),
        (Rooms(spoil=lambda _, result: ({"x": 0}, *result[1:])), "real numbers.*not a dict"),
        (Rooms(spoil=lambda _, result: result[0]), "env.step must return"),
        (Rooms, r"such as Rooms\(\)"),
        ("Pendulum-v1", r"gymnasium\.make"),
        (object(), r"env.reset must be a function that takes \(seed="),
    ],
)
def test_a_simulator_that_breaks_the_interface_is_named(env, message):
    with pytest.raises(InputError, match=message):
        learn(team_on(env), START)
