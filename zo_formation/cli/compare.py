"""``zo-formation compare``: the paper's experiment on a scenario, or any methods side by side."""

from __future__ import annotations

import argparse
import itertools
import math
import re
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zo_formation.errors import InputError, RunError
from zo_formation.learning.methods import INTERNAL_METHODS, LQG, METHODS, check_without_gain
from zo_formation.safe_writes import write_atomically
from zo_formation.scenario.capacity import check_fits
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.locate import user_path
from zo_formation.scenario.section import positive
from zo_formation.scenario.text_files import errors_in
from zo_formation.scenario.values import CENTRALIZED, method_name, whole_number

if TYPE_CHECKING:
    from zo_formation.analysis.curves import Curve
    from zo_formation.analysis.judge import Judge
    from zo_formation.scenario.model import Scenario

TABLE, FIGURE = "comparison.csv", "comparison.png"
_MOST_SAMPLES, _EPISODES = 10_000, 500


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="a file, or a bundled scenario's name")
    add("--out", metavar="DIR", help=f"for {FIGURE} and {TABLE} (default: a new one under runs/)")
    add("--seed", metavar="N", default=0, help="the seed of every random draw (default: 0)")
    add = parser.add_argument_group(
        "the paper's experiment; also for --methods, if given"
    ).add_argument
    add("--updates", metavar="N", help="updates of each method (default: 1000)")
    add("--samples", metavar="N", help="episodes in each update (default: 50)")
    add("--step", metavar="X", help="the step size (default: 1e-6 in the paper's units)")
    add("--radius", metavar="X", help="each robot's probe (default: 0.3 in the paper's units)")
    add = parser.add_argument_group("any methods instead, as train runs them").add_argument
    add("--methods", metavar="LIST", help="ours or installed ones, such as critic,local_model")
    add("--episodes", metavar="N", help=f"episodes for each method (default: {_EPISODES})")
    add("--seeds", metavar="N", help="show the median and range of this many seeds (default: 1)")


def execute(arguments: argparse.Namespace) -> int:
    # These import SciPy, which --help should not wait for.
    from zo_formation.analysis.judge import judge_of
    from zo_formation.reports.comparison_figure import comparison_csv, comparison_png, methods_png

    given, scenario = _read_numbers(arguments), load_scenario(arguments.scenario)
    methods = _scenarios_by_method(arguments.methods, scenario, given)
    with errors_in(arguments.scenario):
        for each in methods or [scenario]:
            check_fits(each)
            if scenario.without_gain:
                check_without_gain(each.learning.method if methods else "the paper's experiment")
        # One measure serves all methods, so it must be one that can judge memory.
        judged = next((each for each in methods if each.learning.method == LQG), scenario)
        if (judge := judge_of(judged)) is None:
            raise InputError("compare simulates the team, so the scenario needs a plant")
        if not scenario.without_gain and math.isinf(judge.cost(scenario.initial_gains())):
            raise InputError("initial_gain does not stabilise the team")
    folder = _claim_folder(arguments.out, scenario)

    print(f"Costs: {judge.basis}.", flush=True)
    curves = _run_methods(methods, given, judge) if methods else _run_the_papers(scenario, given)
    best = judge.best_structured_cost(scenario.initial_gains())
    optima = {"best structured gain": best, "centralized optimum": judge.centralized_cost()}
    known = {label: cost for label, cost in optima.items() if cost is not None}
    _print_costs(curves, known, best)
    try:
        write_atomically(folder / TABLE, comparison_csv(curves, best))
        png = (
            methods_png(scenario, curves, best)
            if methods
            else comparison_png(scenario, curves, known)
        )
        write_atomically(folder / FIGURE, png)
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror}") from None
    print(f"Wrote {folder / FIGURE} and {TABLE}.")
    return 0


def _read_numbers(arguments: argparse.Namespace) -> dict[str, Any]:
    """Check the numbers that were given."""
    count = partial(whole_number, minimum=1)
    readers: dict[str, Callable[[object, str], float]] = {
        "seed": whole_number,
        "samples": partial(count, maximum=_MOST_SAMPLES),
        **dict.fromkeys(["updates", "episodes", "seeds"], count),
        **dict.fromkeys(["step", "radius"], positive),
    }
    flags = vars(arguments)
    return {n: read(flags[n], f"--{n}") for n, read in readers.items() if flags[n] is not None}


def _scenarios_by_method(
    names: str | None, scenario: Scenario, given: dict[str, Any]
) -> list[Scenario]:
    """Return the scenario once for each method, or nothing for the paper's experiment."""
    own = scenario.learning.method
    if names is None and own not in (*METHODS, CENTRALIZED, *INTERNAL_METHODS):
        names = f"{own},critic"  # The paper's experiment would leave the user's method out.
    if names is None:
        if given.keys() & {"episodes", "seeds"}:
            raise InputError("--episodes and --seeds need --methods, such as critic,local_model")
        return []
    changes = {
        name: given[name] for name in given.keys() & {"episodes", "samples", "step", "radius"}
    }
    settings = replace(scenario.learning, **{"episodes": _EPISODES, **changes})
    methods = dict.fromkeys(method_name(name, "--methods") for name in names.split(","))
    return [replace(scenario, learning=replace(settings, method=method)) for method in methods]


def _claim_folder(out: str | None, scenario: Scenario) -> Path:
    """Create the folder before the long work, so that a mistake in it costs nothing."""
    try:
        if out:
            folder = user_path(out)
        else:
            stem = re.sub(r"[^\w-]+", "_", scenario.name)[:50]
            name = f"runs/compare-{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
            names = itertools.chain([name], (f"{name}-{count}" for count in itertools.count(2)))
            folder = next(path for path in map(Path, names) if not path.exists())
        if taken := [file for file in (TABLE, FIGURE) if (folder / file).exists()]:
            raise InputError(f"{folder} already holds {taken[0]}; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / TABLE).touch(exist_ok=False)
        (folder / TABLE).unlink()
    except OSError as error:
        raise InputError(f"cannot write to {out or 'runs/'}: {error.strerror}") from None
    return folder


def _run_the_papers(scenario: Scenario, given: dict[str, Any]) -> list[Curve]:
    from zo_formation.comparison import paper_experiment

    radius, step = paper_experiment.paper_radius_and_step(scenario)
    radius, step, seed = given.get("radius", radius), given.get("step", step), given["seed"]
    updates = given.get("updates", paper_experiment.UPDATES)
    samples = given.get("samples", paper_experiment.SAMPLES)
    print(f"{updates} updates of {samples} samples, step {step:g}, radius {radius:g} per robot.")
    variants, curves = paper_experiment.paper_variants(scenario, radius, step, samples, seed), []
    with _progress_bar(updates * len(variants), " updates") as bar:
        for done, variant in enumerate(variants, start=1):
            bar.set_description(variant.label)
            curves.append(
                paper_experiment.run_variant(scenario, variant, updates, seed, on_update=bar.update)
            )
            bar.update(done * updates - bar.n)
    return curves


def _run_methods(scenarios: Sequence[Scenario], given: dict[str, Any], judge: Judge) -> list[Curve]:
    from zo_formation.comparison.method_comparison import run_method

    seeds = range(given["seed"], given["seed"] + given.get("seeds", 1))
    episodes, curves = given.get("episodes", _EPISODES), []
    print(f"{episodes} episodes" + f", median of {len(seeds)} seeds" * (len(seeds) > 1) + ".")
    with _progress_bar(episodes * len(seeds) * len(scenarios), " episodes") as bar:
        for done, scenario in enumerate(scenarios, start=1):
            bar.set_description(scenario.learning.method)
            curve, failures = run_method(scenario, seeds, given.get("updates"), bar.update, judge)
            curves.append(curve)
            for failure in failures:
                bar.write(failure)
            bar.update(done * episodes * len(seeds) - bar.n)
    return curves


def _progress_bar(total: int, unit: str) -> Any:
    from tqdm import tqdm

    # A log gets a bar every few seconds, not ten a second.
    return tqdm(total=total, unit=unit, mininterval=0.1 if sys.stderr.isatty() else 5.0)


def _print_costs(curves: Sequence[Curve], optima: dict[str, float], best: float | None) -> None:
    first = curves[0].points[0].cost  # It is infinite where there is no initial gain.
    rows = {"initial gains": first} if math.isfinite(first) else {}
    rows |= {curve.label: curve.points[-1].cost for curve in curves} | optima
    ended = {curve.label: curve.points[-1].update for curve in curves}
    width = max(map(len, rows))
    print(f"{'':{width}}  {'cost':>10}" + ("  excess" if best else ""))
    for label, cost in rows.items():
        if math.isinf(cost):
            print(f"{label:{width}}  diverged by update {ended[label]}")
        else:
            excess = f"  {round(cost / best - 1, 3) or 0:6.1%}" if best else ""  # Never -0.0%.
            print(f"{label:{width}}  {cost:10.5g}{excess}")
