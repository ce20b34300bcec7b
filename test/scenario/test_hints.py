"""A hint is given where it fits, and nowhere else."""

import re

import numpy as np
import pytest
import yaml

from zo_formation import InputError, formation_team, load_gains, load_scenario
from zo_formation.analysis.judge import Judge
from zo_formation.scenario.advice import warnings_about
from zo_formation.scenario.loader import scenario_document

LINES = {
    "format": "1",
    "robots": "3",
    "dt": "0.5",
    "graph": "{pattern: ring}",
    "plant": "{input_gain: 1}",
}
SHORT = {"robots": 2, "graph": {"pattern": "ring"}, "plant": {"input_gain": 1}}
HINTS = ["planar", "decimals", "commas", "add 1", "matrix", "cut short", "brackets", "swapped"]


def edges(text):
    return f"{{leaders: [1], cost_edges: {text}}}"


@pytest.mark.parametrize(
    ("key", "text", "hint"),
    [
        ("formation", "{offsets: [[0,0,1],[-1,1,1],[-1,-1,1]]}", "planar"),
        ("formations", "{high: {offsets: [[0, 0, 1], [1, 1, 1], [2, 1, 1]]}}", "planar"),
        ("target", "{position: [0, 0, 2]}", "planar"),
        ("target", "{velocity: [0.5,0,0]}", "planar"),
        ("target", "{velocity: [0,-1,1]}", "planar"),
        ("plant", "{input_gain: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}", "planar"),
        ("target", "{velocity: [0,5, 0]}", "decimals"),
        ("target", "{velocity: [1, 0, 0, 0]}", "not 4"),
        ("target", "{velocity: [go east]}", "not 1"),
        ("plant", "{input_gain: [1, 1, 1, 1]}", "one for each robot"),
        ("cost", "{effort: [1, 2]}", "one for each robot"),
        ("formation", "{offsets: [[0, 1, 2], [0, 0, 0]]}", "swapped"),
        ("graph", edges("[[0,1,0],[1,0,1],[0,1,0]]"), "not a matrix; this one is [[1, 2], [2, 3]]"),
        ("graph", edges("[[1, -1, 0], [-1, 2, -1], [0, -1, 1]]"), "not a matrix"),
        ("graph", edges("[[0, 0.5, 0], [0.5, 0, 2], [0, 2, 0]]"), "not a matrix"),
        ("graph", edges("[[0, 1, 1], [1, 2, 1], [2, 0, 1]]"), "add 1"),
        ("graph", edges("[[1, 2, 1], [2, 3, 1], [3, 4, 1]]"), "no robot 4"),
        ("graph", "{leaders: [1], senses: [[0, 0, 0], [1, 0, 0], [0, 1, 0]]}", "not a matrix"),
        ("graph", "{leaders: [1, 0, 0]}", "not a 0 or a 1 for each robot"),
        ("graph", "{leaders: [1], 2: [1]}", "indent it under senses"),
        ("graph", "{leaders: 1, 3}", "brackets"),
        ("graph", "{pattern: ring", "a bracket or comma is missing"),
        ("episode", "{step: 20}", "did you mean steps?"),
        ("episode", "{steps: '2,5'}", "one whole number"),
        ("plant", "{input_gain: 1, lag: 0.1}", "did you mean motor_lag?"),
        ("plant", "{input_gain: 1, noise: 0.1}", "process_noise or sensor_noise?"),
        ("initial_gain", "{position: 1}", "initial_gain.velocity is missing"),
        ("dt", "1/20", "write it as 0.05"),
        ("dt", "50 ms", "SI units"),
        ("name", "lab: second floor", "text with a colon in quotes"),
        ("name", "@home", "begins with a symbol"),
    ],
)
def test_a_mistake_gets_its_own_hint_and_no_other(tmp_path, key, text, hint):
    file = tmp_path / "team.yaml"
    file.write_text("".join(f"{name}: {value}\n" for name, value in (LINES | {key: text}).items()))
    with pytest.raises(InputError, match=re.escape(hint)) as error:
        load_scenario(file)
    message = str(error.value).removeprefix(str(file))
    assert [other for other in HINTS if other in message and other not in hint] == []


def test_files_of_another_kind_are_named(tmp_path):
    (tmp_path / "gains.json").write_text('{"format": 1, "episodes": 3, "robots": {"1": {}}}')
    (tmp_path / "summary.json").write_text('{"format": 1, "scenario": "team"}')
    with pytest.raises(InputError, match="holds gains, not a scenario"):
        load_scenario(tmp_path / "gains.json")
    with pytest.raises(InputError, match=r"expected a gains\.json"):
        load_gains(tmp_path / "summary.json", load_scenario(SHORT))


def test_a_dict_may_hold_arrays_and_is_never_told_of_a_file():
    scenario = load_scenario(SHORT | {"formation": {"offsets": np.eye(2)}, "dt": np.float32(0.5)})
    assert (scenario.offsets.tolist(), scenario.dt) == ([[1, 0], [0, 1]], 0.5)
    with pytest.raises(InputError, match=r"^graph is missing; add it \([^)]*\)$"):
        load_scenario({"robots": 2})


def test_each_robot_may_have_its_own_effort():
    scenario = load_scenario(SHORT | {"cost": {"effort": [1, 5]}})
    stored = load_scenario(yaml.safe_load(yaml.safe_dump(scenario_document(scenario))))
    weights = formation_team(stored).problem.input_weights
    assert [weights[i].tolist() for i in (1, 2)] == [[[1, 0], [0, 1]], [[5, 0], [0, 5]]]


@pytest.mark.parametrize("dt", [0.001, 0.05, 0.5, 1, 30])
@pytest.mark.parametrize(
    "plant", [{"input_gain": 0.1}, {"input_gain": 4}, {"delay_steps": 2}, {"motor_lag": 0.5}]
)
def test_the_default_first_gain_bears_most_plants(dt, plant):
    scenario = load_scenario(SHORT | {"dt": dt, "plant": {"input_gain": 1} | plant})
    assert Judge(scenario).stability(scenario.initial_gains()).stable


@pytest.mark.parametrize(
    ("gain", "plant", "cause"),
    [
        ((0, 0), {}, "both gains must be above zero"),
        ((0, 1), {}, "the position gain must be above zero"),
        ((1, 0), {}, "no damping"),
        ((1, 0.4), {}, "too little damping"),
        ((0.1, 5), {}, "it is too high for this dt and input gain"),
        ((1, 1), {"motor_lag": 2}, "its position gain is too high for this dt, motor lag and"),
        (None, {"input_gain": 30}, "it is too high"),
        (None, {"delay_steps": 8}, "too high for this dt, delay and"),
    ],
)
def test_an_unstable_first_gain_is_told_why_and_offered_a_stable_one(gain, plant, cause):
    document = SHORT | {"dt": 0.5, "plant": {"input_gain": 1} | plant}
    first = {"position": gain[0], "velocity": gain[1]} if gain else None
    (warning,) = warnings_about(scenario := load_scenario(document | {"initial_gain": first}))
    assert cause in warning
    assert warnings_about(scenario, saved_gains=True) == []
    mended = load_scenario(document | {"initial_gain": yaml.safe_load(warning.split("try ")[1])})
    assert Judge(mended).stability(mended.initial_gains()).stable


def test_no_gain_is_offered_for_motors_that_push_backwards():
    (warning,) = warnings_about(load_scenario(SHORT | {"plant": {"input_gain": [[-1, 0], [0, 1]]}}))
    assert "90 degrees" in warning
    assert "try" not in warning


def test_a_gain_without_damping_is_doubted_without_a_plant():
    document = scenario_document(load_scenario("turtlebot4x"))
    document |= {"plant": None, "initial_gain": {"position": 1, "velocity": 0}}
    assert any("no damping" in warning for warning in warnings_about(load_scenario(document)))
