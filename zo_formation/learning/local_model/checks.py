"""Whether real episodes bear a gain out, and whether learning can go on at all."""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import STARVED, Observation
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.clipped_loop import replayed_costs
from zo_formation.learning.local_model.experience import Experience
from zo_formation.learning.local_model.neighborhood import Neighborhood

_UNSTABLE = (
    "the initial gain does not stabilise it: {}. Change initial_gain, or start from other gains"
)
_DIVERGED = "learning diverged: errors grew without bound"
_MOTIONLESS = "its errors are all zero, so there is nothing to learn from; raise start_std"

_EXPLOSION = 1e12  # Where costs grow so within an episode, rounding hides its early steps.
_REPLAYS = 16  # A right fit is seldom outdone by the real episode, and never by the slack too.
_SLACK = 2.0
_STARVED_EPISODES = 20  # By then, even a tenth of the steps would have allowed a fit.


def runaway(local: LocalProblem, seen: Observation, first: bool) -> str:
    """Return a failure if costs grew so fast that no fit is needed to tell, or possible."""
    with np.errstate(over="ignore", invalid="ignore"):
        costs = np.abs(local.stage_costs(seen)).sum(axis=1)
    early = costs[: (len(costs) + 1) // 2].max()
    exploded = seen.disturbances is None and costs.max() > _EXPLOSION * early > 0
    if np.abs(seen.states).max() < 1e100 and not exploded:
        return ""
    return _UNSTABLE.format("its errors explode") if first else _DIVERGED


def starved(local: LocalProblem, experience: Experience) -> str:
    """Return a failure if, after many episodes, hardly any steps could be used."""
    if experience.response or experience.episodes < _STARVED_EPISODES:
        return ""
    if not experience.largest_command:
        return _MOTIONLESS
    played = experience.episodes * (local.problem.steps - 1)
    return STARVED if experience.usable_steps < 0.1 * played else ""


def unstable_start(around: Neighborhood, gain: Array) -> str:
    """Return a failure if the fits, which hold the initial gains unstable, are sure of that."""
    loop = around.loop
    radius = float(loop.radius(gain, loop.fitted))
    if not all(fit.exact for fit in around.fits.values()):
        # Four times `DEVIATIONS`, since a refusal ends the run, and each fit could bring one.
        margin = 4 * np.abs(loop.radius(gain, loop.plausible) - radius).max()
        if radius <= 1 + margin:
            return ""
    elif radius < 0.999:  # The loop is stable, but its cost is zero.
        return ""
    return _UNSTABLE.format(f"by the fits, the loop's spectral radius is {radius:.4g}")


def was_tried(seen: Observation) -> bool:
    """Say whether the robot followed its plan for long enough to judge it."""
    followed = seen.valid_steps if seen.obeyed is None else seen.obeyed
    if seen.cut_at == 0 or seen.stopped:
        return False
    return seen.ended_early or bool(followed.mean() >= 1 / 3)


@np.errstate(over="ignore", invalid="ignore")
def bears_out(around: Neighborhood, gain: Array, heard: Array, cost: float | None) -> bool:
    """Say whether a gain still seems stable, and ``cost`` what it should from a ``heard`` start."""
    loop = around.loop
    if not np.isfinite(loop.costs(gain, loop.fitted)):
        return False
    if cost is None:
        return True
    normal = around.draws(2 * around.local.problem.steps, _REPLAYS)
    return bool(cost <= _SLACK * replayed_costs(loop, gain, around.start(heard), normal).max())
