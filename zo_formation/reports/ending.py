"""The end of every run: the judge's figures, the report, and a few lines for the user."""

from __future__ import annotations

from zo_formation.errors import RunError
from zo_formation.runs.folder import StoredRun
from zo_formation.runs.recorder import Recorder
from zo_formation.runs.summary import Summary, describe


def end_run(recorder: Recorder, summary: Summary, report: bool) -> None:
    """Conclude a run whose progress is saved. Raise `RunError` if it failed."""
    folder = recorder.run.folder
    costs = recorder.conclude(summary, optima=report)
    failure = summary.reason if summary.state == "failed" else ""
    if report:
        from zo_formation.reports.page import write_report  # Matplotlib is slow to import.

        try:
            write_report(StoredRun(folder), costs)
        except OSError as error:
            failure = failure or f"cannot write the report in {folder}: {error.strerror}"
    print(describe(summary, costs, folder), flush=True)
    if failure:
        raise RunError(failure)
