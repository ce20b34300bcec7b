"""The paper's figure, one for any methods, and their numbers as CSV."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from zo_formation.analysis.curves import Curve, Point
from zo_formation.analysis.judge import Judge
from zo_formation.learning.controller import Laws, remembers
from zo_formation.scenario.model import Scenario

_COLOURS = ("#555555", "#56B4E9", "#0072B2", "#E69F00", "#D55E00")  # Safe for colour blindness.
_METHOD_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#555555")
_MOST_ROBOTS_TRACED = 20
_STEPS_TRACED = 15
_BAND_PERCENT_SHOWN = (1e-6, 1e4)
_LEAST_EXCESS_PERCENT = 1e-3


def comparison_csv(curves: Sequence[Curve], best: float | None) -> str:
    """Write one row for each point; the excess is empty where the best cost is unknown."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["method", "radius", "step", *Point._fields, "excess"])
    for curve in curves:
        for point in curve.points:
            excess = f"{point.cost / best - 1:.6g}" if best else ""
            sizes = (f"{x:.6g}" if x else "" for x in (curve.settings.radius, curve.settings.step))
            costs = (f"{cost:.9g}" for cost in (point.cost, point.low, point.high))
            writer.writerow([curve.label, *sizes, point.update, point.episodes, *costs, excess])
    return text.getvalue()


def comparison_png(
    scenario: Scenario, curves: Sequence[Curve], optima: Mapping[str, float]
) -> bytes:
    """Draw the costs and the width of their bands; for a small team, its motion too."""
    learned = [curve for curve in curves[1:] if not curve.diverged]
    traced = bool(learned) and scenario.robots <= _MOST_ROBOTS_TRACED
    figure = Figure(figsize=(10, 7.4 if traced else 4.4), constrained_layout=True)
    panels = figure.subplots(2 if traced else 1, 2, squeeze=False)
    _draw_costs(panels[0, 0], panels[0, 1], curves, optima)
    if traced:
        best = min(learned, key=lambda curve: curve.points[-1].cost)
        panels[1, 1].sharex(panels[1, 0])
        panels[1, 1].sharey(panels[1, 0])
        _draw_motion(panels[1, 0], scenario, scenario.initial_gains(), "Initial gains")
        _draw_motion(panels[1, 1], scenario, best.gains, f"Learned with {best.label}")
    settings = curves[-1].settings
    figure.suptitle(
        f"{scenario.name}: one-point learning, step {settings.step:g}, "
        f"radius {settings.radius:g} per robot, {settings.samples} samples per update".replace(
            "$", r"\$"
        )
    )
    return _png(figure)


def methods_png(scenario: Scenario, curves: Sequence[Curve], best: float | None) -> bytes:
    """Draw each method's cost against episodes: as an excess, where the best cost is known.

    Controllers with memory can beat the best static gain, which is then a line among the costs.
    """
    figure = Figure(figsize=(7, 4.4), constrained_layout=True)
    axes = figure.subplots()
    if best and any(remembers(curve.gains) for curve in curves):
        axes.axhline(best, color="black", linestyle="--", linewidth=1, label="best static gain")
        if curves[0].points[0].cost > 10 * best:
            axes.set_yscale("log")
        best = None
    for curve, colour in zip(curves, itertools.cycle(_METHOD_COLOURS)):
        _, episodes, *costs = np.array(curve.points[: -1 if curve.diverged else None]).T
        cost, low, high = (
            np.maximum(100 * (c / best - 1), _LEAST_EXCESS_PERCENT) if best else c for c in costs
        )
        label = curve.label + (" (failed)" if curve.diverged else "")
        axes.plot(episodes, cost, color=colour, label=label)
        axes.fill_between(episodes, low, high, color=colour, alpha=0.25, linewidth=0)
        if curve.diverged:
            axes.plot(episodes[-1], cost[-1], "x", color=colour)
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set(title=scenario.name.replace("$", r"\$"), xlabel="episodes", ylabel="team cost")
    if best:
        axes.set(yscale="log", ylabel="excess over the best structured gain (%)")
        axes.yaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return _png(figure)


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=90)
    return image.getvalue()


def _draw_costs(
    costs: Axes, widths: Axes, curves: Sequence[Curve], optima: Mapping[str, float]
) -> None:
    for curve, colour in zip(curves, _COLOURS, strict=False):
        updates, _, cost, low, high = np.array(curve.points[: -1 if curve.diverged else None]).T
        label = curve.label + (" (diverged)" if curve.diverged else "")
        costs.plot(updates, cost, color=colour, label=label)
        costs.fill_between(updates, low, high, color=colour, alpha=0.25, linewidth=0)
        if curve.diverged:
            costs.plot(updates[-1], cost[-1], "x", color=colour)
        width = np.clip(100 * (high - low) / cost, *_BAND_PERCENT_SHOWN)
        widths.semilogy(updates[1:], width[1:], color=colour)
    for (label, optimum), style in zip(optima.items(), ("--", ":"), strict=False):
        costs.axhline(optimum, color="black", linestyle=style, linewidth=1, label=label)
    start = curves[0].points[0].cost
    if costs.get_ylim()[1] > 1.25 * start:  # A runaway must not flatten the other lines.
        lowest = min([*optima.values(), *(p.cost for curve in curves for p in curve.points)])
        costs.set_ylim(0.95 * lowest, 1.25 * start)
    costs.set(title="Team cost", xlabel="update", ylabel="cost")
    costs.legend(fontsize="small", framealpha=0.7, loc="best")
    widths.set(title="Spread of the estimates", xlabel="update", ylabel="band width (% of cost)")
    bottom, top = np.log10(widths.get_ylim())
    widths.set_ylim(10 ** np.floor(bottom), 10 ** np.ceil(top))  # Whole decades have labels.
    widths.yaxis.set_major_formatter("{x:g}")
    widths.yaxis.set_minor_formatter(NullFormatter())
    for axes in (costs, widths):
        axes.grid(alpha=0.3)


def _draw_motion(axes: Axes, scenario: Scenario, gains: Laws, title: str) -> None:
    errors = Judge(scenario).rollout(gains).states[: _STEPS_TRACED + 1, :, :2]
    target = scenario.target_at(scenario.dt * np.arange(len(errors), dtype=float))
    slots = target[:, None] + scenario.offsets
    paths = slots + errors
    axes.plot(paths[..., 0], paths[..., 1], linewidth=0.9)
    axes.plot(*paths[0].T, ".", color="grey", label="start")
    axes.plot(*paths[-1].T, "o", color="black", markersize=4, label=f"step {len(errors) - 1}")
    axes.plot(*target.T, "k--", linewidth=1, label="target")
    axes.set(title=title, xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.legend(fontsize="small", loc="lower right")
