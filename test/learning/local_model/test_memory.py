"""Controllers with memory: what they reach, how they are stored, and who refuses them."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import linalg

import zo_formation as zo
from support.learning import ring, ring_document
from zo_formation.analysis.judge import judge_of
from zo_formation.cli.main import main
from zo_formation.learning.checkpoint import Checkpoint
from zo_formation.learning.controller import same_laws
from zo_formation.learning.feedback import plan_for
from zo_formation.learning.filtering import Filter, Steering
from zo_formation.offline.trainer import Trainer
from zo_formation.plants.rollout import TeamLoop
from zo_formation.protocol.codec import decode, encode
from zo_formation.scenario.gains import gains_document, parse_gains

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PLANT = {"delay_steps": 2, "process_noise": 0.003, "sensor_noise": 0.003}
DOCUMENT = ring_document(0.04, 0.3, PLANT | {"input_bias": [0.1, -0.05]})
WINDY = zo.load_scenario(DOCUMENT)


@cache
def learned():
    return zo.learn(zo.formation_team(WINDY), WINDY.initial_gains(), zo.Settings("local_lqg", 10))


def states_under(policy, plant, steps):
    simulation, states = plant.begin(0, 0, 1.0), []
    for _ in range(steps):
        states.append(simulation.state)
        simulation.step(policy(simulation.measure().ravel()).reshape(-1, 2))
    return np.array(states)


def test_it_nearly_reaches_the_central_optimum_under_a_delay_that_no_static_gain_can():
    scenario = ring(0.04, 0.3, {"delay_steps": 2})
    team, start = zo.formation_team(scenario), scenario.initial_gains()
    gains = zo.learn(team, start, zo.Settings("local_lqg")).gains
    judge = judge_of(scenario)
    assert team.sampled_cost(gains) < 1.05 * judge.centralized_cost()
    assert team.sampled_cost(team.best_gains(start, delay=True)) > 2 * judge.centralized_cost()


def test_it_cancels_a_wind_that_holds_a_static_gain_off_its_slots():
    team = zo.formation_team(WINDY)
    for controller in learned().gains.values():
        assert controller.trim == pytest.approx([-0.1, 0.05], abs=0.005)
    assert np.abs(states_under(learned().policy(), team.plant, 100)[50:].mean(axis=0)).max() < 0.03
    assert np.abs(states_under(team.policy(WINDY.initial_gains()), team.plant, 100)[-1]).max() > 1


@pytest.mark.parametrize("static", [(), (1, 2), (1, 2, 3, 4)])
def test_a_policy_does_what_the_robots_do(static):
    team, laws = zo.formation_team(WINDY), {**learned().gains}
    laws |= {robot: WINDY.initial_gains()[robot] for robot in static}
    plant = replace(team.plant, sensor_noise=0.0)
    plans = {robot: plan_for(law, law) for robot, law in laws.items()}
    played = TeamLoop(team.problem).run(plant.begin(0, 0, 1.0), plans)
    np.testing.assert_allclose(states_under(team.policy(laws), plant, 50), played.states, atol=1e-9)


def test_a_policy_takes_a_row_for_each_agent_too_and_names_any_other_shape():
    observation = np.arange(16.0)
    assert learned().policy()(observation.reshape(4, 4)) == pytest.approx(
        learned().policy()(observation)
    )
    with pytest.raises(zo.InputError, match=r"shape \(16,\) or \(4, 4\)"):
        learned().policy()(observation[:4])


def test_the_spectral_radius_is_the_rate_at_which_errors_grow():
    team = zo.formation_team(WINDY)
    calm = replace(team.plant, process_noise=0.0, sensor_noise=0.0, input_bias=None)
    rash = {i: replace(law, gain=3 * law.gain) for i, law in learned().gains.items()}
    sizes = np.linalg.norm(states_under(team.policy(rash), calm, 120).reshape(120, -1), axis=1)
    growth = (sizes[-1] / sizes[-41]) ** (1 / 40)
    assert team.unstable(rash).spectral_radius == pytest.approx(growth, rel=0.02)
    assert team.unstable(learned().gains) is None


def test_the_filter_settles_on_the_solution_of_riccatis_equation():
    law = learned().gains[1]
    sensor = np.diag(law.sensor_noise)
    error = linalg.solve_discrete_are(law.a.T, np.eye(4), law.process_noise, sensor)
    np.testing.assert_allclose(
        law.kalman_gains[-1], error @ np.linalg.inv(error + sensor), atol=1e-4
    )


def known_robot(**changes):
    a, b, still = np.eye(4) + np.eye(4, k=2), np.eye(4, 2, -2), (np.zeros(4), np.zeros(2))
    law = zo.Controller(np.zeros((2, 6)), a, b, *still, 2, 0.0, None, 1e-6 * np.eye(4), np.ones(4))
    return Filter(replace(law, **changes))


def test_the_estimate_is_the_state_at_which_the_next_command_arrives():
    plant = zo.formation_team(ring(plant={"input_gain": 1, "delay_steps": 2, "motor_lag": 1})).plant
    running, rng = known_robot(pole=plant.motor_pole), np.random.default_rng(0)
    simulation, states, estimates = plant.begin(0, 0, 1.0), [], []
    for commands in rng.standard_normal((10, 4, 2)):
        states.append(simulation.state[0])
        estimates.append(running.estimate(states[-1])[:4])
        running.record(commands[0])
        simulation.step(commands)
    np.testing.assert_allclose(estimates[:-2], states[2:], atol=1e-9)


def test_commands_that_were_overridden_do_not_mislead_a_filter():
    running, held = known_robot(), np.array([1.0, 0.0, 0.0, 0.0])
    for _ in range(10):
        estimate = running.estimate(held, obeyed=False)
        running.record(np.array([-1.0, 0.0]))
    np.testing.assert_allclose(estimate, [1, 0, 0, 0, 0, 0], atol=1e-12)


def test_a_slots_steady_acceleration_is_no_error_to_a_filter():
    running, push = known_robot(), np.array([0.3, 0.0])
    for _ in range(150):
        estimate = running.estimate(np.zeros(4), True, Steering(push, np.pad(-push, (2, 0))))
        running.record(np.zeros(2))
    np.testing.assert_allclose(estimate, 0.0, atol=0.01)


def test_a_run_resumes_to_the_same_bits_through_json():
    def checkpoints(episodes, resume=None):
        class Kept(list):
            episode_ended, turn_ended = (lambda *_: None), list.append

        team, settings = zo.formation_team(WINDY), zo.Settings("local_lqg", episodes)
        trainer = Trainer(team.problem, team.plant, WINDY.initial_gains(), settings, 0)
        if resume:
            trainer.restore(decode(encode(resume), Checkpoint))
        trainer.run(kept := Kept())
        return kept

    whole = checkpoints(8)
    assert encode(checkpoints(8, whole[4])[-1]) == encode(whole[-1])


def test_a_file_gives_controllers_back_to_the_last_bit_and_has_no_gain_to_misread():
    document = json.loads(json.dumps(gains_document(learned().gains, WINDY, 10)))
    assert same_laws(parse_gains(document, WINDY), learned().gains)
    assert set(document["robots"]["2"]) == {"senses", "controller"}


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("pole", 1.0, "pole must be below 1"),
        ("delay", 10**9, "delay"),
        ("sensor_noise", [1, 1, 1, -1], "sensor_noise"),
        ("process_noise", (-np.eye(4)).tolist(), "must be a covariance"),
        ("gain", [[0] * 4] * 2, "six for each robot"),
    ],
)
def test_a_damaged_controller_is_named(key, value, cause):
    document = gains_document(learned().gains, WINDY, 10)
    document["robots"]["1"]["controller"][key] = value
    with pytest.raises(zo.InputError, match=cause):
        parse_gains(document, WINDY)


def test_what_takes_static_gains_only_refuses_memory():
    team, gains = zo.formation_team(WINDY), learned().gains
    uses = [team.to_matrix, team.exact_cost, team.best_gains]
    for method in ("critic", "local_model", "two_point", "centralized"):
        uses.append(lambda gains, method=method: zo.learn(team, gains, zo.Settings(method)))
    for use in uses:
        with pytest.raises(zo.InputError, match="takes static gains only"):
            use(gains)


def test_evaluate_sets_it_beside_the_best_static_gain(tmp_path, capsys):
    (tmp_path / "windy.yaml").write_text(json.dumps(DOCUMENT))
    (tmp_path / "gains.json").write_text(json.dumps(gains_document(learned().gains, WINDY, 10)))
    assert main(["evaluate", str(tmp_path / "windy.yaml"), "--gains", str(tmp_path), "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["cost"] == pytest.approx(
        zo.formation_team(WINDY).sampled_cost(learned().gains), rel=0.1
    )
    assert figures["stable"]
    assert figures["excess"] < -0.5
