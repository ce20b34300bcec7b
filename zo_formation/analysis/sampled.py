"""Costs from rollouts, on starts that no learner has seen."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.learning.controller import Laws, remembers, static_gains
from zo_formation.learning.feedback import plan_for
from zo_formation.learning.filtering import Policy
from zo_formation.learning.problem import Problem
from zo_formation.plants.linear import (
    LinearPlant,
    Simulation,
    block_matrix,
    team_gain,
    truncated_normal,
)
from zo_formation.plants.rollout import Plant, Rollout, TeamLoop

_BATCH_ENTRIES = 200_000
_FIRST_HELD_OUT = 2**31  # No run has so many episodes.


def sampled_cost(
    problem: Problem, plant: LinearPlant, gains: Laws, rollouts: int = 200, seed: int = 0
) -> float:
    """Return the mean cost of an episode on the whole plant: with all of its flaws.

    One seed gives every gain the same starts and noise, so differences are far more precise
    than the costs themselves.
    """
    return float(sampled_stage_costs(problem, plant, gains, rollouts, seed) @ _discounts(problem))


def sampled_stage_costs(
    problem: Problem, plant: LinearPlant, gains: Laws, rollouts: int = 200, seed: int = 0
) -> Array:
    """Return the mean undiscounted cost of each step, which is infinite after an overflow."""
    q = block_matrix(problem.state_weights, plant.robots)
    r = block_matrix({(i, i): w for i, w in problem.input_weights.items()}, plant.robots)
    totals = np.zeros(problem.steps)
    with np.errstate(over="ignore", invalid="ignore"):
        for simulation in _held_out(problem, plant, rollouts, seed):
            batch, policy = len(simulation.state), _policy(problem, gains)
            for step in range(problem.steps):
                x = simulation.state.reshape(batch, -1).T
                u = policy(simulation.measure().reshape(batch, -1)).T
                totals[step] += (x * (q @ x)).sum() + (u * (r @ u)).sum()
                simulation.step(u.T.reshape(batch, plant.robots, -1))
    return np.where(np.isfinite(totals), totals / rollouts, math.inf)


def played_cost(problem: Problem, plant: Plant, gains: Laws, rollouts: int, seed: int) -> float:
    """Return `sampled_cost` for a plant that plays one episode at a time, by its measurements."""
    loop = TeamLoop(problem)
    q, total = block_matrix(problem.state_weights, len(gains)), 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(_FIRST_HELD_OUT, _FIRST_HELD_OUT + rollouts):
            plans = {i: plan_for(law, law) for i, law in gains.items()}
            rollout = loop.run(plant.begin(seed, start, problem.start_std), plans)
            x = rollout.states.reshape(problem.steps, -1).T
            total += ((x * (q @ x)).sum(axis=0) + rollout.efforts.sum(axis=1)) @ _discounts(problem)
    return float(total / rollouts) if math.isfinite(total) else math.inf


def held_out_rollout(problem: Problem, plant: LinearPlant, gains: Laws, seed: int = 0) -> Rollout:
    """Run one episode with fixed gains. One seed gives every gain the same start."""
    (batch,) = _held_out(problem, plant, 1, seed)
    simulation = Simulation(plant, batch.state[0], random_stream(seed, Stream.HELD_OUT, 1))
    return TeamLoop(problem).run(simulation, {i: plan_for(k, k) for i, k in gains.items()})


def _policy(problem: Problem, gains: Laws) -> Callable[[Array], Array]:
    """Return a fresh controller for a batch; static gains take one sparse product."""
    if remembers(gains):
        return Policy(problem, gains)
    k = team_gain(problem.graphs.sensing, static_gains(gains, "a matrix"))
    return lambda measured: -(k @ measured.T).T


def _discounts(problem: Problem) -> Array:
    # An overflow must stay infinite however small its weight.
    weights: Array = problem.discount ** np.arange(problem.steps, dtype=float)
    return weights.clip(min=np.finfo(float).tiny)


def _held_out(problem: Problem, plant: LinearPlant, count: int, seed: int) -> Iterator[Simulation]:
    rng = random_stream(seed, Stream.HELD_OUT)
    batch = max(1, _BATCH_ENTRIES // plant.a.shape[0])
    for done in range(0, count, batch):
        shape = (min(batch, count - done), plant.robots, problem.state_size)
        yield Simulation(plant, problem.start_std * truncated_normal(rng, shape), rng)
