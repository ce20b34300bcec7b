"""Learn on simulated wheels over ROS, and judge the gains from held-out starts.

Learning is ``zo-formation run``. Judging drives the same adapters, controllers and simulator
without ROS, and takes the cost from the robots' true motion.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from zo_formation.offline.rehearsal import Rehearsal
from zo_formation.runs.folder import StoredRun
from zo_formation.scenario.gains import gains_document, load_gains
from zo_formation.scenario.loader import load_scenario

HELD_OUT_STARTS = 40
SEARCH_STARTS = 12


def held_out_cost(scenario, gains, seed, starts=HELD_OUT_STARTS):
    """Return the cost on this seed's robots."""
    team = Rehearsal(scenario, seed)
    team.arm()
    return team.held_out_cost(gains, starts)


def search(scenario, evaluations):
    """Run CMA-ES on gains that treat x and y alike, shared by robots with as many neighbours."""
    import cma

    sizes = sorted({len(senses) for senses in scenario.senses.values()})
    kinds = [(size, own) for size in sizes for own in (True, False) if own or size > 1]

    def gains_of(point):
        pairs = dict(zip(kinds, np.reshape(point, (-1, 2)), strict=True))
        return {
            i: np.kron(np.concatenate([pairs[len(senses), i == j] for j in senses]), np.eye(2))
            for i, senses in scenario.senses.items()
        }

    initial = np.array([scenario.initial_position_gain, scenario.initial_velocity_gain])
    start = np.concatenate([initial * own for _, own in kinds])
    options = {"seed": 1, "verbose": -9, "maxfevals": evaluations}
    strategy = cma.CMAEvolutionStrategy(start, 0.3 * initial.max(), options)
    strategy.optimize(lambda point: held_out_cost(scenario, gains_of(point), 0, SEARCH_STARTS))
    return gains_of(strategy.result.xfavorite)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a folder for the runs; finished parts are reused")
    parser.add_argument("--scenario", default="turtlebot4x")
    parser.add_argument("--method", default="critic")
    parser.add_argument("--seeds", type=int, nargs="*", default=range(5))
    parser.add_argument("--evaluations", type=int, default=400, help="of the search for the best")
    arguments = parser.parse_args()
    scenario, best_file = load_scenario(arguments.scenario), arguments.out / "best.json"
    arguments.out.mkdir(parents=True, exist_ok=True)
    if not best_file.exists():
        found = search(scenario, arguments.evaluations)
        best_file.write_text(json.dumps(gains_document(found, scenario, 0)))
    best = load_gains(best_file, scenario)

    print("seed  robot time  initial  learned  lower by  above best  body gap  edge gap  drift")
    for seed in arguments.seeds:
        folder = arguments.out / f"{arguments.method}{seed}"
        if not folder.exists():
            words = ["run", arguments.scenario, "--seed", str(seed), "--out", folder]
            words += [
                "--nodes",
                "clock,simulator,robots",
                "--no-report",
                "--method",
                arguments.method,
            ]
            subprocess.run(
                [sys.executable, "-m", "zo_formation", *words], stdout=sys.stderr, check=True
            )
        truth = json.loads((folder / "ground_truth.json").read_text())
        candidates = scenario.initial_gains(), StoredRun(folder).gains, best
        initial, learned, least = (held_out_cost(scenario, gains, seed) for gains in candidates)
        print(
            f"{seed:4} {truth['seconds'] / 60:7.1f} min {initial:8.3f} {learned:8.3f} "
            f"{1 - learned / initial:9.1%} {learned / least - 1:11.1%} "
            f"{truth['least_gap_between_bodies']:7.2f} m {truth['least_gap_to_edge']:7.2f} m "
            f"{truth['largest_odometry_error']:4.2f} m",
            flush=True,
        )


if __name__ == "__main__":
    main()
