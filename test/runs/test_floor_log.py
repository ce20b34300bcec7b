"""The record of a run in real time, and the report's view of it."""

import numpy as np

from zo_formation.bringup.options import Options
from zo_formation.cli.main import main
from zo_formation.learning.episode import EpisodeCall, Status
from zo_formation.learning.schedule import Outcome
from zo_formation.protocol.messages import Halt
from zo_formation.ros.process.checked import check_config
from zo_formation.runs.floor_log import FloorLog
from zo_formation.runs.folder import StoredRun
from zo_formation.runs.recorder import Recorder

SECOND = 10**9


def test_a_halt_is_one_entry_even_if_its_beginning_or_its_end_was_not_heard():
    log = FloorLog()
    log.begin(100)
    for halt in [Halt(1, 110, "a"), Halt(2, 115, "b", 118), Halt(1, 110, "a", 120)]:
        log.note_halt(halt)
    log.note_halt(Halt(1, 130, "c"))
    log.note_halt(Halt(1, 140, "d"))
    assert sorted(log.halts, key=lambda halt: halt.began) == [
        Halt(1, 10, "a", 20),
        Halt(2, 15, "b", 18),
        Halt(1, 30, "c", 40),
        Halt(1, 40, "d"),
    ]


def drive(folder, began, cause):
    """Record one episode of 30 s, with a halt, as the clock's node would."""
    recorder = Recorder(check_config(Options("turtlebot4x", str(folder), resume=True)).run)
    recorder.rewind()
    recorder.floor.begin(began)
    for second in range(1, 31):
        recorder.floor.move_to(began + second * SECOND)
        recorder.add_positions(np.arange(10.0).reshape(5, 2) / 10 + second / 100)
    recorder.floor.note_halt(Halt(3, began + 5 * SECOND, cause, began + 7 * SECOND))
    recorder.floor.note_left_out(3, 2)
    statuses = dict.fromkeys(range(1, 5), Status(1.0, 0.5))
    recorder.episode_ended(EpisodeCall(0, 0, 0, 0, frozenset(), 0), statuses)
    recorder.conclude(recorder.save(Outcome("interrupted", "")), optima=False)


def test_the_report_shows_the_floor_through_a_resume(tmp_path):
    drive(tmp_path, 1000 * SECOND, "its pose is stale")
    drive(tmp_path, 5 * SECOND, "emergency stop")
    run = StoredRun(tmp_path)
    assert run.summary["robot_seconds"] == 60
    assert run.tracks[:, 0].tolist() == list(range(1, 61))
    assert [halt.began // SECOND for halt in run.floor.halts] == [5, 35]
    assert run.floor.steps_left_out == {3: 4}

    assert main(["report", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text()
    for words in ("60.0 s", "its pose is stale", "emergency stop", "tracks in the arena", "0.250"):
        assert words in page
    assert "before" not in page.partition("</style>")[2].lower()
