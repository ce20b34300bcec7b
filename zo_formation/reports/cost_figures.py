"""Figures of the team's cost and of each robot's."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from zo_formation.arrays import Array
from zo_formation.learning.clusters import Clusters
from zo_formation.reports.figures import count_along, panels
from zo_formation.reports.geometry import tamed
from zo_formation.reports.palette import AFTER, BEFORE, GREY, INK, PAPER, cluster_colour
from zo_formation.runs.folder import StoredRun
from zo_formation.runs.summary import Costs

_MOST_DOTS = 600
_FEWEST_EPISODES_PER_BIN = 6


def learning_curve(run: StoredRun, costs: Costs) -> Figure:
    """Plot the exact cost and its excess where they are known, and what the episodes measured."""
    episodes, exact = _exact_curve(run, costs)
    best = costs.best_structured_cost
    figure, axes = panels(1 + bool(len(exact)) + bool(len(exact) and best), 3.3, sharex=True)
    if len(exact):
        axes[0].step(episodes, exact, where="post", color=AFTER, label="the team's gains")
        _level(axes[0], best, "best structured", INK, "--")
        _level(axes[0], costs.centralized_cost, "centralized", GREY, ":")
        # A run with no initial gain is unstable until it has found one, which is no news.
        unstable = np.isinf(run.episodes["exact_cost"]) & (run.episodes["episode"] > episodes[0])
        for done in run.episodes["episode"][unstable][:1] - 1:
            axes[0].axvline(done, color=BEFORE, linewidth=1, label="first unstable gains")
        axes[0].set_title("Exact cost")
        axes[0].legend(loc="best")
        _log_if_wide(axes[0], exact)
    if len(exact) and best:
        excess = (100 * (exact / best - 1)).clip(min=0.001)
        axes[1].step(episodes, excess, where="post", color=AFTER)
        axes[1].set(title="Excess over the best structured cost (%)", yscale="log")
        decades = math.floor(math.log10(excess.min())), math.floor(math.log10(excess.max())) + 1
        axes[1].set_ylim(*(10.0**power for power in decades))
        axes[1].yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes[1].yaxis.set_minor_formatter(NullFormatter())
    _draw_measured(axes[-1], run, costs)
    for panel in axes:
        count_along(panel, "episode")
    return figure


def local_cost_figure(run: StoredRun, robots: int, ends: Array | None) -> Figure:
    """Plot local costs over the run, and where ``ends`` has them, exactly before and after."""
    history, few = tamed(run.local_costs[:, :robots]), robots <= 20
    count = (ends is not None) + bool(len(history))
    figure, axes = panels(count, 3.2) if few else panels(1, 0.4 + 2.6 * count, rows=count)
    if ends is not None:
        _draw_ends(axes[0], ends, few)
    if len(history):
        _draw_histories(axes[-1], history, run.state.clusters, few)
    return figure


def _draw_ends(axes: Any, ends: Array, few: bool) -> None:
    robots, size = np.arange(1, ends.shape[1] + 1), 6 if few else 3.5
    before, after = np.where(np.isfinite(ends), ends, np.nan)
    axes.plot([robots, robots], [before, after], color="#c3c9d2")
    axes.plot(robots, before, "o", color=BEFORE, mfc=PAPER, ms=size, label="before")
    axes.plot(robots, after, "o", color=AFTER, ms=size, label="after")
    axes.set(title="Local cost, exact", xlim=(0.3, len(robots) + 0.7))
    if not _log_if_wide(axes, ends):
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.legend(loc="upper right", ncol=2)
    count_along(axes, "robot")
    if few:
        axes.set_xticks(robots)


def _binned(values: Array, most: int) -> tuple[Array, Array]:
    """Return the middles of runs of episodes, and their medians, which ignore a wild probe."""
    count = min(max(len(values) // _FEWEST_EPISODES_PER_BIN, 4), most, len(values))
    parts = np.array_split(np.arange(len(values)), count)
    medians = [np.median(values[part], axis=0) for part in parts]
    return np.array([part.mean() + 1 for part in parts]), np.array(medians)


def _exact_curve(run: StoredRun, costs: Costs) -> tuple[Array, Array]:
    """Return the points at which the exact cost changed. A row's is that of the gains it used."""
    done, exact = run.episodes["episode"] - 1, run.episodes["exact_cost"]
    known = np.isfinite(exact)
    if not known.any():
        return done[known], exact[known]
    done, exact = done[known], exact[known]
    changed, final = np.diff(exact, prepend=-1.0) != 0, costs.final_cost or exact[-1]
    return np.append(done[changed], done[-1] + 1), np.append(exact[changed], final)


def _draw_measured(axes: Any, run: StoredRun, costs: Costs) -> None:
    episodes, measured = run.episodes["episode"], tamed(run.episodes["cost"])
    every = math.ceil(len(measured) / _MOST_DOTS)
    label = "episodes" if every == 1 else f"one episode in {every}"
    axes.plot(episodes[::every], measured[::every], ".", color="#a5aebc", ms=4, label=label)
    if len(measured) >= 4 * _FEWEST_EPISODES_PER_BIN:
        axes.plot(*_binned(measured, 40), color=INK, linewidth=1.2, label="median")
    if costs.cost_kind == "sampled":
        _level(axes, costs.initial_cost, "initial gains (sampled)", BEFORE, "--")
        _level(axes, costs.final_cost, "final gains (sampled)", AFTER, "--")
        _level(axes, costs.best_structured_cost, "best static gain (sampled)", INK, ":")
    axes.set_title("Cost measured in each episode")
    _log_if_wide(axes, measured)
    axes.margins(y=0.15)
    axes.legend(loc="upper right", ncol=2)


def _draw_histories(axes: Any, history: Array, clusters: Clusters, named: bool) -> None:
    episodes, medians = _binned(history, 12)
    look = {"linewidth": 1.3 if named else 0.7, "marker": "o" if len(medians) == 1 else ""}
    for index, cluster in enumerate(clusters):
        columns = [robot - 1 for robot in cluster if robot <= medians.shape[1]]
        if columns:
            axes.plot(episodes, medians[:, columns], color=cluster_colour(index), **look)
    logarithmic = _log_if_wide(axes, medians)
    if named:
        _name_lines(axes, episodes[-1], medians[-1], logarithmic)
    axes.set_title("Median of what each robot measured, coloured by cluster")
    count_along(axes, "episode")


def _name_lines(axes: Any, x: float, ends: Array, logarithmic: bool) -> None:
    """Number the ends of the lines, in one row where they are too close to tell apart."""
    rescale = np.log if logarithmic else np.asarray
    low, high = rescale(axes.get_ylim())
    heights = (rescale(ends.clip(min=1e-30)) - low) / (high - low)
    rows: list[list[int]] = []
    for column in np.argsort(heights).tolist():
        if not rows or heights[column] - heights[rows[-1][0]] > 0.055:
            rows.append([])
        rows[-1].append(column)
    for row in rows:
        names = " " + ", ".join(str(column + 1) for column in sorted(row))
        axes.text(x, ends[row[0]], names, va="center", fontsize=8)


def _level(axes: Any, cost: float | None, name: str, colour: str, style: str) -> None:
    if cost is not None:
        axes.axhline(cost, color=colour, linestyle=style, linewidth=1, label=f"{name}: {cost:.5g}")


def _log_if_wide(axes: Any, values: Array) -> bool:
    """Keep a runaway from flattening everything else."""
    values = values[np.isfinite(values) & (values > 0)]
    wide = bool(len(values) and values.max() > 30 * values.min())
    if wide:
        axes.set_yscale("log")
    return wide
