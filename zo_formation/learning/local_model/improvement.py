"""One robot's step on its local cost, and the one rule for its length."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.clipped_loop import ClippedLoop
from zo_formation.learning.local_model.loop import Loop, Prospect
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.local_model.response import DEVIATIONS
from zo_formation.learning.scale import root

Judge = Callable[[Array], Prospect | None]

WORTH_A_STEP = 1e-3
"""A smaller share of the robot's part of the cost is not worth an episode to validate."""

_ITERATIONS, _BACKTRACKS = 12, 8  # Bounds on the work of one round; the next goes on from there.
_LONGEST_LIFETIME = 2048  # Steps. A discount may favour a loop that barely fades, or not at all.
_NEAR = 0.05  # So near the fit, the gradient's error is linear in the fit's.
_SHORTENINGS = (1.0, 0.8, 0.6, 0.4, 0.2, 0.1, 0.0)


@dataclass(frozen=True, eq=False)
class Advice:
    """What the fits say. Savings are shares of the robot's part of the local cost.

    Attributes
    ----------
    gain, prospect
        The gain to try, and what is expected of the present one.
    uncertainty
        The cost that the fits' errors are expected to add to that of their best gain.
    left
        What may still be gained: by a full step, or by better fits.
    shortfall
        How many times the data would have to grow for the saving to stand out from their errors.
    held_back
        Whether the descent stopped at the edge of stability.
    """

    gain: Array
    prospect: Prospect
    uncertainty: float = math.inf
    left: float = math.inf
    shortfall: float = 1.0
    held_back: bool = False


@np.errstate(over="ignore", invalid="ignore")
def advise(
    around: Neighborhood, present: Array, anchor: Array, uncertainty: float | None
) -> Advice | None:
    """Improve the ``present`` gain, or return ``None`` if the fits hold it to be unstable.

    The ``anchor`` is a gain that owes nothing to these data. The ``uncertainty`` of an earlier
    advice on the same fits spares working it out again.
    """
    local, loop = around.local, around.loop
    judge: Judge = loop.prospect
    if (now := judge(present)) and np.isfinite(loop.limits).any():
        judge = ClippedLoop(loop, local.problem.steps, now, around.draws).prospect
        now = judge(present)
    if now is None or not 0 < now.cost < math.inf:
        return None
    if not around.fits[local.robot].clear:
        return Advice(present, now)
    part = now.cost / len(local.neighbors)
    best, at_best, held_back = descend(loop, judge, present, now, WORTH_A_STEP / 20 * part)
    if uncertainty is None:
        uncertainty = _uncertainty(loop, best) / part
    gain, cost = present, now.cost
    # A step that is small beside the fits' errors would only be undone by the next fit.
    worthwhile = max(WORTH_A_STEP, min(uncertainty, 1.0) / 4) * part
    if now.cost - at_best.cost > worthwhile:
        step = _step(loop, judge, present, anchor, best, at_best.cost, uncertainty * part)
        if step and abs(now.cost - step[1]) > worthwhile:
            gain, cost = step
    left = max((cost - at_best.cost) / part, uncertainty)
    shortfall = DEVIATIONS * uncertainty / max((now.cost - at_best.cost) / part, WORTH_A_STEP)
    return Advice(gain, now, uncertainty, left, shortfall, held_back)


def descend(
    loop: Loop, judge: Judge, gain: Array, now: Prospect, precision: float
) -> tuple[Array, Prospect, bool]:
    """Run BFGS from the Gauss-Newton step. Also say whether instability barred the last step."""
    left, right = _whiteners(loop, now)
    inverse, barred = np.eye(gain.size), False
    slope = (left @ now.gradient @ right.T).ravel()
    longest = max(now.lifetime, _LONGEST_LIFETIME) if loop.discount < 1 else math.inf
    for _ in range(_ITERATIONS):
        step = -inverse @ slope
        if -step @ slope < precision:
            break
        barred = False
        for _ in range(_BACKTRACKS):
            tried = gain + left.T @ step.reshape(gain.shape) @ right
            then = judge(tried)
            if then is None or then.lifetime > longest:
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
    return gain, now, barred or longest <= now.lifetime


def _uncertainty(loop: Loop, best: Array) -> float:
    """Return the mean of ``dg' H^-1 dg``, where ``dg`` is the error of the gradient."""
    if not len(loop.plausible.f):
        return 0.0
    fitted, near = loop.prospect(best), loop.prospect(best, loop.nearer(_NEAR))
    if fitted is None or near is None:
        return math.inf
    left, right = _whiteners(loop, fitted)
    errors = left @ (near.gradient - fitted.gradient) @ right.T / (_NEAR * DEVIATIONS)
    return float((errors**2).sum()) / len(errors)


def _step(
    loop: Loop,
    judge: Judge,
    present: Array,
    anchor: Array,
    best: Array,
    least: float,
    uncertainty: float,
) -> tuple[Array, float] | None:
    """Go from the anchor towards the best gain as far as gives the least expected cost.

    The expected cost is the mean over the plausible plants, plus what the fits' errors hide: a
    gain that is fitted to them seems cheaper than it is, by twice its share of the uncertainty
    (as in Mallows's Cp). Return the gain and its cost on the fits.
    """
    if not len(loop.plausible.f):
        return best, least
    if (origin := judge(anchor)) is None:
        anchor, origin = present, judge(present)
    assert origin is not None
    hidden = DEVIATIONS * uncertainty
    longest = 1 - hidden / (origin.cost - least) if origin.cost - least > hidden else 0.0
    found, lowest, possible = None, math.inf, None
    for length in sorted({longest * share for share in _SHORTENINGS}, reverse=True):
        gain = anchor + length * (best - anchor)
        judged, optimism = judge(gain), 2 * length * hidden if length else 0.0
        if judged is None:
            continue
        if judged.cost + optimism >= lowest:
            break
        costs = loop.costs(gain, loop.plausible) / loop.costs(gain, loop.fitted)
        if not np.isfinite(costs).all():
            # Episodes have shown the present gain to be stable, which refutes any other view.
            if possible is None:
                possible = np.isfinite(loop.costs(present, loop.plausible))
            costs = costs[possible]
        # They are further off than the truth is expected to be, and risk is quadratic in that.
        risk = (costs.mean() - 1) / DEVIATIONS**2 if costs.size else math.inf
        if (expected := judged.cost * (1 + risk) + optimism) < lowest:
            found, lowest = (gain, judged.cost), expected
    return found


def _whiteners(loop: Loop, prospect: Prospect) -> tuple[Array, Array]:
    """Return the factors after which a gradient is the Gauss-Newton step, and saves its square."""
    sensed = loop.view @ prospect.covariance @ loop.view.T
    return root(prospect.curvature, -0.5), root(sensed, -0.5)
