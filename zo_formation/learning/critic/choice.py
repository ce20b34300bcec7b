"""Choosing among views, traces and neighbourhoods by what they make of the same episodes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.cost_parts import CostPart
from zo_formation.learning.critic.estimate import Estimate, roots
from zo_formation.learning.critic.sizing import Sizing
from zo_formation.learning.critic.views import Batch, View

TRACES = (0.6, 0.95)
_CLEARLY_BETTER, _FAR_BETTER = 0.8, 1.6
_NOISY_MISFIT = 1.5  # From here on, noise can favour a view for its smaller value alone.
LONG_MEMORY = 4
_UNLIKE = 0.1  # The relative difference in spread that a shared value can bear.
_MOST_UNKNOWNS_TO_TRY = 200
_CHANCE = 2.5  # How many times its variance a squared difference may be, without meaning bias.


@dataclass(frozen=True)
class Known:
    """What earlier turns showed: the `Lateness`, and the memory and trace that were chosen last."""

    delay: int = 0
    last_inputs: int = 0
    trace: float = 0.0

    def after(self, estimate: Estimate) -> Known:
        """Remember a turn's view, unless noise may have chosen its memory."""
        telling = estimate.misfit < _NOISY_MISFIT
        return Known(self.delay, estimate.view.last_inputs * telling, estimate.view.trace)


def best_estimate(
    batch: Batch, sizing: Sizing, lasting: bool, thorough: bool, known: Known
) -> Estimate | None:
    """Return the estimate that is likely to err least, or ``None`` if none can be relied on.

    Unless ``thorough``, only an exact fit is sought. ``lasting`` says that errors do not die out.
    """
    if batch.usable < 3:
        return None
    view, episodes = plainest_view(batch, sizing, lasting), len(batch.seen)
    ladder = [[part] for part in sizing.near(lasting)] + [sizing.parts]
    ladder = [parts for parts in ladder if sizing.episodes(view, parts, lasting) <= episodes]
    try:
        rivals = [Estimate(batch, parts, view) for parts in ladder]
        if rivals and rivals[-1].parts is sizing.parts:
            chosen = rivals[-1] if rivals[-1].exact else least_error(rivals)
        elif not rivals or (chosen := least_error(rivals)) is rivals[-1]:
            return None  # A neighbourhood stands for the whole only if a wider one agrees with it.
        return least_error(_rivals(chosen, sizing, thorough, known))
    except np.linalg.LinAlgError:
        return None


def plainest_view(batch: Batch, sizing: Sizing, lasting: bool) -> View:
    """Let the axes share a value, unless noise drives errors or inputs that spread unlike on them.

    Through noise, a value that is wrong misfits no more than the right one.
    """
    view = View(sizing.axes)
    if not lasting or view.axes == 1:
        return view
    alike = all(
        _spread_alike(x * batch.valid[..., None], view) for x in (batch.sensed, batch.inputs)
    )
    return view if alike else View()


def _spread_alike(entries: Array, view: View) -> bool:
    spreads = entries.swapaxes(1, 2) @ entries
    shared = np.array([view.on_all_axes(view.on_one_axis(spread)) for spread in spreads])
    evened = roots(shared.sum(axis=0))[1]
    unshared = (evened @ (spreads - shared) @ evened.T).reshape(len(spreads), -1)
    # Chance cancels in the products of different episodes.
    products = np.triu(unshared @ unshared.T, k=1)
    return bool(2 * (products.sum() - 3 * np.linalg.norm(products)) < _UNLIKE**2 * len(evened))


def least_error(rivals: Sequence[Estimate]) -> Estimate:
    """Weigh variance against bias, among estimates of which each assumes less than the last.

    An estimate's bias is the most by which it differs from a later one, beyond chance. This is
    Goldenshluger and Lepski's rule.
    """
    batch, first = rivals[0].batch, rivals[0]
    if len(rivals) == 1:
        return first
    sensed = batch.sensed.reshape(-1, batch.sensed.shape[-1])
    right = roots(sensed.T * batch.weights.ravel() @ sensed)[0]
    left = first.view.on_all_axes(first.left)

    def evened(estimate: Estimate, slopes: Array) -> Array:
        return left @ estimate.view.on_all_axes(slopes) @ right

    slopes = [evened(rival, rival.slope) for rival in rivals]
    errors = [evened(rival, rival.errors) for rival in rivals]

    def risk(index: int) -> float:
        biases = (
            np.sum((slopes[index] - slope) ** 2) - _CHANCE * np.sum((errors[index] - error) ** 2)
            for slope, error in zip(slopes[index:], errors[index:], strict=True)
        )
        # Among several variances, one is low by luck: a later estimate must earn its place.
        return float(np.sum(errors[index] ** 2) + max(biases)) * (1 + index / 2)

    return rivals[min(range(len(rivals)), key=risk)]


def _rivals(plain: Estimate, sizing: Sizing, thorough: bool, known: Known) -> list[Estimate]:
    """Find the view that best predicts held-out episodes, and fits that could show its bias."""
    batch, parts, best, general = plain.batch, plain.parts, plain, None
    if plain.view.axes > 1 and not plain.exact and _affordable(batch, View(), parts, sizing):
        general = Estimate(batch, parts, View())
        best = general if general.misfit < _CLEARLY_BETTER * plain.misfit else plain
    if best.exact or not thorough:
        return [best]
    short = replace(best.view, last_inputs=1, last_states=True)
    long = replace(best.view, last_inputs=LONG_MEMORY)
    if not _worth_trying(batch, short, parts, sizing):
        short = replace(short, last_states=False)

    best = _richer(best, [short, long, replace(best.view, bent=True)], sizing, known)
    if best.exact:
        return [best]
    # With a long trace and memory, little that a delay hides can bias a fit.
    lengthen = not best.view.last_inputs and _worth_trying(batch, long, parts, sizing)
    safest = long if lengthen else best.view
    views = replace(best.view, trace=TRACES[0]), replace(safest, trace=TRACES[1])
    if known.delay > 1 and not best.view.last_inputs:
        return [Estimate(batch, parts, views[-1])]
    complete = best.view.bent or best.view.last_inputs >= known.delay
    rivals = [best] if complete and known.trace < TRACES[1] else []
    rivals += [general] if general and best is plain and rivals else []
    return rivals + [Estimate(batch, parts, view) for view in views]


def _richer(plain: Estimate, views: list[View], sizing: Sizing, known: Known) -> Estimate:
    """Return the fit of the view that explains clearly more than a plain one, or else that."""
    batch, parts, best = plain.batch, plain.parts, plain

    def doubt(estimate: Estimate) -> float:
        memory = estimate.view.last_inputs
        if memory < known.delay and not estimate.exact:
            # Saturated motors can also hide a nudge, for one step.
            excused = estimate.view.bent and known.delay == 1
            return _FAR_BETTER * estimate.misfit if excused else math.inf
        return estimate.misfit * (_CLEARLY_BETTER**3 if memory == known.last_inputs > 0 else 1.0)

    for view in views:
        needless = best.exact or 0 < view.last_inputs < known.delay
        if not needless and _worth_trying(batch, view, parts, sizing):
            richer = Estimate(batch, parts, view)
            telling = richer.misfit < _NOISY_MISFIT or view.last_inputs >= known.delay > 0
            if doubt(richer) < doubt(best) * (_CLEARLY_BETTER if telling else _CLEARLY_BETTER**3):
                best = richer
    return best


def _affordable(batch: Batch, view: View, parts: Sequence[CostPart], sizing: Sizing) -> bool:
    return 2 * len(batch.seen) >= sizing.episodes(view, parts)


def _worth_trying(batch: Batch, view: View, parts: Sequence[CostPart], sizing: Sizing) -> bool:
    small = view.unknowns(batch.local.problem, parts) <= _MOST_UNKNOWNS_TO_TRY
    return small and _affordable(batch, view, parts, sizing)
