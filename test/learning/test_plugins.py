"""Methods from other packages: the example, and the mistakes that an author makes."""

import csv
import sys
from pathlib import Path

import pytest

from support.commands import TRIO, assert_same_gains, train
from support.plugins import install, install_example
from zo_formation.cli.main import main
from zo_formation.runs.folder import StoredRun

METHOD = ["--method", "random_search"]


def test_the_example_learns_resumes_and_compares(tmp_path, monkeypatch):
    install_example(monkeypatch, tmp_path)
    whole = train(TRIO, tmp_path / "whole", *METHOD, "--episodes", 120)
    assert whole.summary["final_cost"] < 0.97 * whole.summary["initial_cost"]
    train(TRIO, tmp_path / "parts", *METHOD, "--episodes", 50)
    assert_same_gains(train(TRIO, tmp_path / "parts", "--resume", "--episodes", 120), whole)

    scenario = tmp_path / "own.yaml"
    scenario.write_text(
        Path(TRIO).read_text().replace("episodes: 1000000", "method: random-search")
    )
    assert main(["compare", str(scenario), "--episodes", "120", "--out", str(tmp_path)]) == 0
    with (tmp_path / "comparison.csv").open() as file:
        last = {row["method"]: float(row["cost"]) for row in csv.DictReader(file)}
    assert list(last) == ["random_search", "critic"]
    assert last["random_search"] == pytest.approx(whole.summary["final_cost"])


def train_with(body, tmp_path, monkeypatch, entry="My-Own = own:Own"):
    head = "from zo_random_search import *\nclass Own(RandomSearch):\n    "
    (tmp_path / "own.py").write_text(head + body)
    install(monkeypatch, tmp_path, entry)
    monkeypatch.delitem(sys.modules, "own", raising=False)
    flags = ["--method", "my-own", "--episodes", "30", "--no-report"]
    return main(["train", TRIO, "--out", str(tmp_path / "run"), *flags])


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ("import absent", 2, "No module named 'absent' (TMP/own.py, line 3)"),
        ("def __init__(self, gain): ...", 2, "to start from (local, gain, settings, seed)"),
        ("pass\nOwn = lambda *_: 3", 2, "int lacks gain, plan, observe"),
        ("pass\nOwn = 3", 2, "must name a Learner class"),
        ("def plan(self, call): return self.gain", 1, "must return a Plan, not ndarray"),
        ("def plan(self, call): return Plan(self.gain.T, self.gain)", 1, "(4, 2), not (2, 4)"),
        ("def observe(self, *_): 1 / 0", 1, "division by zero (TMP/own.py, line 3)"),
        ("def end_turn(self, call): self.gain *= np.nan", 1, "gain must be finite"),
        ("def snapshot(self): return {'seen': {1: 2}}", 1, "dicts with text for keys"),
    ],
)
def test_a_mistake_in_a_method_is_named(body, status, cause, tmp_path, monkeypatch, capsys):
    assert train_with(body, tmp_path, monkeypatch) == status
    said = capsys.readouterr().err
    assert "the method my_own failed" in said
    assert cause.replace("TMP", str(tmp_path)) in said


def test_two_methods_of_one_name_are_refused(tmp_path, monkeypatch, capsys):
    install(monkeypatch, tmp_path, "my_own = zo_random_search:RandomSearch", "other")
    assert train_with("pass", tmp_path, monkeypatch) == 2
    assert "uninstall one" in capsys.readouterr().err


def test_a_gain_changed_in_place_leaves_the_initial_one_alone(tmp_path, monkeypatch):
    assert train_with("def end_turn(self, call): self.gain *= 1.01", tmp_path, monkeypatch) == 0
    run = StoredRun(tmp_path / "run")
    assert run.state.initial_gains[1][0, 0] == 0.6 < run.gains[1][0, 0]
