"""zo-formation compare, at a small size."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import yaml
from PIL import Image

from support.commands import TRIO, train
from zo_formation import formation_team, load_scenario
from zo_formation.cli.main import main
from zo_formation.comparison.batched import BatchedTrainer
from zo_formation.comparison.paper_experiment import (
    paper_radius_and_step,
    paper_variants,
    run_variant,
)
from zo_formation.scenario.loader import scenario_document

RING = load_scenario("formation10")
SMALL = ["--updates", "2", "--samples", "4"]


def rows_in(folder):
    with (folder / "comparison.csv").open() as file:
        return list(csv.DictReader(file))


def test_it_writes_the_papers_five_curves_and_never_overwrites_them(tmp_path, capsys):
    command = ["compare", "formation10", "--out", str(tmp_path), *SMALL]
    assert main(command) == 0
    rows = rows_in(tmp_path)
    assert [row["method"] for row in rows if row["update"] == "2"] == [
        "centralized",
        *(f"{n} clusters, extrapolation {weight}" for n in (10, 3) for weight in (0, 0.5)),
    ]
    assert float(rows[0]["excess"]) == pytest.approx(541.997 / 345.099 - 1, abs=1e-4)
    assert (rows[-1]["radius"], rows[-1]["step"], rows[-1]["episodes"]) == ("0.3", "1e-06", "8")
    assert float(rows[-1]["low"]) < float(rows[-1]["cost"]) < float(rows[-1]["high"])
    with Image.open(tmp_path / "comparison.png") as image:
        assert np.asarray(image).std() > 10
    capsys.readouterr()
    assert main([*command, "--seed", "1"]) == 2
    assert "already holds comparison.csv" in capsys.readouterr().err
    assert rows_in(tmp_path) == rows


def test_divergence_is_a_result_and_the_default_folder_is_under_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["compare", "platoon5", "--step", "1", *SMALL]) == 0
    assert capsys.readouterr().out.count("diverged by update 1") == 3
    (folder,) = tmp_path.glob("runs/compare-platoon5-*")
    assert rows_in(folder)[-1]["cost"] == "inf"


def test_a_saturating_plant_is_judged_by_rollouts(tmp_path, capsys):
    document = scenario_document(replace(RING, steps=5, plant=replace(RING.plant, input_limit=1.0)))
    (tmp_path / "limited.yaml").write_text(yaml.safe_dump(document))
    assert main(["compare", str(tmp_path / "limited.yaml"), "--out", str(tmp_path), *SMALL]) == 0
    assert "held-out starts" in capsys.readouterr().out
    assert {row["excess"] for row in rows_in(tmp_path)} == {""}


@pytest.mark.parametrize(
    "flags",
    [
        ["--updates", "0"],
        ["--samples", "x"],
        ["--step", "-1"],
        ["--radius", "nan"],
        ["--methods", "critik"],
        ["--seeds", "3"],
    ],
)
def test_a_bad_flag_is_named_before_anything_is_written(flags, tmp_path, capsys):
    assert main(["compare", "formation10", "--out", str(tmp_path / "out"), *flags]) == 2
    assert flags[0] in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_file_in_place_of_the_folder_is_bad_input(tmp_path, capsys):
    (tmp_path / "taken").touch()
    assert main(["compare", "formation10", "--out", str(tmp_path / "taken")]) == 2
    assert "cannot write" in capsys.readouterr().err


def test_the_papers_step_is_carried_to_other_units():
    assert paper_radius_and_step(RING) == (0.3, 1e-6)
    assert paper_radius_and_step(load_scenario("formation100")) == (0.3, 1e-6)
    assert paper_radius_and_step(replace(RING, start_std=100.0)) == (0.3, 1e-10)


def test_the_band_is_the_range_of_costs_over_single_estimates():
    variant, team = paper_variants(RING, 0.3, 1e-6, samples=20)[0], formation_team(RING)
    trainer = BatchedTrainer(team.problem, team.plant, RING.initial_gains(), variant.settings, 0)
    trainer.update()
    singles = trainer.single_sample_gains()
    assert singles[2].mean(axis=0) == pytest.approx(trainer.gains[2])
    costs = [team.exact_cost({i: k[sample] for i, k in singles.items()}) for sample in range(20)]
    point = run_variant(RING, variant, updates=1).points[-1]
    assert point.cost == team.exact_cost(trainer.gains)
    assert point.high - point.low == pytest.approx(np.ptp(costs), rel=0.4)


def test_any_methods_are_compared_as_train_runs_them(tmp_path):
    flags = ["--methods", "critic,two-point", "--episodes", "30", "--seed", "4", "--seeds", "2"]
    assert main(["compare", TRIO, "--out", str(tmp_path), *flags]) == 0
    last = {row["method"]: row for row in rows_in(tmp_path)}
    assert [(name, row["episodes"]) for name, row in last.items()] == [
        ("critic", "30"),
        ("two_point", "30"),
    ]
    runs = [train(TRIO, tmp_path / str(seed), "--episodes", 30, "--seed", seed) for seed in (4, 5)]
    costs = sorted(run.summary["final_cost"] for run in runs)
    assert [float(last["critic"][end]) for end in ("low", "high")] == pytest.approx(costs)
