"""How a run went, for ``summary.json`` and for the terminal."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from zo_formation.analysis.judge import Judge
from zo_formation.arrays import Gains
from zo_formation.runs.folder import FILES, FORMAT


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


@dataclass(frozen=True)
class Summary:
    """``seconds`` and ``steps_per_second`` cover the time since the run began or was resumed."""

    scenario: str
    method: str
    seed: int
    state: str
    reason: str
    episodes: int
    seconds: float
    steps_per_second: float
    refused_messages: int = 0
    format: int = FORMAT


def judge_run(judge: Judge | None, initial: Gains, final: Gains, optima: bool = True) -> Costs:
    """Judge a run's first and last gains, and with ``optima``, find what they fall short of."""
    if judge is None:
        return Costs()
    before, after = (_finite(judge.cost(gains)) for gains in (initial, final))
    best = judge.best_structured_cost(final) if optima else None
    excess = after / best - 1 if after and best else None
    centralized = judge.centralized_cost() if optima else None
    return Costs(judge.kind, judge.basis, before, after, best, centralized, excess)


def describe(summary: Summary, costs: Costs, folder: Path) -> str:
    """Put a run's end into a few lines."""
    episodes = f"{summary.episodes} episode{'' if summary.episodes == 1 else 's'}"
    lines = [
        f"{summary.scenario} {summary.state} after {episodes} "
        f"({summary.steps_per_second:,.0f} steps/s): {summary.reason}"
    ]
    if costs.initial_cost is not None and costs.final_cost is not None:
        line = f"  {costs.cost_kind} cost: {costs.initial_cost:.6g} -> {costs.final_cost:.6g}"
        if costs.excess is not None:
            line += f", {costs.excess:.2%} above the best structured gain's"
            line += f" {costs.best_structured_cost:.6g}"
        lines.append(line + (f" ({costs.cost_basis})" if costs.cost_kind == "sampled" else ""))
    lines.append(f"  in {folder}: {', '.join(n for n in FILES if (folder / n).exists())}")
    if summary.state == "interrupted":
        lines.append("  to continue, run the same command with --resume (resume:=true in a launch)")
    return "\n".join(lines)


def _finite(cost: float) -> float | None:
    return cost if math.isfinite(cost) else None
