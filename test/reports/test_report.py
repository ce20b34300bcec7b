"""The report, its animation, and the command that writes them."""

import base64
import csv
import json
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from PIL import Image

from support.learning import ring_document
from zo_formation.analysis.judge import Judge
from zo_formation.cli.main import main
from zo_formation.reports.cost_figures import learning_curve
from zo_formation.reports.replay import before_and_after, exact_local_costs
from zo_formation.runs.folder import StoredRun
from zo_formation.runs.summary import judge_run
from zo_formation.scenario.loader import load_scenario

NAME = '</title><script>alert("x")</script> $\\frac{$ & co'
RING = ring_document(episode={"steps": 20}, learning={"method": "two_point"})


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.images, self.text = set(), [], {}, ""
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, name, attributes):
        attributes = dict(attributes)
        self.tags.add(name)
        self.links += [attributes[key] for key in ("src", "href") if key in attributes]
        if name == "img":
            self.images[attributes["alt"]] = base64.b64decode(attributes["src"].split(",")[1])

    def handle_data(self, data):
        self.text += data + " "


def train(directory, *flags, episodes=30, **changes):
    scenario, folder = directory / "team.yaml", directory / "run"
    scenario.write_text(yaml.safe_dump(RING | changes))
    words = ["train", str(scenario), "--out", str(folder), "--episodes", str(episodes)]
    assert main([*words, "--seed", "7", *flags]) == 0
    return folder


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return train(tmp_path_factory.mktemp("report"), name=NAME)


@pytest.fixture
def folder(finished, tmp_path):
    shutil.copytree(finished, tmp_path / "copy", ignore=shutil.ignore_patterns("*.html"))
    return tmp_path / "copy"


def test_a_run_ends_with_one_file_that_needs_no_other(finished):
    page = Page(finished)
    assert len(page.images) == len(page.links) == 6
    assert all(link.startswith("data:image/svg+xml") for link in page.links)
    assert all(ElementTree.fromstring(svg).tag.endswith("svg") for svg in page.images.values())
    summary = json.loads((finished / "summary.json").read_text())
    for key in ("initial_cost", "final_cost", "best_structured_cost"):
        assert f"{summary[key]:#.5g}" in page.text
    assert "seed 7" in page.text


def test_a_name_stays_text(finished):
    page = Page(finished)
    assert "script" not in page.tags
    assert NAME in page.text


def test_the_command_rebuilds_the_same_report_and_animates(finished, folder):
    assert main(["report", str(folder), "--gif", str(folder / "both.gif")]) == 0
    assert (folder / "report.html").read_bytes() == (finished / "report.html").read_bytes()
    with Image.open(folder / "both.gif") as gif:
        assert gif.n_frames > 30
        assert gif.info["loop"] == 0


def test_the_curve_runs_from_the_first_cost_to_the_last_above_both_optima(finished):
    run = StoredRun(finished)
    costs = judge_run(Judge(run.scenario), run.state.initial_gains, run.gains)
    curve, best, centralized = learning_curve(run, costs).axes[0].lines
    ends = curve.get_xydata()[[0, -1]]
    np.testing.assert_allclose(ends, [[0, costs.initial_cost], [30, costs.final_cost]])
    assert best.get_ydata()[0] == costs.best_structured_cost
    assert centralized.get_ydata()[0] == costs.centralized_cost


def test_a_run_killed_before_its_first_episode(folder):
    for name in ("summary.json", "gains.json", "episodes.csv", "local_costs.csv"):
        (folder / name).unlink()
    assert main(["report", str(folder)]) == 0
    assert "unfinished" in Page(folder).text
    assert "No episode was completed" in Page(folder).text


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.slow
def test_a_run_that_overflowed(folder):
    gains = json.loads((folder / "gains.json").read_text())
    gains["robots"]["1"]["gain"][0][0] = -1e12
    (folder / "gains.json").write_text(json.dumps(gains))
    document = yaml.safe_load((folder / "scenario.yaml").read_text())
    (folder / "scenario.yaml").write_text(yaml.safe_dump(document | {"episode": {"steps": 80}}))
    with (folder / "episodes.csv").open("a") as file:
        csv.writer(file).writerows([[31, 16, 1, "inf", "inf"], [32, 16, 1, "nan", "inf"]])
    assert main(["report", str(folder), "--gif", str(folder / "runaway.gif")]) == 0
    assert "infinite" in Page(folder).text


def test_without_a_plant_only_measurements_are_shown(folder, capsys, monkeypatch):
    unknown = replace(load_scenario(folder / "scenario.yaml"), plant=None)
    monkeypatch.setattr("zo_formation.runs.folder.load_scenario", lambda _: unknown)
    assert main(["report", str(folder)]) == 0
    page = Page(folder)
    assert "only what the episodes measured" in page.text
    assert len(page.images) == 4
    assert main(["report", str(folder), "--gif", str(folder / "a.gif")]) == 2
    assert "no 'plant'" in capsys.readouterr().err


@pytest.mark.slow
def test_a_large_team_is_shown_in_part_with_sampled_costs(tmp_path):
    page = Page(train(tmp_path, episodes=2, robots=160))
    assert "Only robots 1 to 40 of 160 are shown" in page.text
    assert "Costs are sampled" in page.text


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.slow
def test_one_robot_on_a_still_target(tmp_path):
    alone = {"robots": 1, "graph": {"leaders": [1], "cost_edges": []}}
    still = {"formation": {"radius": 0}, "target": {"velocity": [0, 0]}}
    assert len(Page(train(tmp_path, episodes=2, **alone, **still)).images) == 6


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["nowhere"], "not a run folder"), (["--gif", "gains.json"], "ends in .gif")],
)
def test_mistakes_are_named(folder, capsys, monkeypatch, words, cause):
    monkeypatch.chdir(folder)
    assert main(["report", *words, *([] if len(words) == 1 else ["."])]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_a_report_that_cannot_be_written_fails_with_a_message(folder, capsys):
    (folder / "report.html").mkdir()
    assert main(["report", str(folder)]) == 1
    assert "cannot write" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["formation10", "platoon5"])
def test_local_costs_from_one_covariance_match_each_robots_own_equation(name):
    scenario = load_scenario(name)
    model, rng = Judge(scenario).model, np.random.default_rng(0)
    gains = {i: k + rng.normal(0, 0.01, k.shape) for i, k in scenario.initial_gains().items()}
    expected = [model.cost(gains, robot) for robot in gains]
    np.testing.assert_allclose(exact_local_costs(model, gains), expected)


def test_the_replay_costs_what_the_dense_model_says(finished):
    run = StoredRun(finished)
    judge = Judge(run.scenario)
    replay = before_and_after(run, judge)
    np.testing.assert_array_equal(*replay.errors[:, 0])
    start = replay.errors[1, 0].ravel()
    expected = start @ judge.model.value(run.gains) @ start
    assert replay.stage_costs[1].sum() == pytest.approx(expected, rel=0.02)
