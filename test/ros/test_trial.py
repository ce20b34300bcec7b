"""``zo-formation trial``, over DDS."""

import csv

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")

from support.commands import COMMAND, train
from support.learning import ring_document
from zo_formation.analysis.judge import Judge
from zo_formation.runs.folder import StoredRun

pytestmark = pytest.mark.ros


def test_a_trial_plays_both_gains_from_each_start_and_can_be_extended(new_team, tmp_path):
    scenario = tmp_path / "ring.yaml"
    scenario.write_text(yaml.safe_dump(ring_document(episode={"steps": 30})))
    learned = train(scenario, tmp_path / "learned", "--episodes", 40)
    team = new_team(scenario)
    words = [*COMMAND, "trial", scenario, "--namespace", team.namespace, "--out", team.folder]
    words += ["--gains", learned.folder, "--rviz", "false"]
    for flags in (["--pairs", 2, "--no-report"], ["--pairs", 5, "--resume"]):
        process = team.spawn([*words, *flags], "trial")
        assert process.status() == 0, process.output

    run, judge = StoredRun(team.folder), Judge(learned.scenario)
    gains = {"baseline": learned.state.initial_gains, "candidate": learned.gains}
    rows = list(csv.DictReader((team.folder / "trial.csv").read_text().splitlines()))
    assert [int(row["pair"]) for row in rows] == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5]
    totals = dict.fromkeys(gains, 0.0)
    for row in rows:
        start = judge.plant.begin(0, 2 * int(row["pair"]) - 2, 1.0).state.ravel()
        expected = start @ judge.model.value(gains[row["gains"]]) @ start
        assert float(row["cost"]) == pytest.approx(expected, rel=1e-3)
        totals[row["gains"]] += expected
    low, high = run.summary["saving_interval"]
    saving = 1 - totals["candidate"] / totals["baseline"]
    assert 0 < low < run.summary["saving"] == pytest.approx(saving, abs=1e-3)
    assert saving < high
    assert "the candidate is better" in process.output
    assert "measured saving" in (team.folder / "report.html").read_text()
    np.testing.assert_array_equal(run.gains[2], learned.gains[2])
