"""Learn with defaults on a seeded population of plants, and check the promises on each.

    python benchmarks/population.py critic 300 0:70
    python benchmarks/population.py local_model 100 3,17 sensor=0.07

Excess is ``cost / least structured cost - 1``, by the judge of population_judge.py. The share left
is the last excess over the first, of which the last half percent of cost is not counted. A run
stops by itself, or after so many episodes. The exit status is 1 if one breaks a promise.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
from dataclasses import dataclass

import numpy as np
from population_judge import best_gain, cost, cost_with_memory
from population_plants import Plant, draw

import zo_formation as zo
from zo_formation.learning.controller import remembers
from zo_formation.learning.schedule import CONVERGED

WORSE, CONVERGED_WITHIN, COSTLY, NOT_COUNTED = 1.02, 0.02, 4.0, 0.005


class Simulator:
    """A plant behind Gymnasium's ``reset`` and ``step``, in the units that a learner is shown."""

    def __init__(self, plant: Plant):
        self.plant = plant

    def reset(self, seed=None):
        plant, rng = self.plant, np.random.default_rng(seed)
        start, *_ = noises = plant.sizes * rng.standard_normal((1 + 2 * plant.steps, len(plant.a)))
        self._pushes = iter(plant.process * noises[1::2])
        self._misreadings = iter(plant.sensor * np.vstack([noises[2::2], 0 * start]))
        self._state = np.pad(start, (0, len(plant.whole[0]) - len(start)))
        self.seed, self.cost = seed, 0.0
        return self._reading(), {}

    def step(self, action):
        plant, (a, b) = self.plant, self.plant.whole
        x, u = self._state[: len(plant.a)], action / plant.input_unit
        self.cost += x @ plant.q @ x + u @ plant.r @ u
        self._state = a @ self._state + b @ u
        self._state[: len(x)] += next(self._pushes)
        return self._reading(), 0.0, False, False, {}

    def replay(self, policy, seed) -> float:
        """Return the true cost of an episode under a policy in the learner's units."""
        reading, _ = self.reset(seed)
        for _ in range(self.plant.steps):
            reading, *_ = self.step(policy(reading))
        return self.cost

    def _reading(self):
        return self.plant.state_units * (self._state[: len(self.plant.a)] + next(self._misreadings))


@dataclass(frozen=True, eq=False)
class Result:
    """One run. ``gain`` is in SI units, and ``first``, ``last`` and ``least`` are true costs.

    For controllers with memory, ``gain`` is the best static one, whose cost is ``least``.

    ``costliest`` is the largest ratio of an episode's cost to what the gain that was then kept
    would have cost, from the same start and with the same noise.
    """

    plant: Plant
    gain: np.ndarray
    episodes: int
    reason: str
    failed: bool
    costliest: float
    seconds: float
    first: float
    last: float
    least: float

    @property
    def share_left(self) -> float:
        left = max(self.last - (1 + NOT_COUNTED) * self.least, 0.0)
        return left and left / (self.first - self.least)

    @property
    def promises(self) -> dict[str, bool]:
        """Say of each way to break a promise whether this run did."""
        claimed = CONVERGED in self.reason
        return {
            "ends unstable, or 2% above its first cost": self.last > WORSE * self.first,
            "falsely claims to have converged": (
                claimed and self.last > (1 + CONVERGED_WITHIN) * self.least
            ),
            "refuses a stable first gain, or fails": self.failed,
            "has an episode over four times as costly": self.costliest > COSTLY,
        }

    def broken(self) -> list[str]:
        """List the promises that this run broke."""
        return [promise for promise, broken in self.promises.items() if broken]

    def __str__(self):
        plant = self.plant
        return (
            f"{plant.seed:4} {plant.family:10} {plant.agents} agents, process {plant.process:.3f}, "
            f"sensor {plant.sensor:.3f}, delay {plant.delay}, lag {plant.lag:.1f}: excess "
            f"{self.first / self.least - 1:7.1%} to {self.last / self.least - 1:7.1%}, costliest "
            f"{self.costliest:.1f}, {self.episodes} episodes, {self.seconds:.1f} s; {self.reason}"
        )


def team_of(plant: Plant, simulator: Simulator) -> zo.Team:
    """Describe the plant in the learner's units, with no model."""
    q = plant.cost_unit * plant.q / np.outer(plant.state_units, plant.state_units)
    r = plant.cost_unit * plant.r / plant.input_unit**2
    return zo.external_team(
        simulator, q, r, plant.senses, agents=plant.agents, coupled=plant.coupled, steps=plant.steps
    )


def run(plant: Plant, method: str, episodes: int, seed: int = 0, with_gain: bool = True) -> Result:
    """Learn from the plant's first gain, or from none, and judge the result."""
    simulator, to_learner = Simulator(plant), plant.input_unit / plant.state_units
    team, kept, played = team_of(plant, simulator), [plant.first * to_learner], []

    def note(so_far):  # With Settings(episodes=...), a run would not stop by itself.
        played.append((simulator.seed, simulator.cost))
        kept.append(so_far.gains)
        return so_far.episodes >= episodes

    began, failed, start = time.process_time(), False, kept[0] if with_gain else None
    try:
        learned = zo.learn(team, start, zo.Settings(method), seed, callback=note)
    except zo.RunError as error:
        learned, failed = error.learned, True
    seconds = time.process_time() - began
    if not with_gain:  # There was no gain to keep, so the last one is the measure.
        kept = [learned.gains] * len(played)
    ratios = [
        spent / simulator.replay(team.policy(gains), start)
        for gains, (start, spent) in zip(kept, played, strict=False)
    ]
    first = cost(plant, plant.first)
    if remembers(learned.gains):
        gain, policy = best_gain(plant, plant.first), learned.policy()
        last = cost_with_memory(
            plant, lambda y: policy(y * plant.state_units) / plant.input_unit, gain
        )
        least = cost(plant, gain)
    else:
        gain = team.to_matrix(learned.gains) / to_learner
        last = cost(plant, gain)
        least = cost(plant, best_gain(plant, gain if last < first else plant.first))
    outcome = learned.episodes, learned.reason, failed, max(ratios, default=1.0), seconds
    return Result(plant, gain, *outcome, first, last, least)


def summary(results: list[Result]) -> str:
    """Put the figures of a survey into words."""
    left = [result.share_left for result in results]
    lines = [
        f"{len(results)} plants, in {sum(result.seconds for result in results):.0f} CPU seconds.",
        f"Share of the first excess left: median {np.median(left):.1%}, "
        f"90th percentile {sorted(left)[int(0.9 * (len(left) - 1))]:.1%}.",
    ]
    for promise in results[0].promises:
        seeds = [result.plant.seed for result in results if result.promises[promise]]
        lines.append(f"A run {promise}: {f'seeds {seeds}' if seeds else 'never'}.")
    return "\n".join(lines)


def _seeds(text):
    if ":" in text:
        return range(*map(int, text.split(":")))
    return [int(seed) for seed in text.split(",")]


def _change(text):
    key, value = text.split("=")
    if key not in ("steps", "process", "sensor", "delay", "lag"):
        raise argparse.ArgumentTypeError(f"{key} cannot be changed")
    return key, json.loads(value)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("method")
    parser.add_argument("episodes", type=int)
    parser.add_argument("seeds", type=_seeds, help="a range such as 0:70, or a list such as 3,17")
    parser.add_argument(
        "changes", nargs="*", type=_change, help="key=value: steps, process, sensor, delay or lag"
    )
    parser.add_argument(
        "--no-gain", action="store_true", help="give no gain, and take only the unstable plants"
    )
    options = parser.parse_args()
    results = []
    for seed in options.seeds:
        plant = draw(seed, **dict(options.changes))
        if plant and not (options.no_gain and plant.radius(0 * plant.first) < 1 + 1e-3):
            results.append(run(plant, options.method, options.episodes, 0, not options.no_gain))
            print(results[-1], flush=True)
    if not results:
        parser.error("no first gain was found for any of these seeds")
    print(summary(results))
    return int(any(result.broken() for result in results))


if __name__ == "__main__":
    sys.exit(main())
