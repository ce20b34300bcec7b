"""A step on a robot's law, whether that is a static gain or a controller with memory."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.controller import Controller, Law, gain_of, gain_on_estimates, same_law
from zo_formation.learning.local_model.filter_design import controller_for, filter_uncertainty
from zo_formation.learning.local_model.filtered_loop import neighborhood_of
from zo_formation.learning.local_model.improvement import WORTH_A_STEP, Advice, advise
from zo_formation.learning.local_model.neighborhood import Neighborhood

Step = tuple[Law, Advice]
"""The law to try next, and the advice that it rests on."""


def improved(
    around: Neighborhood, anchor: Law, memory: bool, uncertainty: float | None
) -> Step | None:
    """Return the robot's next law, or ``None`` if the fits hold its present one to be unstable.

    With ``memory``, it takes up the filter of its latest fit, unless that is expected to cost more.
    """
    fit = around.fits[around.local.robot]
    step = _with_new_filter(around, anchor, uncertainty) if memory and fit.clear else None
    step = step or _with_new_gain(around, anchor, uncertainty)
    if step and memory:
        return step[0], replace(step[1], left=max(step[1].left, filter_uncertainty(fit)))
    return step


def part_way(kept: Law, advised: Law, share: float) -> Law:
    """Take a share of the step between two gains, with the advised law's filter."""
    start = gain_on_estimates(kept, len(advised.a)) if isinstance(advised, Controller) else kept
    return with_gain(advised, gain_of(start) + share * (gain_of(advised) - gain_of(start)))


def _with_new_filter(around: Neighborhood, anchor: Law, uncertainty: float | None) -> Step | None:
    local, present = around.local, around.laws[around.local.robot]
    size = local.problem.state_size
    renewed = controller_for(around, gain_on_estimates(present, size))
    if same_law(renewed, present):
        return None
    other = neighborhood_of(local, around.fits, {**around.laws, local.robot: renewed}, around.seed)
    advice = advise(other, renewed.gain, gain_on_estimates(anchor, size), uncertainty)
    if advice and _no_worse(other, advice.gain, around, gain_of(present)):
        return replace(renewed, gain=advice.gain), advice
    return None


def _with_new_gain(around: Neighborhood, anchor: Law, uncertainty: float | None) -> Step | None:
    present = around.laws[around.local.robot]
    if isinstance(present, Controller):
        anchor = gain_on_estimates(anchor, len(present.a))
    advice = advise(around, gain_of(present), gain_of(anchor), uncertainty)
    return None if advice is None else (with_gain(present, advice.gain), advice)


def with_gain(law: Law, gain: Array) -> Law:
    """Put a gain in the place of a law's own."""
    return replace(law, gain=gain) if isinstance(law, Controller) else gain


def _no_worse(new: Neighborhood, gain: Array, old: Neighborhood, old_gain: Array) -> bool:
    """Compare mean costs on the fit and the plausible plants on which the old law is stable."""
    after, before = (
        np.append(loop.costs(free, loop.fitted), loop.costs(free, loop.plausible))
        for loop, free in ((new.loop, gain), (old.loop, old_gain))
    )
    possible, tolerance = np.isfinite(before), WORTH_A_STEP / len(old.local.neighbors)
    return bool(after[possible].sum() <= (1 + tolerance) * before[possible].sum())
