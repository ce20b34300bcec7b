"""Whether real episodes bear a gain out, and whether learning can go on at all."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.clipped_loop import ClippedLoop
from zo_formation.learning.local_model.experience import Experience
from zo_formation.learning.local_model.neighborhood import Neighborhood

_UNSTABLE = (
    "the initial gain does not stabilise it: {}. Change initial_gain, or start from other gains"
)
_DIVERGED = "learning diverged: errors grew without bound"
_STARVED = "too few steps are left to learn from: data come late, or commands are overridden"
_MOTIONLESS = "its errors are all zero, so there is nothing to learn from; raise start_std"

_RUNAWAY, _RUNAWAY_AT_WORK = 9.0, 2.0  # Ratios of squared errors.
_EXPLOSION = 1e6  # A ratio of errors, between the halves of an episode.
_MARGIN = 1e-6  # A loop that sheds less of its error in a step counts as marginal.
_START_SLACK, _NOISE_SLACK = 2.0, 4.0
_STARVED_EPISODES = 20


def cut_short_at(local: LocalProblem, peak: float, gentle: bool) -> float:
    """Return the `Plan.limit`, given the usual peak of the sensed errors' squares."""
    variance = local.problem.start_std**2
    if gentle:
        return max(_RUNAWAY_AT_WORK * peak, variance / 100)
    return _RUNAWAY * max(peak, len(local.sensed_columns) * variance) or math.inf


def runaway(local: LocalProblem, seen: Observation, first: bool) -> str:
    """Return a failure if errors grew so fast that no fit is needed to tell, or possible."""
    sizes = np.abs(seen.states).max(axis=(1, 2))
    early = max(sizes[: (len(sizes) + 1) // 2].max(), local.problem.start_std)
    exploded = seen.disturbances is None and sizes.max() > _EXPLOSION * early > 0
    if sizes.max() < 1e100 and not exploded:
        return ""
    return _UNSTABLE.format("its errors explode") if first else _DIVERGED


def starved(local: LocalProblem, experience: Experience) -> str:
    """Return a failure if, after many episodes, hardly any steps could be used."""
    if experience.response or experience.episodes < _STARVED_EPISODES:
        return ""
    if not experience.largest_command:
        return _MOTIONLESS
    played = experience.episodes * (local.problem.steps - 1)
    return _STARVED if experience.usable_steps < 0.1 * played else ""


def unstable_start(loop: Neighborhood, gain: Array, lingers: bool) -> str:
    """Return a failure if the fits leave no doubt that the first gains are unstable."""
    radius = float(loop.radius(gain))
    doubt = (
        -_MARGIN if loop.exact else np.abs(loop.radius(gain, loop.plausible(4.0)) - radius).max()
    )
    if radius > 1 + doubt and (loop.exact or lingers):
        return _UNSTABLE.format(f"by the fits, the loop's spectral radius is {radius:.4g}")
    return ""


def was_tried(seen: Observation) -> bool:
    """Say whether the robot followed its plan for long enough to judge it."""
    followed = seen.valid_steps if seen.obeyed is None else seen.obeyed
    return seen.cut_at != 0 and (seen.ended_early or bool(followed.mean() >= 1 / 3))


@np.errstate(over="ignore", invalid="ignore")
def bears_out(loop: Neighborhood, gain: Array, heard: Array, cost: float | None) -> bool:
    """Say whether a gain still seems stable, and ``cost`` what it should from a ``heard`` start."""
    if (prospect := loop.prospect(gain)) is None:
        return False
    if cost is None:
        return True
    start = np.zeros(len(loop.f))
    start[: loop.heard] = heard
    from_start = float(start @ prospect.value @ start)
    if any(fit.limit for fit in loop.fits.values()):
        clipped = ClippedLoop(loop, start).prospect(gain)
        from_start = clipped.cost if clipped else 0.0
    from_noise = loop.duration * np.sum(prospect.value * loop.noise)
    return bool(cost <= _START_SLACK * from_start + _NOISE_SLACK * from_noise)
