"""The figure of the formation and its three graphs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from zo_formation.arrays import Array
from zo_formation.learning.clusters import Clusters
from zo_formation.learning.graphs import Neighbors
from zo_formation.reports import geometry
from zo_formation.reports.figures import WIDTH_INCHES, panels
from zo_formation.reports.palette import GREY, INK, cluster_colour
from zo_formation.scenario.model import Scenario

_MOST_LINKS = 1500
_MOST_ROBOTS_IN_A_ROW = 16
_MOST_ROBOTS_WITHOUT_CLOSE_UP = 32
_ROBOTS_IN_CLOSE_UP = 7


def graph_figure(scenario: Scenario, clusters: Clusters, robots: int) -> Figure:
    """Draw the slots of the first ``robots`` robots, and the links among them."""
    columns = 4 if robots <= _MOST_ROBOTS_IN_A_ROW else 2
    rows, side = 4 // columns, WIDTH_INCHES / columns
    figure, axes = panels(columns, rows * (side + 0.2), rows)
    reach = 1 + 0.8 / side  # The circle's radius is 1, and its numbers need a margin.
    points_per_unit = 72 * (side - 0.1) / (2 * reach)
    colours = {i: cluster_colour(index) for index, cluster in enumerate(clusters) for i in cluster}
    discs = _Discs([colours[i + 1] for i in range(robots)], scenario.leaders, points_per_unit)

    slots = scenario.offsets[:robots]
    slots = slots - (slots.max(axis=0) + slots.min(axis=0)) / 2
    discs.draw(axes[0], slots / (np.abs(slots).max() or 1.0))
    axes[0].set_title("Formation", loc="center")
    # Where only a part is drawn, a gap keeps it from looking like a closed ring.
    turn = 2 * np.pi * (1.0 if robots == scenario.robots else 0.94)
    angles = turn * np.arange(1, robots + 1) / robots
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    for panel, name in zip(axes[1:], ("cost", "sensing", "learning"), strict=True):
        links = _links(getattr(scenario.graphs, name), robots, both_ways=name != "cost")
        radius = discs.draw(panel, circle)
        starts, ends = circle[links[:_MOST_LINKS].T]
        chords = np.linalg.norm(ends - starts, axis=1, keepdims=True)
        # Links bow inwards, so that short ones show.
        bows = (starts + ends) / 2 * (1 - min(0.025 * robots, 2.4) * chords).clip(min=0.25)
        width = 1.0 if len(links) <= 4 * robots else 0.4
        _draw_arcs(panel, (starts, bows, ends), width, radius if name != "cost" else None)
        if robots > _MOST_ROBOTS_WITHOUT_CLOSE_UP and (chords < 0.4).all():  # The middle is free.
            _draw_close_up(panel, discs, links, directed=name != "cost")
        cut = f" ({_MOST_LINKS} of {len(links)} links)" if len(links) > _MOST_LINKS else ""
        panel.set_title(f"{name.capitalize()} graph{cut}", loc="center")
    for panel in axes:
        panel.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
        panel.set_axis_off()
    return figure


class _Discs:
    """Numbered robots in their clusters' colours. Leaders have a dark rim."""

    def __init__(self, colours: list[str], leaders: Sequence[int], points_per_unit: float) -> None:
        self._colours, self._points_per_unit = colours, points_per_unit
        self._rims = [INK if i in leaders else colour for i, colour in enumerate(colours, 1)]

    def draw(self, axes: Any, places: Array) -> float:
        """Draw a disc at each place, and return their radius."""
        spacing, outward = geometry.spacing_and_outward(places)
        points = min(max(0.72 * spacing * self._points_per_unit, 5.0), 19.0)
        radius, inside = points / 2 / self._points_per_unit, points > 14
        look = {"edgecolors": self._rims[: len(places)], "linewidths": max(points / 13, 1)}
        axes.scatter(*places.T, points**2, self._colours[: len(places)], zorder=3, **look)
        labels = places if inside else places + (radius + 9 / self._points_per_unit) * outward
        every = math.ceil(8 / max(spacing * self._points_per_unit, 1.0)) or 1
        for row in range(0, len(places), every):
            size = 8.5 if inside else 7
            axes.text(*labels[row], row + 1, ha="center", va="center_baseline", fontsize=size)
        return radius


def _links(graph: Neighbors, robots: int, both_ways: bool) -> NDArray[np.intp]:
    """List the rows of the robot that is heard and of the one that hears it."""
    pairs = ((j, i) for i in range(1, robots + 1) for j in graph[i] if j <= robots)
    links = [(j, i) for j, i in pairs if j < i or (both_ways and j > i)]
    return np.array(links, dtype=np.intp).reshape(-1, 2) - 1


def _draw_close_up(axes: Any, discs: _Discs, links: NDArray[np.intp], directed: bool) -> None:
    row = np.linspace([-0.6, 0.0], [0.6, 0.0], _ROBOTS_IN_CLOSE_UP)
    radius = discs.draw(axes, row)
    starts, ends = row[links[(links < len(row)).all(axis=1)].T]
    bows = (starts + ends) / 2 + 0.9 * (ends - starts)[:, ::-1]
    _draw_arcs(axes, (starts, bows, ends), 1.0, radius if directed else None)
    axes.text(0, 0.4, f"close-up: links among robots 1 to {len(row)}", ha="center", color=GREY)


def _draw_arcs(axes: Any, controls: tuple[Array, ...], width: float, gap: float | None) -> None:
    """Draw quadratic Bezier curves. With a ``gap``, each gets an arrowhead short of its end."""
    starts, bows, ends = controls
    t = np.linspace(0, 1, 193)[:, None, None]
    arcs = (1 - t) ** 2 * starts + 2 * t * (1 - t) * bows + t**2 * ends
    _draw_paths(axes, arcs[::12], width)
    if gap is not None:
        arrival = (np.linalg.norm(arcs - ends, axis=-1) < 1.15 * gap).argmax(axis=0)
        tips, behind = (arcs[arrival - back, np.arange(len(ends))] for back in (0, 12))
        _draw_paths(axes, geometry.barbs(tips, tips - behind, min(0.7 * gap, 0.06)), width)


def _draw_paths(axes: Any, paths: Array, width: float) -> None:
    """Draw many paths as one broken line, which keeps the file small."""
    broken = np.concatenate([paths, np.full_like(paths[:1], np.nan)]).swapaxes(0, 1)
    axes.plot(*broken.reshape(-1, 2).T, color=GREY, linewidth=width)
