"""What the plant shows about a run's first and last gains."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.analysis.exact import ExactModel
from zo_formation.analysis.judge import Judge
from zo_formation.arrays import Array
from zo_formation.learning.controller import Laws, static_gains
from zo_formation.plants.tracks import world_tracks
from zo_formation.reports.geometry import tamed
from zo_formation.runs.folder import StoredRun


@dataclass(frozen=True, eq=False)
class BeforeAndAfter:
    """Two episodes from one held-out start. Each array is indexed by before or after, then step."""

    errors: Array
    inputs: Array
    tracks: Array
    stage_costs: Array


def before_and_after(run: StoredRun, judge: Judge) -> BeforeAndAfter:
    """Fly the start that rviz replays, with the initial gains and with the run's result."""
    scenario = run.scenario
    both = [judge.rollout(gains, run.state.seed) for gains in (run.state.initial_gains, run.gains)]
    errors = tamed(np.array([rollout.states for rollout in both]))
    costs = tamed(np.array([rollout.efforts for rollout in both])).sum(axis=-1)
    for (i, j), weight in scenario.problem.state_weights.items():
        costs += (errors[:, :, i - 1] @ weight * errors[:, :, j - 1]).sum(axis=-1)
    return BeforeAndAfter(
        errors,
        tamed(np.array([rollout.inputs for rollout in both])),
        np.array([world_tracks(scenario, episode) for episode in errors]),
        costs * scenario.cost.discount ** np.arange(scenario.steps),
    )


def exact_local_costs(model: ExactModel, gains: Laws) -> Array:
    """Return every robot's local cost. One covariance serves them all."""
    robots = model.problem.graphs.robots
    static = static_gains(gains, "the exact cost")
    covariance = model.covariance(static)
    if covariance is None:
        return np.full(len(robots), np.inf)
    count, k = len(robots), model.assemble(static)
    by_pair = (model.q * covariance).reshape(count, -1, count, model.problem.state_size)
    terms = by_pair.sum(axis=(1, 3))
    terms += np.diag((model.r @ k @ covariance * k).reshape(count, -1).sum(axis=1))
    rows = (np.array(ids) - 1 for ids in model.problem.graphs.learning.values())
    return np.array([terms[np.ix_(row, row)].sum() for row in rows])
