"""The picture of the team's gain ``K``, block by block."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from zo_formation.arrays import Array, Gains
from zo_formation.learning.graphs import Neighbors
from zo_formation.reports.figures import panels
from zo_formation.reports.palette import GREY

_INPUTS, _STATES = 2, 4
_UNSENSED = "#d9dde3"


def gain_figure(senses: Neighbors, titled: Mapping[str, Gains], robots: int) -> Figure:
    """Draw gains side by side on one scale, as far as they concern the first ``robots`` robots."""
    matrices = [_whole(senses, gains, robots) for gains in titled.values()]
    largest = float(np.nanmax(np.abs(matrices))) or 1.0
    figure, axes = panels(len(matrices), 3.3, sharey=True)
    for panel, title, matrix in zip(axes, titled, matrices, strict=True):
        edges = (np.linspace(0.5, robots + 0.5, size * robots + 1) for size in (_STATES, _INPUTS))
        cells = np.ma.masked_invalid(matrix)
        mesh = panel.pcolormesh(*edges, cells, cmap="RdBu", vmin=-largest, vmax=largest)
        panel.set(title=title, xlabel="on the error of robot", facecolor=_UNSENSED)
        _rule_blocks(panel, robots)
    axes[0].set_ylabel("input of robot")
    figure.colorbar(mesh, ax=axes, label="gain", pad=0.02)
    return figure


def _whole(senses: Neighbors, gains: Gains, robots: int) -> Array:
    """Return ``K``, with NaN where a robot does not sense another."""
    blocks = np.full((robots, _INPUTS, robots, _STATES), np.nan)
    for i in range(1, robots + 1):
        for place, j in enumerate(senses[i]):
            if j <= robots:
                blocks[i - 1, :, j - 1] = gains[i][:, _STATES * place : _STATES * (place + 1)]
    return blocks.reshape(robots * _INPUTS, robots * _STATES)


def _rule_blocks(panel: Any, robots: int) -> None:
    ids, ends = np.arange(1, robots + 1), (0.5, robots + 0.5)
    panel.set(xticks=ids, yticks=ids, xlim=ends, ylim=ends[::-1])
    panel.grid(False)
    panel.tick_params(length=0)
    for draw in (panel.hlines, panel.vlines):
        draw(np.arange(robots + 1) + 0.5, *ends, color=GREY, linewidth=0.5, clip_on=False)
