"""Measure how far above its best cost the default method leaves each team, against targets.

Excess is ``cost / best structured cost - 1``, from the exact model. The exit status is 1 if a
target is missed.
"""

from __future__ import annotations

import argparse
import sys
import time
from dataclasses import dataclass, replace

import numpy as np
from generated_scenarios import generate

from zo_formation.analysis.exact import ExactModel
from zo_formation.analysis.optimum import best_structured_gains
from zo_formation.offline.trainer import Trainer
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.scenario.loader import load_scenario, parse_scenario


@dataclass(frozen=True)
class Target:
    scenario: str
    episodes: int
    median: float
    worst: float = np.inf
    seeds: int = 20


TARGETS = (
    Target("formation10", 100, 0.01),
    Target("formation10", 300, 0.005, 0.02),
    Target("formation10_noisy", 600, 0.04, 0.08),
    Target("platoon5", 800, 0.02, 0.05),
    Target("formation100", 300, 0.01, seeds=3),
)
GENERATED_EPISODES, GENERATED_SHARE = 1500, 0.95


class Course:
    """A scenario with its exact model, its first cost and its best."""

    def __init__(self, scenario):
        self.scenario, self.start = scenario, scenario.initial_gains()
        self.plant = double_integrators(scenario.plant, scenario.dt)
        self.model = ExactModel(scenario.problem, self.plant)
        self.first = self.model.cost(self.start)
        self.best = self.model.cost(best_structured_gains(self.model, self.start))

    def learn(self, episodes, seed):
        """Return the final cost, which is infinite if the run failed or ended unstable."""
        settings = replace(self.scenario.learning, episodes=episodes)
        trainer = Trainer(self.scenario.problem, self.plant, self.start, settings, seed)
        if trainer.run().state == "failed" or self.model.spectral_radius(trainer.gains) >= 1:
            return np.inf
        return self.model.cost(trainer.gains)


def bundled(most_seeds):
    print("| scenario | episodes | seeds | median excess | worst | CPU seconds a run |")
    print("|---|---|---|---|---|---|")
    met = True
    for target in TARGETS:
        course, seeds = Course(load_scenario(target.scenario)), min(target.seeds, most_seeds)
        began = time.process_time()
        excess = [course.learn(target.episodes, seed) / course.best - 1 for seed in range(seeds)]
        seconds = (time.process_time() - began) / seeds
        median, worst = np.median(excess), max(excess)
        met &= median <= target.median and worst <= target.worst
        figures = f"{median:.3%} | {worst:.3%} | {seconds:.1f}"
        print(f"| {target.scenario} | {target.episodes} | {seeds} | {figures} |", flush=True)
    return met


def generated(numbers):
    shares = []
    for number in numbers:
        document = generate(number)
        course = Course(parse_scenario(document, document["name"]))
        began = time.process_time()
        cost = course.learn(GENERATED_EPISODES, seed=number)
        shares.append((course.first - cost) / (course.first - course.best))
        print(
            f"{document['name']:12} {course.first / course.best:9.2f} times its best cost, then "
            f"{cost / course.best:7.3f}: {shares[-1]:7.2%} of the excess gone, "
            f"in {time.process_time() - began:.0f} s",
            flush=True,
        )
    reached = sum(share >= GENERATED_SHARE for share in shares)
    print(f"Excess gone: median {np.median(shares):.2%}, least {min(shares):.2%}. ", end="")
    print(f"{reached} of {len(shares)} shed {GENERATED_SHARE:.0%}.")
    return np.median(shares) >= GENERATED_SHARE and min(shares) >= 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="per bundled scenario; 0 skips them")
    parser.add_argument("--generated", type=int, default=50, help="how many; 0 skips them")
    parser.add_argument("--first", type=int, default=0, help="the first generated one's number")
    options = parser.parse_args()
    met = not options.seeds or bundled(options.seeds)
    if options.generated:
        met &= generated(range(options.first, options.first + options.generated))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
