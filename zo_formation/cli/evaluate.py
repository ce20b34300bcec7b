"""``zo-formation evaluate``: the cost of saved gains, and whether they are stable."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterator

from zo_formation.analysis.judge import judge_of
from zo_formation.analysis.stability import Stability
from zo_formation.cli.flags import add_options
from zo_formation.errors import InputError
from zo_formation.runs.summary import Costs, judge_run
from zo_formation.scenario.gains import load_gains
from zo_formation.scenario.loader import load_scenario

_IDEAL_PLANT = (
    "note: these figures are for the scenario's 'plant', which has none of the lag and limits of "
    "its 'hardware'"
)
_UNSTABLE_BEST = " (by an unstable loop, which the discount makes cheap)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_options(parser, ())
    parser.add_argument(
        "--gains", metavar="FILE", required=True, help="a gains.json, or its run folder"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def execute(arguments: argparse.Namespace) -> int:
    """Print the verdict. Finding that gains are unstable is no failure of the command."""
    scenario = load_scenario(arguments.scenario)
    gains = load_gains(arguments.gains, scenario)
    judge = judge_of(scenario, gains)
    if judge is None:
        raise InputError(
            f"{arguments.scenario} has no 'plant' to evaluate the gains on; add one, or try them "
            "on the robots with 'zo-formation run --no-learn'"
        )
    costs = judge_run(judge, scenario.initial_gains(), gains)
    verdict = judge.stability(gains)
    if scenario.hardware:
        print(_IDEAL_PLANT, file=sys.stderr)
    if arguments.json:
        figures = {
            "cost": costs.final_cost,
            "cost_kind": costs.cost_kind,
            "cost_basis": costs.cost_basis,
            "initial_cost": costs.initial_cost,
            "best_structured_cost": costs.best_structured_cost,
            "best_structured_stable": costs.best_structured_stable,
            "centralized_cost": costs.centralized_cost,
            "excess": costs.excess,
            "stable": verdict.stable,
            "spectral_radius": verdict.spectral_radius,
            "stability_basis": verdict.basis,
        }
        print(json.dumps(figures), flush=True)
    else:
        print("\n".join(f"{name:<17}{value}" for name, value in _rows(costs, verdict)), flush=True)
    return 0


def _rows(costs: Costs, verdict: Stability) -> Iterator[tuple[str, str]]:
    yield "cost", f"{_number(costs.final_cost)} ({costs.cost_kind}: {costs.cost_basis})"
    yield "initial gain", _number(costs.initial_cost)
    if costs.best_structured_cost is not None:
        caveat = _UNSTABLE_BEST if costs.best_structured_stable is False else ""
        yield "best structured", _number(costs.best_structured_cost) + caveat
    if costs.centralized_cost is not None:
        yield "centralized", _number(costs.centralized_cost)
    if costs.excess is not None:
        yield "excess", f"{costs.against_best()} the best structured cost"
    word = "stable" if verdict.stable else "unstable"
    yield "loop", f"{word}: spectral radius {verdict.spectral_radius:.6g} ({verdict.basis})"


def _number(cost: float | None) -> str:
    return "infinite" if cost is None else f"{cost:.6g}"
