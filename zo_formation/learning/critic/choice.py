"""Choosing among views, traces and neighbourhoods by what they make of the same episodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.cost_parts import CostPart
from zo_formation.learning.critic.estimate import Estimate, roots
from zo_formation.learning.critic.sizing import Sizing
from zo_formation.learning.critic.views import Batch, View

TRACES = (0.6, 0.95)
_CLEARLY_BETTER = 0.8
_LONG_MEMORY = 4
_MOST_UNKNOWNS_TO_TRY = 200
_CHANCE = 2.5  # How many times its variance a squared difference may be, without meaning bias.


def best_estimate(
    batch: Batch, sizing: Sizing, lasting: bool, thorough: bool, last: View | None = None
) -> Estimate | None:
    """Return the estimate that is likely to err least, or ``None`` if none can be relied on.

    Unless ``thorough``, only an exact fit is sought. ``lasting`` says that errors do not die out.
    A plant that was slow in the ``last`` turn's view is presumed to be slow still.
    """
    if batch.usable < 3:
        return None
    view, episodes = View(sizing.axes), len(batch.seen)
    ladder = [[part] for part in sizing.near(lasting)] + [sizing.parts]
    ladder = [parts for parts in ladder if sizing.episodes(view, parts, lasting) <= episodes]
    try:
        rivals = [Estimate(batch, parts, view) for parts in ladder]
        if rivals and rivals[-1].parts is sizing.parts:
            chosen = rivals[-1] if rivals[-1].exact else least_error(rivals)
        elif not rivals or (chosen := least_error(rivals)) is rivals[-1]:
            return None  # A neighbourhood stands for the whole only if a wider one agrees with it.
        return least_error(_rivals(chosen, sizing, thorough, last or view))
    except np.linalg.LinAlgError:
        return None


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


def _rivals(plain: Estimate, sizing: Sizing, thorough: bool, last: View) -> list[Estimate]:
    """Find the view that best predicts held-out episodes, and fits that could show its bias."""
    batch, parts, best, general = plain.batch, plain.parts, plain, None
    if plain.view.axes > 1 and not plain.exact and _affordable(batch, View(), parts, sizing):
        general = Estimate(batch, parts, View())
        best = general if general.misfit < _CLEARLY_BETTER * plain.misfit else plain
    if best.exact or not thorough:
        return [best]
    short = replace(best.view, last_inputs=1, last_states=True)
    long = replace(best.view, last_inputs=_LONG_MEMORY)
    if not _worth_trying(batch, short, parts, sizing):
        short = replace(short, last_states=False)

    def doubt(estimate: Estimate) -> float:
        favoured = estimate.view.last_inputs == last.last_inputs > 0
        return estimate.misfit * (_CLEARLY_BETTER**3 if favoured else 1.0)

    for view in (short, long, replace(best.view, bent=True)):
        if not best.exact and _worth_trying(batch, view, parts, sizing):
            richer = Estimate(batch, parts, view)
            best = richer if doubt(richer) < _CLEARLY_BETTER * doubt(best) else best
    if best.exact:
        return [best]
    # With a long trace and memory, little that a delay hides can bias a fit.
    lengthen = not best.view.last_inputs and _worth_trying(batch, long, parts, sizing)
    safest = long if lengthen else best.view
    views = replace(best.view, trace=TRACES[0]), replace(safest, trace=TRACES[1])
    rivals = [best] if last.trace < TRACES[1] else []
    rivals += [general] if general and best is plain and rivals else []
    return rivals + [Estimate(batch, parts, view) for view in views]


def _affordable(batch: Batch, view: View, parts: Sequence[CostPart], sizing: Sizing) -> bool:
    return 2 * len(batch.seen) >= sizing.episodes(view, parts)


def _worth_trying(batch: Batch, view: View, parts: Sequence[CostPart], sizing: Sizing) -> bool:
    small = view.unknowns(batch.local.problem, parts) <= _MOST_UNKNOWNS_TO_TRY
    return small and _affordable(batch, view, parts, sizing)
