"""Scenario files: what they mean, however they were saved, and what is wrong with them."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from zo_formation.errors import InputError
from zo_formation.learning.settings import Settings
from zo_formation.scenario import yaml_tree
from zo_formation.scenario.loader import load_scenario, parse_scenario, scenario_document
from zo_formation.scenario.model import CostWeights

FIXTURE = Path(__file__).parents[1] / "data" / "format1" / "every_key.yaml"
TEXT = FIXTURE.read_text(encoding="utf-8").replace("Équipe carrée", "square")
MINIMAL = {
    "format": 1,
    "robots": 10,
    "graph": {"pattern": "ring"},
    "initial_gain": {"position": 1, "velocity": 1.5},
    "plant": {"input_gain": 1},
}


@pytest.fixture(params=["libyaml", "pure Python"])
def load(request, tmp_path, monkeypatch):
    if request.param == "pure Python":
        monkeypatch.setattr(yaml_tree, "_LOADER", yaml.BaseLoader)

    def load_saved(content):
        path = tmp_path / "team.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return scenario_document(load_scenario(path))

    return load_saved


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


def test_a_format_1_scenario_keeps_its_meaning():
    s = load_scenario(FIXTURE)
    assert (s.name, s.robots, s.dt, s.steps, s.start_std) == ("Équipe carrée", 4, 0.5, 80, 0.5)
    assert s.offsets.tolist() == [[0, 0], [-1.5, 1], [-3, 0], [-1.5, -1]]
    assert s.target_at(4.0).tolist() == [3, -1]
    assert (s.leaders, s.hops) == ((1, 3), 2)
    assert s.cost_edges == ((1, 2, 1), (2, 3, 0.5), (3, 4, 1), (4, 1, 2))
    assert s.senses == {1: (1,), 2: (1, 2, 3), 3: (3,), 4: (3, 4)}
    assert s.cost == CostWeights(position=2, velocity=0.5, effort=1.5, discount=0.99)
    assert s.initial_gains()[1].tolist() == [[0.25, 0, 0.6, 0], [0, 0.25, 0, 0.6]]
    assert s.learning == Settings(
        method="two_point",
        episodes=1200,
        clusters=((1,), (2, 4), (3,)),
        order="shuffled",
        radius=0.05,
        step=0.001,
        samples=2,
        extrapolation=0.25,
        guard=True,
    )
    assert s.plant.input_gains[1:3].tolist() == [[[0.8, 0], [0, 0.8]], [[0.9, 0.2], [-0.2, 0.9]]]
    assert dataclasses.astuple(s.plant)[1:] == (0.001, 0.002, 5, 1, 0, None)


def test_defaults():
    s = parse_scenario(MINIMAL)
    assert (s.dt, s.steps, s.start_std, s.hops) == (1, 50, 1, None)
    assert (s.cost, s.learning) == (CostWeights(), Settings())
    np.testing.assert_allclose(np.hypot(*s.offsets.T), 1)
    assert s.target_velocity.any()


@pytest.mark.parametrize("field", dataclasses.fields(Settings), ids=lambda field: field.name)
def test_no_learning_setting_goes_unread(field):
    with pytest.raises(InputError, match=f"learning.{field.name}"):
        parse_scenario(MINIMAL | {"learning": {field.name: "nonsense"}})


def test_a_deployed_team_can_be_stored():
    assert parse_scenario(MINIMAL | {"learning": {"method": "frozen"}}).learning.method == "frozen"


def test_the_ring_pattern_is_the_papers_graph():
    pattern, written = parse_scenario(MINIMAL), load_scenario("formation10")
    assert scenario_document(pattern)["graph"] == scenario_document(written)["graph"]


@pytest.mark.parametrize(
    ("robots", "leaders", "edges", "senses"),
    [
        (1, [1], [], {}),
        (2, [1], [[1, 2, 1]], {2: [1]}),
        (3, [1, 3], [[1, 2, 1], [2, 3, 1], [3, 1, 1]], {2: [1, 3]}),
    ],
)
def test_tiny_and_odd_rings(robots, leaders, edges, senses):
    graph = scenario_document(parse_scenario(MINIMAL | {"robots": robots}))["graph"]
    assert graph == {"leaders": leaders, "cost_edges": edges, "senses": senses, "hops": None}


@pytest.mark.parametrize(
    ("written", "second"),
    [
        ("Graded", [[2 / 3, 0], [0, 2 / 3]]),
        ([1, 2], [[2, 0], [0, 2]]),
        ([[1, 2], [3, 4]], [[1, 2], [3, 4]]),
        ([1, [[1, 2], [3, 4]]], [[1, 2], [3, 4]]),
    ],
)
def test_input_gains_of_two_robots_are_told_from_one_matrix(written, second):
    scenario = parse_scenario(MINIMAL | {"robots": 2, "plant": {"input_gain": written}})
    assert scenario.plant.input_gains[1].tolist() == second


SAVED = {
    **{code: TEXT.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "cp1252": ("# Größe \N{EN DASH} café… fin\n" + TEXT).encode("cp1252"),
    "cp932": ("# 編隊の表\n" + TEXT).encode("cp932"),
    "no-break spaces": TEXT.replace(" ", "\xa0"),
    "upper case": TEXT.upper().replace("SQUARE", "square"),
    "quoted numbers": re.sub(r"(?<![\w.])-?\d[\d.e-]*", r'"\g<0>"', TEXT),
    "1 for 1.0": re.sub(r"\.0\b", "", TEXT),
    "1.0 for 1": edited("robots: 4", "robots: 4.0"),
    "exponent": edited("1.0e-3", "1e-3"),
    "leading zero": edited("episodes: 1200", "episodes: 01200"),
    "hyphens": edited("two_point", "Two-Point").replace("cost_edges", "cost-edges"),
    "id without brackets": edited("4: [3]", "4: 3"),
    "senses itself": edited("4: [3]", "4: [4, 3]"),
    "document marks": f"---\n{TEXT}---\n",
    "alias": edited("dt: 0.5", "dt: &half 0.5").replace("start_std: 0.5", "start_std: *half"),
    "merge": edited("{steps: 80,", "{<<: {steps: 80, start_std: 9},"),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(load, form):
    assert load(SAVED[form]) == load(TEXT)


MISTAKES = [
    ("robots:", "robts:", "unknown key 'robts'; did you mean robots?"),
    ("  hops", "hops:\n  x", "it belongs under graph"),
    ("dt: 0.5", "dt: 0.5\ndt: 1", "line 6: the key 'dt' is repeated"),
    ("  hops: 2", "  hops: 2\n  Hops: 2", "graph.hops is repeated"),
    ("4: [3]", "02: [3]", "graph.senses.2 is repeated"),
    ("  leaders", "\tleaders", "line 10: YAML does not allow a tab"),
    ("  senses", " senses", "line 12: not valid YAML"),
    ("steps: 80", "steps:80", "a space after the colon"),
    ("dt: 0.5", "dt: 0,5", "dt must be a number, not '0,5'; for a decimal point, write 0.5"),
    ("effort: 1.5", "effort: 1,5", "cost.effort must be a number, not '1,5'"),
    ("[0.25, 0.0]", "[0,25, 0,0]", "target.velocity must have 2 entries, not 4; decimals"),
    ("[0.25, 0.0]", "[0.25 0.0]", "put commas between"),
    ("[2, 3, 0.5]", "[2, 3, 0,5]", "decimals take a point"),
    ("leaders: [1, 3]", "leaders: [0, 2]", "ids run from 1 to 4, so add 1"),
    ("4: [3]", "4: [5]", "graph.senses.4[1]: there is no robot 5"),
    ("2: [1, 3]", "2: 1, 3", "graph.senses.3 must be a list"),
    ("leaders: [1, 3]", "leaders: [1, 1]", "graph.leaders lists robot 1 twice"),
    ("leaders: [1, 3]", "leaders: []", "no leader"),
    ("[3, 4],", "[3, 3],", "graph.cost_edges[3] joins robot 3 to itself"),
    ("[3, 4],", "[2, 1],", "joins robots 2 and 1 twice"),
    ("[2, 3, 0.5]", "[2, 3, -1]", "the weight of graph.cost_edges[2] must be above 0"),
    ("hops: 2", "pattern: ring", "graph.pattern already sets graph.leaders"),
    ("[[0, 0], ", "[", "formation.offsets must have 4 entries, not 3"),
    ("formation:", "formation:\n  radius: 2", "either offsets, or a shape"),
    ("[1.0, 0.8,", "[1.0,", "plant.input_gain must have 4 entries, not 3"),
    ("dt: 0.5", "dt: -0.5", "dt must be above 0"),
    ("dt: 0.5", "dt:", "dt must be a number, not nothing"),
    ("dt: 0.5", "dt: 1e300", "dt must be at most"),
    ("noise: 0.001", "noise: .nan", "plant.process_noise must be finite"),
    ("noise: 0.002", "noise: -1", "plant.sensor_noise must be at least 0"),
    ("discount: 0.99", "discount: 1.1", "cost.discount must be at most 1"),
    ("position: 2.0, velocity: 0.5", "position: 0, velocity: 0", "both 0"),
    ("two_point", "twopoint", "did you mean two_point?"),
    ("[[1], [2, 4]", "[[1, 2], [4]", "learning.clusters: robots 1 and 2 are learning neighbours"),
    ("[2, 4], [3]]", "[2, 4]]", "learning.clusters: robot 3 is in 0 clusters"),
    ("format: 1", "format: 2\nnovelty: 1", "reads only format 1; upgrade"),
    ("format: 1", "", "format is missing"),
    ("dt: 0.5", "dt: !!python/object/apply:os.getpid []", "line 5: tags such as"),
    ("dt: 0.5", "dt: &loop [*loop]", "line 5: the alias 'loop'"),
    ("dt: 0.5", "dt: 0.5\x07", "line 5: remove the control character"),
    ("square", r'"C:\UFFFFFFFF"', "single quotes"),
    ("plant:", "---\nplant:", "a second document"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[row[2] for row in MISTAKES])
def test_mistakes_name_the_file_the_key_and_the_cause(load, old, new, message):
    with pytest.raises(InputError, match=rf"team\.yaml: .*{re.escape(message)}"):
        load(edited(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param("", "empty", id="empty"),
        pytest.param("# to do\n", "empty", id="only a comment"),
        pytest.param(TEXT[: TEXT.index("[3, 4]")], "line 11: .*cut short", id="cut in a list"),
        pytest.param(TEXT[: TEXT.index("plant")], "plant is missing.*cut short", id="cut at a key"),
        pytest.param(TEXT.encode("utf-16")[:-1], "cut short", id="cut in a character"),
        pytest.param(TEXT + "\0" * 99, "null bytes", id="padded by a crash"),
        pytest.param(f"```yaml\n{TEXT}```", "Markdown", id="fenced"),
        pytest.param("- 1\n- 2\n", "must hold keys and values", id="a list"),
    ],
)
def test_damaged_files(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_paths_may_hold_a_tilde_spaces_and_other_scripts(tmp_path, monkeypatch):
    (tmp_path / "мои роботы").mkdir()
    (tmp_path / "мои роботы" / "編隊 1.yaml").write_text(yaml.safe_dump(MINIMAL))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    for source in ("~/мои роботы/編隊 1.yaml", "мои роботы/編隊 1.yaml"):
        assert load_scenario(source).name == "編隊 1"


def test_a_folder_does_not_hide_the_bundled_scenario_of_its_name(tmp_path, monkeypatch):
    (tmp_path / "platoon5").mkdir()
    monkeypatch.chdir(tmp_path)
    assert load_scenario("platoon5").robots == 5


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("platon5", "Did you mean platoon5"),
        (FIXTURE.with_suffix(""), "Did you mean .*every_key.yaml"),
        (FIXTURE.parent, "is a folder"),
        ("~no such user/team.yaml", "no such file"),
        ("long" * 100, "no such file"),
    ],
    ids=["misspelt", "no ending", "folder", "unknown user", "overlong"],
)
def test_scenarios_that_are_not_there(source, message):
    with pytest.raises(InputError, match=message):
        load_scenario(source)
