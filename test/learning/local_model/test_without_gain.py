"""Learning with no stabilising gain to start from."""

import json

import numpy as np
import pytest

import zo_formation as zo
from support.learning import ring_document
from zo_formation.cli.main import main
from zo_formation.scenario.loader import parse_scenario, scenario_document

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DOCUMENT = ring_document(plant={"delay_steps": 1, "process_noise": 0.01}, dt=0.3)
DOCUMENT["initial_gain"] = "none"


def pendulums(push=0.05):
    """Two upright pendulums, joined by a spring."""
    spring = np.kron([[-1, 1], [1, -1]], [[0, 0], [0.1, 0]])
    a = np.kron(np.eye(2), [[1, 0.05], [0.5, 1]]) + spring
    b = np.kron(np.diag([0.05, push]), [[0], [1]])
    return zo.linear_team(
        a, b, np.eye(4), 0.01 * np.eye(2), np.eye(2), agents=2, process_noise=0.01
    )


@pytest.mark.parametrize("method", ["local_model", "local_lqg"])
def test_it_stabilises_an_unstable_plant_with_no_costly_episode(method):
    team = pendulums()
    learned = zo.learn(team, None, zo.Settings(method, 20))
    best = team.sampled_cost(team.best_gains(team.self_gains([[25.0, 8.0]])))
    assert team.unstable(learned.gains) is None
    assert team.sampled_cost(learned.gains) < 1.05 * best
    assert learned.costs.max() < 8 * best


def test_it_never_returns_an_unstable_loop():
    for stop in ({"settings": zo.Settings("local_model", 2)}, {"callback": lambda _: True}):
        with pytest.raises(zo.RunError, match="no stabilising gain was found"):
            zo.learn(pendulums(), None, **{"settings": zo.Settings("local_model")} | stop)


def test_it_gives_up_on_a_plant_that_no_gain_stabilises():
    one = np.eye(2)
    team = zo.linear_team(1.1 * one, [[1], [0]], one, np.eye(1), np.eye(1), agents=1)
    with pytest.raises(zo.RunError, match="no stabilising gain was found in 200 episodes"):
        zo.learn(team, None, zo.Settings("local_model"))


@pytest.mark.parametrize("method", ["critic", "two_point", "centralized"])
def test_the_other_methods_say_how_to_get_a_gain(method):
    with pytest.raises(zo.InputError, match=r"needs a stabilising gain.*local_model"):
        zo.learn(pendulums(), None, zo.Settings(method))


def test_a_scenario_keeps_its_none_and_real_robots_refuse_it():
    assert parse_scenario(scenario_document(parse_scenario(DOCUMENT))).without_gain
    lab = scenario_document(zo.load_scenario("lab4")) | {"initial_gain": "none"}
    with pytest.raises(zo.InputError, match="cautious default"):
        parse_scenario(lab)


def test_a_search_that_is_cut_short_saves_no_gains_and_resumes(tmp_path):
    (tmp_path / "ring.yaml").write_text(json.dumps(DOCUMENT))
    command = ["train", str(tmp_path / "ring.yaml"), "--method", "local_model", "--no-report"]
    assert main([*command, "--out", str(tmp_path / "parts"), "--episodes", "2"]) == 1
    assert not (tmp_path / "parts" / "gains.json").exists()
    assert main([*command, "--out", str(tmp_path / "parts"), "--episodes", "15", "--resume"]) == 0
    assert main([*command, "--out", str(tmp_path / "whole"), "--episodes", "15"]) == 0
    parts, whole = ((tmp_path / name / "gains.json").read_text() for name in ("parts", "whole"))
    assert parts == whole


def test_compare_follows_a_method_from_no_gain(tmp_path, capsys):
    (tmp_path / "ring.yaml").write_text(json.dumps(DOCUMENT))
    flags = ["--methods", "local_model", "--episodes", "15", "--out", str(tmp_path)]
    assert main(["compare", str(tmp_path / "ring.yaml"), *flags]) == 0
    row = next(line for line in capsys.readouterr().out.splitlines() if "local_model" in line)
    assert float(row.split()[-1].rstrip("%")) < 5
