"""One robot's step on its local cost, as long as the fits' uncertainty allows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.clipped_loop import ClippedLoop
from zo_formation.learning.local_model.neighborhood import DEVIATIONS, Neighborhood, Prospect
from zo_formation.learning.local_model.response import root

Judge = Callable[[Array], Prospect | None]

_ITERATIONS, _HALVINGS = 12, 8
_PRECISION = 5e-5  # A share of the robot's part of the cost.
_SLOWEST_DOUBLINGS = 11


@dataclass(frozen=True, eq=False)
class Advice:
    """What the fits say. Savings are shares of the robot's part of the local cost.

    Attributes
    ----------
    best
        The best gain if the fits were true.
    gain, prospect
        The gain to try, and what is expected of it.
    saving
        By how much its cost differs from that of the present gain.
    left
        What may still be gained: by going on to ``best``, or by better fits.
    curvature
        The most that `Prospect.curvature` plausibly is.
    held_back
        Whether a longer step might have been unstable.
    """

    best: Array
    gain: Array
    prospect: Prospect
    saving: float
    left: float
    curvature: Array
    held_back: bool


def advise(loop: Neighborhood, present: Array, anchor: Array) -> Advice | None:
    """Improve the ``present`` gain, or return ``None`` if the fits hold it to be unstable.

    Errors in the fits make a gain seem better than it is. So the step from the ``anchor``, a gain
    that owes nothing to these data, is shortened unless its saving stands out from theirs.
    """
    limited = any(fit.limit for fit in loop.fits.values())
    judge = ClippedLoop(loop).prospect if limited else loop.prospect
    if (now := judge(present)) is None or not now.cost > 0:
        return None
    part = now.cost / len(loop.local.neighbors)
    best, at_best, held_back = _descend(loop, judge, present, now, _PRECISION * part)
    gain, prospect, doubt, curvature = best, at_best, 0.0, at_best.curvature
    if not loop.exact:
        at_anchor = judge(anchor)
        origin = present if at_anchor is None else anchor
        length, doubt, curvature = _stable_length(loop, origin, best)
        held_back |= length < 1
        if at_anchor is not None:
            chance = (2 + 4 / math.sqrt(best.size)) * doubt
            saving = max(at_anchor.cost - at_best.cost, chance, 1e-12 * part)
            length = min(length, 1 - (chance / saving) ** 2)
        gain = origin + length * (best - origin)
        shortened = judge(gain) if doubt < math.inf else None
        gain, prospect = (present, now) if shortened is None else (gain, shortened)
    left = max(prospect.cost - at_best.cost, doubt) / part
    return Advice(
        best, gain, prospect, abs(now.cost - prospect.cost) / part, left, curvature, held_back
    )


def _descend(
    loop: Neighborhood, judge: Judge, gain: Array, now: Prospect, precision: float
) -> tuple[Array, Prospect, bool]:
    """Run BFGS from the Gauss-Newton step. Also say whether instability barred the last step."""
    left, right = _whiteners(loop, now)
    inverse, barred = np.eye(gain.size), False
    slope = (left @ now.gradient @ right.T).ravel()
    # A discount may favour a loop that barely fades, or not at all.
    slowest = (
        max(now.doublings, _SLOWEST_DOUBLINGS) if loop.local.problem.discount < 1 else math.inf
    )
    for _ in range(_ITERATIONS):
        step = -inverse @ slope
        if -step @ slope < precision:
            break
        barred = False
        for _ in range(_HALVINGS):
            tried = gain + left.T @ step.reshape(gain.shape) @ right
            then = judge(tried)
            if then is None or then.doublings > slowest:
                barred = True
            elif then.cost < now.cost + 0.1 * step @ slope:
                break
            step = step / 3
        else:
            break
        assert then is not None
        turn = (left @ then.gradient @ right.T).ravel() - slope
        if (bend := step @ turn) > 0:
            keep = np.eye(gain.size) - np.outer(step, turn) / bend
            inverse = keep @ inverse @ keep.T + np.outer(step, step) / bend
        gain, now, slope = tried, then, slope + turn
    return gain, now, barred


def _stable_length(loop: Neighborhood, origin: Array, best: Array) -> tuple[float, float, Array]:
    """Find how far towards ``best`` every plausible plant stays stable.

    Also return the cost that the fits' errors are expected to add, and the plants' curvature.
    """
    curvature = loop.input_weight[loop.own, loop.own]
    for length in (1.0, 0.75, 0.5, 0.25):
        gain = origin + length * (best - origin)
        if (fitted := loop.prospect(gain)) is None:
            continue
        curvature = fitted.curvature
        if (others := loop.prospect(gain, loop.plausible)) is not None:
            left, right = _whiteners(loop, fitted)
            errors = left @ (others.gradient - fitted.gradient) @ right.T / DEVIATIONS
            return length, float((errors**2).sum()) / len(errors), others.curvature.mean(axis=0)
    return 0.0, math.inf, curvature


def _whiteners(loop: Neighborhood, prospect: Prospect) -> tuple[Array, Array]:
    """Return the factors after which a gradient is the Gauss-Newton step, and saves its square."""
    sensed = prospect.covariance[np.ix_(loop.sensed, loop.sensed)]
    return root(prospect.curvature, -0.5), root(sensed, -0.5)
