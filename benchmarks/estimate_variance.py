"""Measure the variance of the local and the global one-point estimate against the paper's lemma.

The lemma's leading term for each entry of robot i's estimate is ``q E[h^2] / r^2``, with ``q``
the size of the probed block and ``h`` the cost without a probe. Also count the unstable probes.
"""

import argparse
import math

import numpy as np

from zo_formation.analysis.judge import Judge
from zo_formation.learning.paper.block_descent import one_point_estimate, sphere_samples
from zo_formation.offline.centralized import join_gains, split_gains
from zo_formation.plants.batch import BatchLoop
from zo_formation.scenario.loader import load_scenario

BATCH = 200


def variance(scenario, robot, radius, batches, centralized):
    """Return the measured variance per entry of a robot's estimate, and the leading term."""
    problem, plant, gains = scenario.problem, Judge(scenario).plant, scenario.initial_gains()
    graphs = problem.graphs
    loop = BatchLoop(problem, [graphs.robots if centralized else graphs.learning[robot]])
    probed = gains if centralized else {robot: gains[robot]}
    block, rng = join_gains(probed), np.random.default_rng(0)
    estimates, plain = [], []
    for batch in range(batches):
        starts = range(batch * BATCH, (batch + 1) * BATCH)
        directions = sphere_samples(rng, BATCH, block.shape)
        probes = gains | split_gains(block + radius * directions, probed)
        (costs,) = loop.costs(plant.begin_batch(0, starts, problem.start_std), probes)
        estimates.append(split_gains(one_point_estimate(costs, directions, radius), probed)[robot])
        plain.append(loop.costs(plant.begin_batch(0, starts, problem.start_std), gains))
    leading = block.size * np.mean(np.square(plain)) / radius**2
    return np.concatenate(estimates).var(axis=0, ddof=1).mean(), leading


def unstable_share(scenario, robot, radius, probes):
    """Return the share of one robot's probes under which the team's exact cost is infinite."""
    judge, gains = Judge(scenario), scenario.initial_gains()
    directions = sphere_samples(np.random.default_rng(0), probes, gains[robot].shape)
    costs = (judge.cost(gains | {robot: gains[robot] + radius * d}) for d in directions)
    return sum(map(math.isinf, costs)) / probes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["formation10", "formation100"])
    parser.add_argument("--robot", type=int, default=1)
    parser.add_argument("--radii", type=float, nargs="+", default=[0.05, 0.3])
    parser.add_argument("--samples", type=int, default=10_000)
    args = parser.parse_args()

    batches = math.ceil(args.samples / BATCH)
    print("| scenario | radius | local | lemma | global | lemma | global / local |")
    print("|---" * 7 + "|")
    scenarios = [load_scenario(name) for name in args.scenarios]
    for scenario in scenarios:
        for radius in args.radii:
            local = variance(scenario, args.robot, radius, batches, centralized=False)
            team = variance(scenario, args.robot, radius, batches, centralized=True)
            cells = " | ".join(f"{value:.2e}" for value in (*local, *team))
            print(f"| {scenario.name} | {radius:g} | {cells} | {team[0] / local[0]:,.0f} |")
    print(f"\nOf 2,000 probes by robot {args.robot} of {scenarios[0].name}, unstable are:")
    for radius in (1.0, 0.5, 0.3):
        print(
            f"  {unstable_share(scenarios[0], args.robot, radius, 2000):.1%} at radius {radius:g}"
        )


if __name__ == "__main__":
    main()
