"""How a run went, for ``summary.json`` and for the terminal."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from zo_formation.analysis.judge import Judge
from zo_formation.learning.checkpoint import FORMAT
from zo_formation.learning.controller import Laws
from zo_formation.learning.methods import FROZEN, TRIAL
from zo_formation.learning.schedule import count_episodes
from zo_formation.runs.folder import FILES
from zo_formation.runs.saving import Saving

SAME_GAINS = "the gains to try are unchanged: they are the same as the baseline"

_UNMEASURED = (
    "episodes have different starts, so their costs do not show what learning saved; "
    "'zo-formation trial' measures that"
)


@dataclass(frozen=True)
class Costs:
    """The judge's figures. ``None`` stands for one that is unknown or infinite."""

    cost_kind: str = "unknown"
    cost_basis: str = ""
    initial_cost: float | None = None
    final_cost: float | None = None
    best_structured_cost: float | None = None
    centralized_cost: float | None = None
    excess: float | None = None
    best_structured_stable: bool | None = None

    def against_best(self) -> str:
        """Put the excess into words. A controller with memory can beat every static gain."""
        assert self.excess is not None
        return f"{abs(self.excess):.2%} {'below' if round(self.excess, 4) < 0 else 'above'}"


@dataclass(frozen=True)
class Summary:
    """``seconds`` and ``steps_per_second`` cover the time since the run began or was resumed.

    Only a run in real time has ``robot_seconds``, and only a trial a ``saving``. Gains are
    ``unchanged`` if they are the initial ones, or in a trial, the baseline. The ``remark`` is a
    learner's, on how far it had got when the run reached its limit.
    """

    scenario: str
    method: str
    seed: int
    state: str
    reason: str
    episodes: int
    seconds: float
    steps_per_second: float
    refused_messages: int = 0
    robot_seconds: float | None = None
    saving: float | None = None
    saving_interval: tuple[float, float] | None = None
    unchanged: bool = False
    remark: str = ""
    format: int = FORMAT


def judge_run(judge: Judge | None, initial: Laws, final: Laws, optima: bool = True) -> Costs:
    """Judge a run's first and last gains, and with ``optima``, find what they fall short of."""
    if judge is None:
        return Costs()
    before, after = (_finite(judge.cost(gains)) for gains in (initial, final))
    best_gains = judge.best_gains(final) if optima else None
    best = None if best_gains is None else judge.cost(best_gains)
    stable = None if best_gains is None else not judge.unstable(best_gains)
    excess = after / best - 1 if after and best else None
    centralized = judge.centralized_cost() if optima else None
    return Costs(judge.kind, judge.basis, before, after, best, centralized, excess, stable)


def describe(summary: Summary, costs: Costs, folder: Path) -> str:
    """Put a run's end into a few lines. The reason for a failure is left to its error."""
    headline = f"{summary.scenario} {summary.state} after {count_episodes(summary.episodes)}"
    if summary.robot_seconds:
        headline += f" ({duration(summary.robot_seconds)} of robot time)"
    elif summary.steps_per_second:
        headline += f" ({summary.steps_per_second:,.0f} steps/s)"
    if summary.state != "failed":
        headline += f": {summary.reason}"
    lines = [
        headline,
        _judged_cost(costs),
        _unchanged_gains(summary),
        _measured_saving(summary, costs),
        f"in {folder}: {', '.join(name for name in FILES if (folder / name).exists())}",
    ]
    if summary.state == "interrupted" and summary.method != FROZEN:
        lines.append("to continue, run the same command with --resume (resume:=true in a launch)")
    return "\n  ".join(filter(None, lines))


def _unchanged_gains(summary: Summary) -> str:
    """Say so if a run that should have two sets of gains has only one."""
    if not summary.unchanged or summary.method == FROZEN or summary.state == "failed":
        return ""
    if summary.method == TRIAL:
        return f"{SAME_GAINS}, so any difference in cost is noise"
    line = "the gains are UNCHANGED: they are those that the run began with"
    if summary.remark:
        line += f" ({summary.remark})"
    if summary.state == "finished":
        line += "; to learn on, run the same command with --resume and more --episodes"
    return line


def duration(seconds: float) -> str:
    """Put a stretch of time into the unit that suits it."""
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _judged_cost(costs: Costs) -> str:
    if costs.final_cost is None:
        return ""
    before = "infinite" if costs.initial_cost is None else f"{costs.initial_cost:.6g}"
    line = f"{costs.cost_kind} cost: {before} -> {costs.final_cost:.6g}"
    if costs.excess is not None:
        line += f", {costs.against_best()} the best structured gain's"
        line += f" {costs.best_structured_cost:.6g}"
        line += (
            "" if costs.best_structured_stable else ", whose loop is unstable under this discount"
        )
    return line + (f" ({costs.cost_basis})" if costs.cost_kind == "sampled" else "")


def _measured_saving(summary: Summary, costs: Costs) -> str:
    if summary.saving is not None and summary.saving_interval is not None:
        return str(Saving(summary.saving, *summary.saving_interval))
    if summary.method == TRIAL:
        return "no saving was measured: that takes two whole pairs, with finite costs"
    unjudged = costs.cost_kind == "unknown" and summary.method != FROZEN
    return _UNMEASURED if unjudged and summary.episodes and not summary.unchanged else ""


def _finite(cost: float) -> float | None:
    return cost if math.isfinite(cost) else None
