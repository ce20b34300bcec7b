"""The report tells what each robot found out about itself."""

import json
import re

import pytest

from support.learning import ring_document
from zo_formation.cli.main import main
from zo_formation.reports.findings import findings_section
from zo_formation.runs.folder import StoredRun


def findings(folder, method):
    plant = {"input_gain": 0.8, "delay_steps": 1, "motor_lag": 0.4, "process_noise": 0.002}
    scenario = folder / "slow.yaml"
    scenario.write_text(json.dumps(ring_document(0.1, 0.5, plant, dt=0.5)))
    flags = ["--method", method, "--episodes", "4", "--no-report", "--out", str(folder / "run")]
    assert main(["train", str(scenario), *flags]) == 0
    return "".join(findings_section(StoredRun(folder / "run")))


def test_the_table_gives_the_plants_true_figures(tmp_path):
    cells = re.findall("<td>(.*?)</td>", findings(tmp_path, "local_model"))
    strength, error = map(float, cells[0].split(" ± "))
    assert strength == pytest.approx(0.8, abs=2 * error + 0.005)
    assert error < 0.02
    assert cells[1:5] == ["0°", "0.5 s", "0.4 s", "none seen"]


def test_a_method_without_fits_has_no_such_section(tmp_path):
    assert findings(tmp_path, "one_point") == ""
