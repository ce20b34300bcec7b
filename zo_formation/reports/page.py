"""``report.html``: one file that opens offline."""

from __future__ import annotations

from dataclasses import asdict
from html import escape

from zo_formation.runs.files import write_atomically
from zo_formation.runs.folder import REPORT, StoredRun
from zo_formation.runs.summary import Costs


def write_report(run: StoredRun, costs: Costs) -> None:
    """Write the report into the run's folder."""
    facts = run.summary | asdict(costs)
    rows = "".join(f"<tr><th>{escape(k)}<td>{escape(str(v))}" for k, v in facts.items())
    head = f'<!doctype html><meta charset="utf-8"><title>{escape(run.scenario.name)}</title>'
    write_atomically(run.folder / REPORT, f"{head}<table>{rows}</table>")
