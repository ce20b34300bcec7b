"""The method as a whole: what it reaches, what it promises, and that it resumes."""

from dataclasses import replace

import numpy as np
import pytest

import zo_formation as zo
from support.learning import Run, ring
from zo_formation.learning.checkpoint import Checkpoint
from zo_formation.learning.local_model import settling
from zo_formation.learning.local_model.model_learner import response_in
from zo_formation.learning.methods import ADAPT
from zo_formation.learning.schedule import CONVERGED
from zo_formation.offline.trainer import Trainer
from zo_formation.protocol.codec import decode, encode

METHOD = "local_model"
NOISE = {"process_noise": 0.01, "sensor_noise": 0.01}


def laplacian(**changes):
    """Three barely unstable nodes with cheap errors: a step too far is unstable."""
    a, one = 1.01 * np.eye(3) + 0.01 * (np.eye(3, k=1) + np.eye(3, k=-1)), np.eye(3)
    team = zo.linear_team(a, one, 1e-3 * one, one, np.ones((3, 3)), agents=3, **changes)
    return team, team.from_matrix(0.15 * one)


def test_a_clean_team_is_done_in_a_few_episodes():
    run = Run(ring(), method=METHOD)
    assert (run.outcome.reason, run.excess < 1e-3, run.episodes <= 5) == (CONVERGED, True, True)


def test_it_learns_through_noise_delay_and_lag_and_stops_by_itself():
    run = Run(ring(0.05, 0.35, NOISE | {"delay_steps": 1, "motor_lag": 0.5}), method=METHOD)
    assert run.outcome.reason == CONVERGED
    assert run.episodes < 30
    assert run.excess < 0.01
    assert run.always_stable


def test_under_an_input_limit_it_beats_the_best_gains_that_ignore_the_limit():
    scenario = ring(plant={"input_limit": 1.0})
    team, start = zo.formation_team(scenario), scenario.initial_gains()
    learned = zo.learn(team, start, zo.Settings(METHOD, 5)).gains
    assert team.sampled_cost(learned) < 0.95 * team.sampled_cost(team.best_gains(start))


def test_a_gain_is_kept_only_after_an_episode_has_tried_it():
    run = Run(ring(), method=METHOD, episodes=2)
    first, second = run.history.checkpoints
    for robot, gain in run.start.items():
        assert np.array_equal(first.gains[robot], gain)
        assert np.array_equal(second.gains[robot], first.learners[robot]["progress"]["candidate"])
        assert not np.array_equal(second.gains[robot], gain)


def test_a_gain_is_dropped_if_its_episode_goes_wrong():
    def wild(call, seen):
        return replace(seen, efforts=seen.efforts + 1e3 * call.episode)

    run = Run(ring(), hearing=wild, method=METHOD)
    assert all(np.array_equal(run.gains[robot], gain) for robot, gain in run.start.items())
    assert "did not bear out" in run.outcome.reason


@pytest.mark.parametrize("seed", range(3))
def test_poor_fits_never_make_a_gain_worse(seed):
    team, start = laplacian(process_noise=1.0)
    trainer = Trainer(team.problem, team.plant, start, zo.Settings(METHOD, 25), seed)
    costs = []
    outcome = trainer.run(None, lambda: costs.append(team.exact_cost(trainer.gains)) or "")
    assert outcome.state == "finished"
    assert max(costs) < 1.02 * costs[0]


@pytest.mark.slow
def test_probes_stay_within_probing():
    team, start = laplacian(process_noise=1.0)
    best = team.best_gains(start)
    costs = [
        zo.learn(team, best, zo.Settings(METHOD, 30, probing=share)).costs.sum()
        for share in (1e-6, 0.5, 3.0)
    ]
    assert 1.1 < costs[1] / costs[0] < 1.5
    assert 2.0 < costs[2] / costs[0] < 4.0


def test_it_says_when_noise_hides_what_is_left(monkeypatch):
    monkeypatch.setattr(settling, "PATIENCE", 30)
    learned = zo.learn(*laplacian(process_noise=1.0), zo.Settings(METHOD))
    assert "noise hides" in learned.reason


def test_a_discount_never_leads_to_an_unstable_loop():
    team, start = laplacian(discount=0.9)
    learned = zo.learn(team, start, zo.Settings(METHOD))
    assert laplacian()[0].exact_cost(learned.gains) < np.inf
    assert "discount" in learned.reason


@pytest.mark.parametrize(("gain", "plant"), [((0.0, 0.0), {}), ((0.5, 0.45), NOISE), ((9, 9), {})])
def test_an_unstable_first_gain_is_refused(gain, plant):
    outcome = Run(ring(*gain, plant), method=METHOD).outcome
    assert outcome.state == "failed"
    assert "does not stabilise" in outcome.reason


def test_inputs_may_act_on_others_and_episodes_may_start_at_rest():
    a, b = np.array([[0.9, 0.1], [0.0, 0.95]]), np.array([[1.0, 0.6], [-0.5, 1.0]])
    one = np.eye(2)
    team = zo.linear_team(a, b, one, one, np.ones((2, 2)), agents=2, start_std=0, process_noise=1e3)
    start = team.from_matrix(0 * one)
    learned = zo.learn(team, start, zo.Settings(METHOD))
    assert team.exact_cost(learned.gains) < 1.02 * team.exact_cost(team.best_gains(start))


def test_commands_that_stand_in_for_a_noisy_velocity_do_not_pass_for_its_cause():
    scenario = ring(0.3, 1.0, {"process_noise": 0.01}, dt=0.1, robots=6)
    team, noise = zo.formation_team(scenario), np.tile([0.01, 0.01, 0.3, 0.3], (6, 1))
    team = replace(team, plant=replace(team.plant, sensor_noise=noise))
    start = scenario.initial_gains()
    learned = zo.learn(team, start, zo.Settings(METHOD, 10), seed=10)
    assert team.exact_cost(learned.gains) < 1.02 * team.exact_cost(start)
    assert learned.costs.max() < 4 * team.sampled_cost(start)


def test_a_state_that_is_always_zero_does_not_hinder_it():
    class Padded:
        def reset(self, seed=None):
            self.rng = np.random.default_rng(seed)
            self.x = self.rng.normal(size=2) * [1, 0]
            return self.x, {}

        def step(self, action):
            self.x = (self.x + 0.1 * action + self.rng.normal(0, 0.02)) * [1, 0]
            return self.x + self.rng.normal(0, 0.01) * np.array([1, 0]), 0.0, False, False, {}

    team = zo.external_team(Padded(), np.diag([1.0, 0]), np.eye(1), agents=1, senses=np.eye(1) > 0)
    learned = zo.learn(team, np.array([[0.3, 0.0]]), zo.Settings(METHOD))
    assert learned.reason == CONVERGED
    assert team.to_matrix(learned.gains)[0] == pytest.approx([0.951, 0.0], abs=0.07)


def test_a_run_that_ends_too_soon_says_how_many_episodes_a_step_needs():
    remark = Run(ring(plant={"process_noise": 0.3}), method=METHOD, episodes=1).outcome.remark
    assert "a first step needs at least 2 more episodes" in remark


def test_a_run_resumes_to_the_same_bits_through_json():
    scenario = ring(0.1, 0.6, NOISE | {"delay_steps": 1})
    whole = Run(scenario, method=METHOD, episodes=10)
    stored = decode(encode(whole.history.checkpoints[2]), Checkpoint)
    resumed = Run(scenario, resume=stored, method=METHOD, episodes=10)
    assert encode(resumed.history.checkpoints[-1]) == encode(whole.history.checkpoints[-1])


class Weakening:
    """A plant at rest whose second robot loses half its strength after some steps."""

    ended = False

    def __init__(self, plant, steps):
        self._plant, self._steps, self.farthest = plant, steps, 0.0

    def begin(self, seed, start, start_std):
        self._simulation = self._plant.begin(seed, start, 0.0)
        return self

    def measure(self):
        return self._simulation.measure()

    def step(self, inputs):
        self._steps -= 1
        self._simulation.step(inputs * np.array([[1], [0.5 if self._steps < 0 else 1], [1], [1]]))
        self.farthest = max(self.farthest, np.abs(self._simulation.state[:, :2]).max())


@pytest.mark.slow
def test_a_team_at_work_learns_gently_rests_and_learns_again_when_a_motor_weakens():
    def excess(strengths):
        team = zo.formation_team(ring(plant={"input_gain": strengths}))
        return team.exact_cost(trainer.gains) / team.exact_cost(team.best_gains(start)) - 1

    def run_until(episodes):
        trainer.run(None, lambda: "pause" * (trainer.schedule.episodes >= episodes))
        return [learner.snapshot() for learner in trainer.learners.values()]

    scenario = ring(plant=NOISE | {"input_gain": 0.8})
    team, start = zo.formation_team(scenario), scenario.initial_gains()
    plant = Weakening(team.plant, 60 * scenario.steps)
    trainer = Trainer(team.problem, plant, start, zo.Settings(ADAPT), seed=0)
    run_until(60)
    assert not any(learner.probes for learner in trainer.learners.values())
    assert excess(0.8) < 0.03
    strengths = [response_in(snapshot).b[2, 0] for snapshot in run_until(100)]
    assert strengths == pytest.approx([0.8, 0.4, 0.8, 0.8], abs=0.08)
    assert excess([0.8, 0.4, 0.8, 0.8]) < 0.03
    assert plant.farthest < scenario.problem.start_std / 5
