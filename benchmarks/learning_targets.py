"""Measure the critic against its targets, and check its promises in the same runs.

Excess is ``cost / best structured cost - 1``, by the judge of judged.py. The promises are that a
run ends at most 2% above its first cost, that no episode costs over four times what the kept
gains would have from the same start and noise, that no stable first gain is refused, that a run
says that no robot improves only when under 2% is left, and that it never ends on an unstable
loop. The exit status is 1 if a target is missed or a promise broken.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from generated_scenarios import generate
from judged import Judged, scenario
from published import PROBLEMS

from zo_formation.learning.schedule import CONVERGED
from zo_formation.learning.settings import Settings
from zo_formation.offline.trainer import Trainer
from zo_formation.scenario.loader import parse_scenario

GENERATED_EPISODES, GENERATED_SHARE = 1500, 0.95


@dataclass(frozen=True)
class Target:
    """A median excess to reach; ``None`` asks for half of the first excess."""

    episodes: int | None
    median: float | None = None
    make: Callable[[], Judged] | None = None
    seeds: int = 20


TARGETS = {
    "laplacian": Target(500, 0.2),
    "deepo": Target(500, 0.02),
    "tanks": Target(500, 0.02),
    "hvac4": Target(500),
    "sls_chain": Target(500),
    "platoon": Target(500),
    "crazyflies": Target(500),
    "delayed6": Target(600, 0.05),
    "saturated6": Target(600, 0.15),
    "sluggish6": Target(600),
    "formation10": Target(60, 0.01),
    "formation10_noisy": Target(600, 0.01),
    "platoon5": Target(800, 1e-5),
    "formation100": Target(300, 1e-5, seeds=1),
    "deepo_to_the_end": Target(None, 0.02, PROBLEMS["deepo"], seeds=5),
    "laplacian_to_the_end": Target(None, 0.2, PROBLEMS["laplacian"], seeds=5),
    "laplacian_discounted": Target(500, np.inf, partial(PROBLEMS["laplacian"], discount=0.9)),
}


@dataclass
class Run:
    """Learns, and replays each episode under the gains that were kept at the time."""

    judged: Judged
    seed: int
    episodes: int | None
    probing: float | None = None
    method: str = "critic"
    costs: list[tuple[float, float]] = field(default_factory=list)
    claimed: list[float] = field(default_factory=list)

    def __post_init__(self):
        team, settings = (
            self.judged.team,
            Settings(self.method, self.episodes, probing=self.probing),
        )
        self._trainer = Trainer(team.problem, team.plant, self.judged.start, settings, self.seed)
        self._claims = False
        began = time.process_time()
        self.outcome = self._trainer.run(self)
        self.seconds = time.process_time() - began
        self.gains = self._trainer.gains
        self.cost = self.judged.cost(self.gains)
        self.costliest = max(cost / kept for cost, kept in self.costs)
        self.added = np.divide(*np.sum(self.costs, axis=0)) - 1

    def episode_ended(self, call, statuses):
        kept = self.judged.replay(self._trainer.gains, self.seed, call.start)
        self.costs.append((sum(status.cost_share for status in statuses.values()), kept))
        self._claims = all(status.settled and not status.reason for status in statuses.values())

    def turn_ended(self, checkpoint):
        """Note the excess where a run without a limit would have ended as converged."""
        if self._claims and not self.claimed:
            self.claimed.append(self.judged.excess(checkpoint.gains))

    def broken(self):
        """List the promises that this run broke."""
        faults = {
            f"it failed: {self.outcome.reason}": self.outcome.state == "failed",
            f"it ends at {self.cost / self.judged.first:.3f} times its first cost": (
                self.cost > 1.02 * self.judged.first
            ),
            f"an episode cost {self.costliest:.1f} times the kept gains'": self.costliest > 4,
            f"'{CONVERGED}' with {self.claimed} left": max(self.claimed, default=0) >= 0.02,
        }
        return [fault for fault, happened in faults.items() if happened]


def measure(name, seeds, probing):
    target = TARGETS[name]
    judged = (target.make or PROBLEMS.get(name) or partial(scenario, name))()
    runs = [Run(judged, seed, target.episodes, probing) for seed in range(min(seeds, target.seeds))]
    first, excess = judged.first / judged.best - 1, [run.cost / judged.best - 1 for run in runs]
    median, aim = np.median(excess), first / 2 if target.median is None else target.median
    print(
        f"| {name} | {np.median([len(run.costs) for run in runs]):.0f} | {len(runs)} | {first:.1%} "
        f"| {median:.3%} | {max(excess):.3%} | {aim:.3%} | {max(r.costliest for r in runs):.1f} "
        f"| {np.mean([r.added for r in runs]):.0%} | {np.mean([r.seconds for r in runs]):.1f} |",
        flush=True,
    )
    return runs, [f"{name} misses its target"] * bool(median > aim) + _broken(name, runs)


def measure_generated(numbers, probing):
    runs, shares, faults = [], [], []
    for number in numbers:
        document = generate(number)
        judged = scenario(parse_scenario(document, document["name"]))
        runs.append(run := Run(judged, number, GENERATED_EPISODES, probing))
        shares.append((judged.first - run.cost) / (judged.first - judged.best))
        faults += _broken(document["name"], [run])
        print(
            f"{document['name']:12} {judged.first / judged.best:9.2f} times its best cost, then "
            f"{run.cost / judged.best:7.3f}: {shares[-1]:7.2%} of the excess gone, costliest "
            f"episode {run.costliest:.1f}, in {run.seconds:.0f} s",
            flush=True,
        )
    reached = sum(share >= GENERATED_SHARE for share in shares)
    print(f"Excess gone: median {np.median(shares):.2%}, least {min(shares):.2%}. ", end="")
    print(f"{reached} of {len(shares)} shed {GENERATED_SHARE:.0%}.")
    missed = bool(np.median(shares) < GENERATED_SHARE)
    return runs, faults + ["the generated scenarios miss their target"] * missed


def _broken(name, runs):
    return [f"{name}, seed {run.seed}: {fault}" for run in runs for fault in run.broken()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(TARGETS), help="all, unless named")
    parser.add_argument("--seeds", type=int, default=20, help="for each problem; 0 skips them")
    parser.add_argument("--generated", type=int, default=50, help="how many; 0 skips them")
    parser.add_argument("--first", type=int, default=0, help="the first generated one's number")
    parser.add_argument("--probing", type=float, help="learning.probing")
    options = parser.parse_args()
    results = []
    if options.seeds:
        print("| problem | episodes | seeds | first excess | median | worst | target ", end="")
        print("| costliest episode | probes add | CPU seconds a run |\n" + "|---" * 10 + "|")
        results += [measure(name, options.seeds, options.probing) for name in options.problems]
    if options.generated:
        numbers = range(options.first, options.first + options.generated)
        results.append(measure_generated(numbers, options.probing))
    runs, faults = ([x for result in results for x in result[column]] for column in (0, 1))
    claims = [excess for run in runs for excess in run.claimed]
    print(f"{len(runs)} runs of {sum(len(run.costs) for run in runs)} episodes. ", end="")
    print(f"{len(claims)} converged, with at most {max(claims, default=0):.2%} left.")
    print("\n".join(faults) or "Every target is met, and every promise kept.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
