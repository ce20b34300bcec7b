"""Measure what a limit of k hops saves in links and costs in excess.

The team is a ring in which every robot senses both neighbours, so that without a limit everyone
hears everyone. The bias is the excess at which every robot's exact local gradient vanishes, so
it is free of any estimate's noise. The tight team has one leader and costly effort,
so that its robots lean on each other more.
"""

import argparse
import statistics
import time
from dataclasses import replace

import numpy as np

from zo_formation import Settings, formation_team, learn, load_scenario
from zo_formation.analysis.exact import ExactModel
from zo_formation.learning.clusters import fewest_clusters
from zo_formation.learning.graphs import links_of
from zo_formation.learning.methods import local_problem


def resting_gains(team, gains):
    """Take damped Newton steps on each robot's exact local cost until none moves."""
    model = ExactModel(team.problem, team.plant)
    gains = dict(gains)
    for _ in range(500):
        longest = 0.0
        for i, senses in team.senses.items():
            rows, columns = model.rows(i), model.columns(senses)
            curvature = (model.r + model.b.T @ model.value(gains) @ model.b)[rows, rows]
            covariance = model.covariance(gains)[np.ix_(columns, columns)]
            gradient = model.cost_and_gradient(gains, i)[1][i]
            move = 0.25 * np.linalg.solve(curvature, gradient) @ np.linalg.inv(covariance)
            gains[i], longest = gains[i] - move, max(longest, np.abs(move).max())
        if longest < 1e-5:
            return gains
    raise RuntimeError("the local gradients did not come to rest")


def resting_excess(scenario):
    team = formation_team(scenario)
    best = team.best_gains(scenario.initial_gains())
    return abs(team.exact_cost(resting_gains(team, best)) / team.exact_cost(best) - 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hops", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--critic", type=int, default=600, help="its episodes")
    parser.add_argument("--two-point", type=int, default=1500, help="its episodes")
    args = parser.parse_args()

    ring = load_scenario("formation10")
    ring = replace(ring, senses=ring.problem.graphs.cost)
    tight = replace(ring, leaders=(1,), cost=replace(ring.cost, effort=100.0))
    start, unlimited = ring.initial_gains(), formation_team(ring)
    best = unlimited.exact_cost(unlimited.best_gains(start))

    def excess(gains):
        return unlimited.exact_cost(gains) / best - 1

    print(f"Initial excess {excess(start):.1%}; medians of {args.seeds} seeds.\n")
    print("| hops | links | critic's links | clusters | bias | bias, tight | two_point | critic |")
    print("|---" * 8 + "|")
    for hops in [*args.hops, None]:
        team = formation_team(replace(ring, hops=hops))
        graph = team.learning_neighbors
        heard = {i: local_problem(team.problem, i, "critic").hears for i in graph}
        cells = [len(links_of(graph)), len(links_of(heard)), len(fewest_clusters(graph))]
        cells += [f"{resting_excess(replace(s, hops=hops)):.4%}" for s in (ring, tight)]
        for settings in (Settings("two_point", args.two_point), Settings("critic", args.critic)):
            runs = [learn(team, start, settings, seed).gains for seed in range(args.seeds)]
            cells.append(f"{statistics.median(map(excess, runs)):.2%}")
        label = "no limit" if hops is None else hops
        print(f"| {label} |", " | ".join(map(str, cells)), "|", flush=True)
    print(f"\n{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()
