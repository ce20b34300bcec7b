"""``zo-formation compare``: redo the paper's experiment on a scenario."""

from __future__ import annotations

import argparse
import itertools
import math
import re
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from zo_formation.errors import InputError, RunError
from zo_formation.runs.safe_writes import write_atomically
from zo_formation.scenario.limits import check_fits
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.locate import user_path
from zo_formation.scenario.section import positive
from zo_formation.scenario.text_files import errors_in
from zo_formation.scenario.values import whole_number

if TYPE_CHECKING:
    from zo_formation.analysis.curves import Curve
    from zo_formation.offline.comparison import Variant
    from zo_formation.scenario.model import Scenario

TABLE, FIGURE = "comparison.csv", "comparison.png"
_MOST_SAMPLES = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="a file, or a bundled scenario's name")
    add("--out", metavar="DIR", help=f"for {FIGURE} and {TABLE} (default: a new one under runs/)")
    add("--seed", metavar="N", default=0, help="the seed of every random draw (default: 0)")
    add("--updates", metavar="N", default=1000, help="updates of each method (default: 1000)")
    add("--samples", metavar="N", default=50, help="episodes in each update (default: 50)")
    add("--step", metavar="X", help="the step size (default: 1e-6 in the paper's units)")
    add("--radius", metavar="X", help="each robot's probe (default: 0.3 in the paper's units)")


def execute(arguments: argparse.Namespace) -> int:
    # These import SciPy, which --help should not wait for.
    from zo_formation.analysis.judge import judge_of
    from zo_formation.offline.comparison import paper_radius_and_step, paper_variants

    seed = whole_number(arguments.seed, "--seed")
    updates = whole_number(arguments.updates, "--updates", minimum=1)
    samples = whole_number(arguments.samples, "--samples", minimum=1, maximum=_MOST_SAMPLES)
    scenario = load_scenario(arguments.scenario)
    with errors_in(arguments.scenario):
        check_fits(scenario)
        if (judge := judge_of(scenario)) is None:
            raise InputError("compare simulates the team, so the scenario needs a plant")
        if math.isinf(judge.cost(scenario.initial_gains())):
            raise InputError("initial_gain does not stabilise the team")
    radius, step = paper_radius_and_step(scenario)
    radius = radius if arguments.radius is None else positive(arguments.radius, "--radius")
    step = step if arguments.step is None else positive(arguments.step, "--step")
    folder = _claim_folder(arguments.out, scenario)

    print(f"{updates} updates of {samples} samples, step {step:g}, radius {radius:g} per robot.")
    print(f"Costs: {judge.basis}.", flush=True)
    curves = _run(scenario, paper_variants(scenario, radius, step, samples, seed), updates, seed)
    best = judge.best_structured_cost(scenario.initial_gains())
    optima = {"best structured gain": best, "centralized optimum": judge.centralized_cost()}
    known = {label: cost for label, cost in optima.items() if cost is not None}
    _print_costs(curves, known, best)
    _write(folder, scenario, curves, known, best)
    return 0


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


def _run(scenario: Scenario, variants: Sequence[Variant], updates: int, seed: int) -> list[Curve]:
    from tqdm import tqdm

    from zo_formation.offline.comparison import run_variant

    curves = []
    # A log gets a bar every few seconds, not ten a second.
    pause = 0.1 if sys.stderr.isatty() else 5.0
    with tqdm(total=updates * len(variants), unit=" updates", mininterval=pause) as bar:
        for done, variant in enumerate(variants, start=1):
            bar.set_description(variant.label)
            curves.append(run_variant(scenario, variant, updates, seed, on_update=bar.update))
            bar.update(done * updates - bar.n)
    return curves


def _print_costs(curves: Sequence[Curve], optima: dict[str, float], best: float | None) -> None:
    rows = {"initial gains": curves[0].points[0].cost}
    rows |= {curve.label: curve.points[-1].cost for curve in curves} | optima
    ended = {curve.label: curve.points[-1].update for curve in curves}
    width = max(map(len, rows))
    print(f"{'':{width}}  {'cost':>10}" + ("  excess" if best else ""))
    for label, cost in rows.items():
        if math.isinf(cost):
            print(f"{label:{width}}  diverged by update {ended[label]}")
        else:
            print(f"{label:{width}}  {cost:10.5g}" + (f"  {cost / best - 1:6.1%}" if best else ""))


def _write(
    folder: Path,
    scenario: Scenario,
    curves: Sequence[Curve],
    optima: dict[str, float],
    best: float | None,
) -> None:
    from zo_formation.reports.comparison_figure import comparison_csv, comparison_png

    try:
        write_atomically(folder / TABLE, comparison_csv(curves, best))
        write_atomically(folder / FIGURE, comparison_png(scenario, curves, optima))
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror}") from None
    print(f"Wrote {folder / FIGURE} and {TABLE}.")
