"""Figures of one start, flown with the initial and the learned gains."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure

from zo_formation.arrays import Array
from zo_formation.learning.clusters import Clusters
from zo_formation.reports import geometry
from zo_formation.reports.figures import panels
from zo_formation.reports.palette import AFTER, BEFORE, GREY, INK, PAPER, cluster_colour
from zo_formation.reports.replay import BeforeAndAfter
from zo_formation.scenario.model import Scenario

MOST_ROBOTS_IN_WORLD = 20
"""The paths of more robots cross too often, and are drawn as seen from the target."""

_MOST_POINTS_PER_LINE = 200
_TITLES = ("Initial gains", "Learned gains")


def trajectories(
    scenario: Scenario, clusters: Clusters, replay: BeforeAndAfter, robots: int
) -> Figure:
    """Plot the first ``robots`` robots' paths, until both episodes have settled."""
    last = geometry.last_step_of_interest(replay.tracks, scenario.offsets)
    steps = np.unique(np.linspace(0, last, _MOST_POINTS_PER_LINE).round().astype(int))
    tracks = replay.tracks[:, steps, : robots + 1]
    in_world = scenario.robots <= MOST_ROBOTS_IN_WORLD
    if not in_world:
        tracks = tracks - tracks[:, :, :1]
    slots = tracks[0, :, :1] + scenario.offsets[:robots]
    # A runaway leaves the picture instead of shrinking the rest to a dot.
    bound = 12 * scenario.start_std
    low, high = _box_around(slots + (tracks[:, :, 1:] - slots).clip(-bound, bound))
    width, height = high - low
    tracks = tracks.clip(low - 1e3 * width, high + 1e3 * width)
    figure, axes = panels(2, 0.9 + 5.1 * height / width, sharex=True, sharey=True)
    size = 10 if in_world else 4.5
    for panel, paths, title in zip(axes, tracks, _TITLES, strict=True):
        for index, cluster in enumerate(clusters):
            if members := [robot for robot in cluster if robot <= robots]:
                colour, own = cluster_colour(index), paths[:, members]
                panel.plot(own[..., 0], own[..., 1], color=colour, linewidth=1 if in_world else 0.7)
                panel.plot(*own[0].T, "o", color=colour, mfc=PAPER, ms=0.45 * size)
                panel.plot(*own[-1].T, "o", color=colour, ms=size, zorder=3)
        panel.plot(*paths[:, 0].T, "+--", color=INK, lw=1, ms=9, markevery=[-1], label="target")
        for robot, place in enumerate(paths[-1, 1:] if in_world else (), 1):
            panel.annotate(str(robot), place, ha="center", va="center_baseline", fontsize=7)
        panel.set(title=title, xlabel="x (m)", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        panel.set_aspect("equal")
    axes[0].set_ylabel("y (m)")
    axes[0].plot([], [], "o", color=GREY, mfc=PAPER, ms=4.5, label="start")
    axes[0].plot([], [], "o", color=GREY, ms=7, label=f"after {last * scenario.dt:g} s")
    axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=3, borderaxespad=0)
    return figure


def _box_around(points: Array) -> tuple[Array, Array]:
    """Return the corners of a box that is neither taller than wide, nor a thin strip."""
    low, high = points.reshape(-1, 2).min(axis=0), points.reshape(-1, 2).max(axis=0)
    width = (high - low).max() or 1.0
    half_size = np.array([width, max((high - low)[1], 0.25 * width)]) / 2 + 0.06 * width
    return (low + high) / 2 - half_size, (low + high) / 2 + half_size


def errors_and_effort(scenario: Scenario, replay: BeforeAndAfter) -> Figure:
    """Plot the whole team's errors and commands, and the cost that they run up."""
    quantities = {
        "Position error (m)": replay.errors[..., :2],
        "Velocity error (m/s)": replay.errors[..., 2:],
        "Effort: size of the command": replay.inputs,
    }
    figure, axes = panels(4, 2.9, sharex=True)
    steps = min(2 * geometry.last_step_of_interest(replay.tracks, scenario.offsets), scenario.steps)
    kept = slice(0, steps + 1, math.ceil((steps + 1) / _MOST_POINTS_PER_LINE))
    seconds = scenario.dt * np.arange(scenario.steps)[kept]
    for side, (title, colour) in enumerate(zip(_TITLES, (BEFORE, AFTER), strict=True)):
        for panel, vectors in zip(axes, quantities.values(), strict=False):
            sizes = np.linalg.norm(vectors[side, kept], axis=-1)
            panel.plot(seconds, np.sqrt((sizes**2).mean(axis=1)), color=colour)
            panel.fill_between(seconds, sizes.min(1), sizes.max(1), color=colour, alpha=0.16, lw=0)
        so_far = replay.stage_costs[side].cumsum()[kept]
        axes[-1].plot(seconds, so_far, color=colour, label=title.lower())
    for panel, title in zip(axes, [*quantities, "Cost so far"], strict=True):
        panel.set(title=title, xlabel="time (s)")
        if np.abs(replay.errors).max() > 100 * np.abs(replay.errors[:, 0]).max():
            panel.set_yscale("symlog")
        panel.set_ylim(bottom=0)
    axes[-1].legend(loc="lower right")
    return figure
