"""The paper's experiment: centralized against distributed one-point learning."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from zo_formation.analysis.curves import Curve, Point
from zo_formation.analysis.judge import Judge
from zo_formation.arrays import Gains, Stream, random_stream
from zo_formation.comparison.batched import BatchedTrainer
from zo_formation.learning.clusters import choose_clusters
from zo_formation.learning.problem import Problem
from zo_formation.learning.settings import Settings
from zo_formation.plants.batch import BatchLoop
from zo_formation.plants.linear import LinearPlant, Simulation, truncated_normal
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.values import CENTRALIZED

UPDATES, SAMPLES = 1000, 50
EXTRAPOLATIONS = (0.0, 0.5)

# The paper's step, and a radius at which its probes are stable; then, for each of its robots,
# the squared norm of the initial gain and the expected cost of the first step.
_STEP, _RADIUS = 1e-6, 0.3
_SQUARED_GAIN, _FIRST_COST = 6.5, 16.5

_BAND_ROBOT_STARTS = 160


@dataclass(frozen=True)
class Variant:
    """One line of the figure."""

    label: str
    settings: Settings


def paper_radius_and_step(scenario: Scenario) -> tuple[float, float]:
    """Carry 0.3 and 1e-6 over from the paper's robots to this scenario's units."""
    problem, gains = scenario.problem, scenario.initial_gains()
    squared_gain = np.mean([np.vdot(k, k) for k in gains.values()])
    first_cost = problem.start_std**2 * np.mean(
        [
            np.trace(problem.state_weights[i, i]) + np.vdot(k, problem.input_weights[i] @ k)
            for i, k in gains.items()
        ]
    )
    radius = _RADIUS * math.sqrt(squared_gain / _SQUARED_GAIN)
    step = _STEP * (squared_gain / _SQUARED_GAIN) * (_FIRST_COST / first_cost)
    return float(f"{radius:.2g}"), float(f"{step:.2g}")


def paper_variants(
    scenario: Scenario, radius: float, step: float, samples: int = SAMPLES, seed: int = 0
) -> list[Variant]:
    """List the baseline, then one robot at a time and clusters, each with and without momentum.

    The baseline's radius is ``sqrt(robots)`` times as long, so that a robot is probed as hard.
    """
    graphs, order = scenario.problem.graphs, scenario.learning.order
    common = Settings(
        "one_point", order=order, radius=radius, step=step, samples=samples, guard=False
    )
    central = replace(common, method=CENTRALIZED, radius=radius * math.sqrt(scenario.robots))
    variants = [Variant(CENTRALIZED, central)]
    singly = tuple((robot,) for robot in graphs.robots)
    together = choose_clusters(graphs.learning, scenario.learning.clusters, seed)
    for clusters in [singly] if len(together) == len(singly) else [singly, together]:
        for weight in EXTRAPOLATIONS:
            label = f"{len(clusters)} cluster{'s' * (len(clusters) > 1)}, extrapolation {weight:g}"
            variants.append(
                Variant(label, replace(common, clusters=clusters, extrapolation=weight))
            )
    return variants


def run_variant(
    scenario: Scenario,
    variant: Variant,
    updates: int = UPDATES,
    seed: int = 0,
    points: int = 50,
    on_update: Callable[[], object] = lambda: None,
) -> Curve:
    """Learn, judging the gains at evenly spaced updates. Divergence ends the curve at infinity."""
    judge, problem = Judge(scenario), scenario.problem
    trainer = BatchedTrainer(problem, judge.plant, scenario.initial_gains(), variant.settings, seed)
    spread = _Spread(problem, judge.plant)
    judged = {math.ceil(updates * point / points) for point in range(1, points + 1)}
    cost = judge.cost(trainer.gains)
    trace = [Point(0, 0, cost, cost, cost)]
    while trainer.updates < updates and math.isfinite(cost):
        overflowed = not trainer.update()
        on_update()
        if overflowed or trainer.updates in judged:
            with np.errstate(over="ignore", invalid="ignore"):
                cost = low = high = math.inf if overflowed else judge.cost(trainer.gains)
            if math.isfinite(cost):
                below, above = spread.around(trainer.gains, trainer.single_sample_gains())
                low, high = below * cost, above * cost
            trace.append(Point(trainer.updates + overflowed, trainer.episodes, cost, low, high))
    return Curve(variant.label, variant.settings, trace, trainer.gains)


class _Spread:
    """Compares gains on a few fixed starts without noise, as the paper does on one."""

    def __init__(self, problem: Problem, plant: LinearPlant) -> None:
        self._plant = replace(plant, process_noise=0.0, sensor_noise=0.0)
        self._loop = BatchLoop(problem, [problem.graphs.robots])
        self._rng = random_stream(0, Stream.HELD_OUT)
        shape = (max(4, _BAND_ROBOT_STARTS // plant.robots), plant.robots, problem.state_size)
        self._starts = problem.start_std * truncated_normal(self._rng, shape)

    def around(self, gains: Gains, others: Gains) -> tuple[float, float]:
        """Return the least and greatest cost of stacked gains, relative to that of ``gains``."""
        count = max(len(k) for k in others.values() if k.ndim == 3)
        stacks = {
            i: np.concatenate([k[None], np.broadcast_to(others[i], (count, *k.shape))])
            for i, k in gains.items()
        }
        totals = np.zeros(count + 1)
        for start in self._starts:
            simulation = Simulation(self._plant, np.tile(start, (count + 1, 1, 1)), self._rng)
            totals += self._loop.costs(simulation, stacks)[0]
        return float(totals.min() / totals[0]), float(totals.max() / totals[0])
