"""Runs lose nothing: not to a signal, a full disk, or another run."""

import json
import resource
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from support.commands import (
    COMMAND,
    TRIO,
    Process,
    assert_as_if_undisturbed,
    assert_same_gains,
    saved_episodes,
    train,
    wait_for_a_turn,
)
from zo_formation.analysis.judge import Judge
from zo_formation.bringup.options import Options
from zo_formation.cli.main import main
from zo_formation.learning.checkpoint import Checkpoint
from zo_formation.learning.schedule import Outcome
from zo_formation.reports.findings import findings_section
from zo_formation.ros.process.checked import check_config
from zo_formation.runs.folder import StoredRun
from zo_formation.runs.recorder import Recorder
from zo_formation.runs.summary import Costs, Summary, describe
from zo_formation.runs.writer import FolderWriter

FORMAT_1 = Path(__file__).parents[1] / "data" / "format1"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def start(tmp_path):
    """Start training TRIO into ``tmp_path/run``, which goes on until it is stopped."""
    processes = []

    def start(*flags, **popen_arguments):
        command = [*COMMAND, "train", TRIO, "--out", tmp_path / "run", "--no-report", *flags]
        processes.append(Process(command, tmp_path / f"{len(processes)}.log", **popen_arguments))
        return processes[-1]

    yield start
    for process in processes:
        process.end()


def test_the_folder_holds_the_documented_files(tmp_path):
    run = train("formation10", tmp_path / "a b" / "проба", "--episodes", "030", "--seed", "007")
    gains = json.loads((run.folder / "gains.json").read_text())
    assert (gains["format"], gains["episodes"]) == (1, 30)
    assert gains["robots"]["2"]["senses"] == [1, 2, 3]
    assert np.shape(gains["robots"]["2"]["gain"]) == (2, 12)
    assert (run.summary["episodes"], run.summary["seed"]) == (30, 7)
    assert run.summary["final_cost"] < run.summary["initial_cost"] == pytest.approx(541.997)
    assert run.episodes["episode"].tolist() == list(range(1, 31))
    assert run.local_costs.shape == (30, 10)


@pytest.mark.parametrize("method", ["critic", "one_point", "two_point", "centralized"])
def test_resume_gives_the_same_files_as_one_run(tmp_path, method):
    flags = ["--method", method, "--seed", 5]
    whole = train(TRIO, tmp_path / "whole", *flags, "--episodes", 90)
    train(TRIO, tmp_path / "parts", *flags, "--episodes", 37)
    parts = train(TRIO, tmp_path / "parts", "--resume", "--episodes", 90)
    for name in ("gains.json", "local_costs.csv", "scenario.yaml"):
        assert contents(parts.folder)[name] == contents(whole.folder)[name]


def test_signals_at_any_moment_leave_a_run_to_resume(tmp_path, start):
    for number, status in [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]:
        process = start("--resume")
        wait_for_a_turn(tmp_path / "run")
        process.send(number)
        assert process.status() == status
        run = StoredRun(tmp_path / "run")
        assert len(run.episodes["cost"]) >= saved_episodes(run.folder)
        assert run.gains
    assert_as_if_undisturbed(tmp_path / "run")


@pytest.mark.slow
def test_a_full_disk_fails_the_run_and_leaves_it_to_resume(tmp_path, start):
    folder = tmp_path / "run"
    train(TRIO, folder, "--episodes", 60)
    room = max(map(len, contents(folder).values())) + 2000

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    process = start("--resume", "--episodes", 10**6, preexec_fn=fill_the_disk)
    assert process.status() == 1
    assert "cannot write to" in process.output
    assert all(text.endswith((b"\n", b"}")) for text in contents(folder).values())
    train(TRIO, folder, "--resume", "--episodes", saved_episodes(folder) + 60)
    assert_as_if_undisturbed(folder)


def test_two_runs_cannot_share_a_folder(tmp_path, start):
    start()
    wait_for_a_turn(tmp_path / "run")
    second = start("--resume")
    assert second.status() == 2
    assert "in use by another run" in second.output


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([TRIO], "already holds a run"),
        (["platoon5", "--resume"], "different scenario"),
        ([TRIO, "--resume", "--seed", "1"], "(seed)"),
        ([TRIO, "--resume", "--method", "one_point"], "(learning)"),
    ],
)
def test_an_old_run_is_never_overwritten(tmp_path, capsys, words, cause):
    before = contents(train(TRIO, tmp_path, "--episodes", 5).folder)
    assert main(["train", *words, "--out", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_a_users_own_file_is_never_overwritten(tmp_path, capsys):
    shutil.copy(TRIO, tmp_path / "scenario.yaml")
    assert main(["train", str(tmp_path / "scenario.yaml"), "--out", str(tmp_path)]) == 2
    assert "would overwrite scenario.yaml" in capsys.readouterr().err


def test_default_folders_are_new_and_resume_finds_the_latest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for flags in (["--episodes", "1"], ["--episodes", "2"], ["--episodes", "3", "--resume"]):
        assert main(["train", TRIO, "--no-report", *flags]) == 0
    assert sorted(StoredRun(f).summary["episodes"] for f in Path("runs").iterdir()) == [1, 3]


def test_resume_passes_over_a_deployment(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["train", TRIO, "--no-report", "--episodes", "2"]) == 0
    deployment = check_config(Options(TRIO, learn=False)).claimed().run
    FolderWriter(deployment).close()
    assert main(["train", TRIO, "--no-report", "--episodes", "3", "--resume"]) == 0
    assert "after 3 episodes" in capsys.readouterr().out
    assert not StoredRun(deployment.folder).episodes["cost"].size
    assert main(["train", TRIO, "--resume", "--out", str(deployment.folder)]) == 2
    assert "it deployed frozen gains" in capsys.readouterr().err


def test_ctrl_c_during_the_report_says_where_the_run_is(tmp_path, monkeypatch, capsys):
    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("zo_formation.reports.page.write_report", press_ctrl_c)
    assert main(["train", TRIO, "--episodes", "2", "--out", str(tmp_path)]) == 130
    assert f"zo-formation report {tmp_path}" in capsys.readouterr().err
    assert StoredRun(tmp_path).summary["state"] == "finished"


def test_a_run_that_crashes_is_not_left_running(tmp_path, monkeypatch):
    def crash(*_):
        raise ZeroDivisionError("a fault of our own")

    monkeypatch.setattr(Recorder, "episode_ended", crash)
    with pytest.raises(ZeroDivisionError):
        main(["train", TRIO, "--episodes", "2", "--out", str(tmp_path)])
    summary = StoredRun(tmp_path).summary
    assert (summary["state"], summary["reason"]) == ("failed", "a fault of our own")


def test_a_signal_during_start_up_ends_a_node_at_once(tmp_path):
    script = """
import signal
from zo_formation.signals import StopSignal
with StopSignal() as stop, stop.exiting_at_once():
    print("importing", flush=True)
    signal.raise_signal(signal.SIGINT)
    print("carrying on")
"""
    process = Process([sys.executable, "-c", script], tmp_path / "log")
    assert (process.status(), process.output) == (0, "importing\n")


def test_without_a_judge_no_before_and_after_is_claimed(tmp_path):
    summary = Summary("trio", "critic", 0, "finished", "", 100, 1.0, 1.0)
    words = describe(summary, Costs(), tmp_path)
    assert "->" not in words
    assert "zo-formation trial" in words


def test_gains_that_have_not_changed_are_called_so_by_their_run_and_their_trial(tmp_path):
    recorder = Recorder(check_config(Options(TRIO, str(tmp_path / "run"))).run)
    summary = recorder.save(Outcome("finished", "reached the limit", "robot 2: 9 more episodes"))
    words = describe(summary, recorder.conclude(summary, optima=False), tmp_path)
    assert "UNCHANGED: they are those that the run began with (robot 2: 9 more episodes)" in words
    learned = train(TRIO, tmp_path / "learned", "--episodes", 40)
    assert not learned.summary["unchanged"]
    for folder, warned in [(tmp_path / "run", True), (learned.folder, False)]:
        trial = check_config(Options(TRIO, str(tmp_path / "trial"), gains=str(folder), trial=True))
        assert any("unchanged" in warning for warning in trial.warnings()) == warned


def test_a_checkpoint_that_was_put_off_can_be_caught_up_on(tmp_path, monkeypatch):
    monkeypatch.setattr("zo_formation.runs.recorder._MOST_TIME_SPENT_SAVING", 1e-12)
    run = check_config(Options(TRIO, str(tmp_path))).run
    recorder = Recorder(run)
    for episodes, factor in [(1, 1.0), (2, 1.01)]:
        gains = {robot: factor * gain for robot, gain in run.state.initial_gains.items()}
        recorder.turn_ended(Checkpoint(episodes, gains, {}, {}))
    assert saved_episodes(tmp_path) == 1
    recorder.catch_up()
    assert saved_episodes(tmp_path) == 2
    np.testing.assert_array_equal(StoredRun(tmp_path).gains[2], gains[2])


def test_saved_gains_start_a_new_run(tmp_path):
    first = train(TRIO, tmp_path / "first", "--episodes", 60)
    second = train(
        TRIO, tmp_path / "second", "--episodes", 1, "--gains", first.folder / "gains.json"
    )
    assert_same_gains(first, second)


def test_an_unstable_initial_gain_is_refused_before_anything_is_written(tmp_path, capsys):
    scenario = tmp_path / "wild.yaml"
    scenario.write_text(Path(TRIO).read_text().replace("position: 0.6", "position: 1.5"))
    assert main(["train", str(scenario), "--out", str(tmp_path / "run")]) == 2
    assert "does not stabilise" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_unguarded_divergence_fails_and_saves_no_unstable_gain(tmp_path, capsys):
    scenario = tmp_path / "published.yaml"
    scenario.write_text(
        "{format: 1, robots: 10, graph: {pattern: ring}, plant: {input_gain: graded},"
        " initial_gain: {position: 1, velocity: 1.5},"
        " learning: {method: one_point, radius: 1, step: 1e-6, guard: false, episodes: 1000}}"
    )
    assert main(["train", str(scenario), "--out", str(tmp_path / "run"), "--no-report"]) == 1
    assert "diverged" in capsys.readouterr().err
    run = StoredRun(tmp_path / "run")
    assert run.summary["state"] == "failed"
    assert np.isfinite(Judge(run.scenario).cost(run.gains))


@pytest.mark.parametrize(
    ("text", "cause"), [('{"format": 1, "se', "damaged"), ('{"format": 2}', "newer zo_formation")]
)
def test_an_unreadable_checkpoint_is_named(tmp_path, capsys, text, cause):
    (tmp_path / "checkpoint.json").write_text(text)
    assert main(["train", TRIO, "--resume", "--out", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    "stored", ["format1/run_critic", "format1/run_two_point", "format1_5995cf4/run_critic"]
)
def test_format_1_run_folders_open_report_and_resume(tmp_path, stored):
    folder = shutil.copytree(FORMAT_1.parent / stored, tmp_path / "run")
    before = StoredRun(folder).summary
    assert main(["report", str(folder)]) == 0
    run = train(folder / "scenario.yaml", folder, "--resume", "--episodes", 200)
    assert run.episodes["episode"].tolist() == list(range(1, 201))
    assert run.summary["initial_cost"] == pytest.approx(before["initial_cost"])
    assert run.summary["final_cost"] < before["initial_cost"]


def test_a_local_model_run_of_the_second_release_shows_its_fits_and_resumes(tmp_path):
    folder = shutil.copytree(
        FORMAT_1.with_name("format1_5995cf4") / "run_local_model", tmp_path / "r"
    )
    before = StoredRun(folder).summary
    assert (
        "".join(findings_section(StoredRun(folder))).count("±") == StoredRun(folder).scenario.robots
    )
    run = train(folder / "scenario.yaml", folder, "--resume", "--episodes", 30)
    assert run.episodes["episode"].tolist() == list(range(1, 31))
    assert run.summary["final_cost"] < 1.005 * before["final_cost"]
