"""One robot's step on its local cost, as long as the fits' uncertainty allows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.clipped_loop import ClippedLoop
from zo_formation.learning.local_model.neighborhood import Neighborhood, Prospect
from zo_formation.learning.local_model.response import root

Judge = Callable[[Array], Prospect | None]

_ITERATIONS, _HALVINGS = 12, 8
_PRECISION = 5e-5  # A share of the robot's part of the cost.
_SLOWEST_DOUBLINGS = 11
_NEAR = 0.1  # Deviations within which the gradient's error is linear in the fits'.
_LENGTHS = (1.0, 0.9, 0.75, 0.5, 0.25, 0.0)
_HARMLESS = 1.02  # A ratio of costs.


@dataclass(frozen=True, eq=False)
class Advice:
    """What the fits say. Savings are shares of the robot's part of the local cost.

    Attributes
    ----------
    gain, prospect
        The gain to try, and what is expected of it.
    saving
        By how much its cost differs from that of the present gain.
    left
        What may still be gained: by a full step, or by better fits.
    curvature
        The most that `Prospect.curvature` plausibly is.
    held_back
        Whether a longer step might have been unstable.
    """

    gain: Array
    prospect: Prospect
    saving: float
    left: float
    curvature: Array
    held_back: bool


@np.errstate(over="ignore", invalid="ignore")
def advise(loop: Neighborhood, present: Array, anchor: Array) -> Advice | None:
    """Improve the ``present`` gain, or return ``None`` if the fits hold it to be unstable.

    Errors in the fits make a gain seem better than it is. So the step from the ``anchor``, a gain
    that owes nothing to these data, is shortened unless its saving stands out from theirs.
    """
    limited = any(fit.limit for fit in loop.fits.values())
    judge = ClippedLoop(loop).prospect if limited else loop.prospect
    if (now := judge(present)) is None or not 0 < now.cost < math.inf:
        return None
    if not loop.fits[loop.local.robot].clear:
        return Advice(present, now, 0.0, math.inf, _doubt(loop, present)[1], False)
    part = now.cost / len(loop.local.neighbors)
    best, at_best, held_back = _descend(loop, judge, present, now, _PRECISION * part)
    gain, prospect, doubt, curvature = best, at_best, 0.0, at_best.curvature
    if not loop.exact:
        doubt, curvature = _doubt(loop, best)
        longest, origin = 1.0, present
        if at_anchor := judge(anchor):
            chance = (2 + 4 / math.sqrt(best.size)) * doubt
            saving = at_anchor.cost - at_best.cost
            longest, origin = 1 - (chance / saving) ** 2 if saving > chance else 0.0, anchor
        gain, prospect, risky = _safest(loop, judge, origin, longest * (best - origin)) or (
            present,
            now,
            True,
        )
        held_back |= risky
    left, saving = max(prospect.cost - at_best.cost, doubt), abs(now.cost - prospect.cost)
    return Advice(gain, prospect, saving / part, left / part, curvature, held_back)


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
    return gain, now, barred or (slowest <= now.doublings)


def _doubt(loop: Neighborhood, gain: Array) -> tuple[float, Array]:
    """Return the cost that the fits' errors are expected to add, and an upper curvature.

    With ``dg`` the error of the gradient, the first is the mean of ``dg' H^-1 dg``.
    """
    fitted = loop.prospect(gain)
    assert fitted is not None
    pushes = loop.plausible()[1][..., loop.own]
    errors = pushes - loop.g[:, loop.own]
    curvature = fitted.curvature + (errors.swapaxes(1, 2) @ fitted.value @ errors).mean(axis=0)
    if (near := loop.prospect(gain, loop.plausible(_NEAR))) is None:
        return math.inf, curvature
    left, right = _whiteners(loop, fitted)
    errors = left @ (near.gradient - fitted.gradient) @ right.T / _NEAR
    return float((errors**2).sum()) / len(errors), curvature


def _safest(
    loop: Neighborhood, judge: Judge, origin: Array, step: Array
) -> tuple[Array, Prospect, bool] | None:
    """Shorten a step while that lowers the mean cost on plausible plants, which must be stable.

    Also say whether it was shortened. The origin itself needs no proof.
    """
    found, least = None, math.inf
    for length in _LENGTHS if step.any() else (0.0,):
        gain = origin + length * step
        others = loop.prospect(gain, loop.plausible()) if length else None
        if length and others is None:
            continue
        fitted, judged = loop.prospect(gain), judge(gain)
        if fitted is None or judged is None:
            continue
        risk = others.cost / fitted.cost if others else 1.0
        if found and (not length or judged.cost * risk >= least):
            break
        found, least = (gain, judged, bool(length < 1 and step.any())), judged.cost * risk
        if risk < _HARMLESS:
            break
    return found


def _whiteners(loop: Neighborhood, prospect: Prospect) -> tuple[Array, Array]:
    """Return the factors after which a gradient is the Gauss-Newton step, and saves its square."""
    sensed = prospect.covariance[np.ix_(loop.sensed, loop.sensed)]
    return root(prospect.curvature, -0.5), root(sensed, -0.5)
