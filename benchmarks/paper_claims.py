"""Run each method of the paper's figure at every step size of one grid, and print its excess."""

import argparse
import math
import statistics
import time
from dataclasses import replace

from zo_formation.analysis.judge import Judge
from zo_formation.comparison.paper_experiment import (
    SAMPLES,
    UPDATES,
    Variant,
    paper_variants,
    run_variant,
)
from zo_formation.scenario.loader import load_scenario

GRID = [1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4]


def variants(scenario, radius, step, samples):
    """Add a baseline whose whole probe is only as long as one robot's, as in the paper."""
    central, *distributed = paper_variants(scenario, radius, step, samples)
    short = replace(central.settings, radius=radius)
    baselines = [
        Variant(f"centralized, radius {s.radius:.2g}", s) for s in (short, central.settings)
    ]
    return baselines + distributed


def summary(curves, best):
    """Give the median excess, and how many of the seeds diverged."""
    median = statistics.median(curve.points[-1].cost for curve in curves)
    lost = sum(curve.diverged for curve in curves)
    if math.isinf(median):
        return "diverged" + (f" ({lost} of {len(curves)})" if lost < len(curves) else "")
    return f"{median / best - 1:.1%}" + (f" ({lost} diverged)" if lost else "")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="formation10")
    parser.add_argument("--steps", type=float, nargs="+", default=GRID, help="the grid")
    parser.add_argument("--radius", type=float, default=0.3, help="of one robot's probe")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--updates", type=int, default=UPDATES)
    parser.add_argument("--samples", type=int, default=SAMPLES)
    args = parser.parse_args()

    scenario = load_scenario(args.scenario)
    judge, initial = Judge(scenario), scenario.initial_gains()
    best = judge.best_structured_cost(initial)
    if best is None:
        parser.error("the excess needs a scenario with exact costs, and a stable initial gain")
    print(f"Initial excess {judge.cost(initial) / best - 1:.1%}; medians of {args.seeds} seeds.\n")
    print("| method |", " | ".join(f"{step:g}" for step in args.steps), "|")
    print("|---" * (len(args.steps) + 1) + "|")
    columns = [variants(scenario, args.radius, step, args.samples) for step in args.steps]
    for row in zip(*columns, strict=True):
        cells = []
        for variant in row:
            seeds = range(args.seeds)
            curves = [
                run_variant(scenario, variant, args.updates, seed, points=1) for seed in seeds
            ]
            cells.append(summary(curves, best))
        print(f"| {row[0].label} |", " | ".join(cells), "|", flush=True)
    print(f"\n{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()
