"""``zo-formation report``: rebuild a run's report, and animate its result."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from zo_formation.analysis.judge import judge_of
from zo_formation.errors import InputError, RunError
from zo_formation.runs.folder import REPORT, SCENARIO, StoredRun
from zo_formation.runs.summary import judge_run
from zo_formation.safe_writes import write_atomically
from zo_formation.scenario.locate import user_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("folder", metavar="DIR", help="a run folder, finished or not")
    parser.add_argument(
        "--gif", metavar="FILE", help="also animate the initial and the learned gains"
    )
    parser.add_argument(
        "--tour", metavar="FILE", help="also animate the learned gains, steered on a tour"
    )


def execute(arguments: argparse.Namespace) -> int:
    """Write ``report.html``, and the GIFs that are asked for."""
    run = StoredRun(arguments.folder)
    judge = judge_of(run.scenario, run.state.initial_gains, run.gains)
    gif, tour = _gif_path("--gif", arguments.gif), _gif_path("--tour", arguments.tour)
    if (gif or tour) and judge is None:
        raise InputError(
            f"{'--gif' if gif else '--tour'} simulates the team, but {run.folder / SCENARIO} "
            "has no 'plant'" + (": runs in real time leave it out" if run.scenario.hardware else "")
        )
    # Matplotlib is slow to import.
    from zo_formation.reports.animation import animation_gif, tour_gif
    from zo_formation.reports.page import write_report
    from zo_formation.reports.replay import before_and_after

    path = run.folder / REPORT
    try:
        write_report(run, judge_run(judge, run.state.initial_gains, run.gains))
        print(f"wrote {path}", flush=True)
        if gif and judge:
            path = gif
            write_atomically(path, animation_gif(run, before_and_after(run, judge)))
            print(f"wrote {path}")
        if tour:
            path = tour
            write_atomically(path, tour_gif(run))
            print(f"wrote {path}")
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    return 0


def _gif_path(flag: str, name: str | None) -> Path | None:
    if name is None:
        return None
    path = user_path(name)
    if path.suffix.lower() != ".gif":  # A slip must not overwrite the gains.
        raise InputError(f"{flag} takes a file name that ends in .gif, not {name!r}")
    if not os.path.isdir(path.parent):
        raise InputError(f"{flag}: there is no folder {path.parent}")
    return path
