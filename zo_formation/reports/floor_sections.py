"""The report's sections for a run in real time: what the robots really did."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D

from zo_formation.arrays import Array
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.reports.figures import panels, svg
from zo_formation.reports.markup import Html, note, picture, table
from zo_formation.reports.palette import GREY, INK, PAPER, cluster_colour
from zo_formation.runs.folder import FLOOR, TRACKS, StoredRun
from zo_formation.runs.summary import duration
from zo_formation.target.occupancy import UNKNOWN, OccupancyMap

_MOST_POINTS = 3000
_MOST_HALTS_LISTED = 50
_SHADE_OF_A_WALL, _SHADE_OF_THE_UNKNOWN = 0.7, 0.25


def tracks_section(run: StoredRun) -> Iterator[Html]:
    """Show where the robots drove."""
    if len(run.tracks):
        caption = (
            "Each robot's look-ahead point, once a step, where the robot itself believed it to be. "
            f"An episode includes the drive to its start. {TRACKS} has every point."
        )
        yield picture(svg(_tracks_figure(run)), "The robots' tracks in the arena", caption)


def halts_section(run: StoredRun) -> Iterator[Html]:
    """List the halts, and the steps that each robot could not use."""
    if (floor := run.floor) is None:
        return
    rows = [
        (
            duration(halt.began / NANOSECONDS),
            str(halt.robot),
            duration((halt.ended - halt.began) / NANOSECONDS) if halt.ended else "to the end",
            halt.cause,
        )
        for halt in floor.halts[:_MOST_HALTS_LISTED]
    ]
    yield (
        table(rows, ["robot time", "robot", "lasted", "cause"])
        if rows
        else note("No robot halted.")
    )
    if more := len(floor.halts) - len(rows):
        yield note(f"{FLOOR} has {more} more.")
    steps = len(run.episodes["episode"]) * run.scenario.steps
    if steps and floor.steps_left_out:
        counts = sorted(floor.steps_left_out.items())
        cells = [(str(i), f"{count:,}", f"{min(count / steps, 1):.1%}") for i, count in counts]
        yield table(cells, ["robot", "steps left out", f"of {steps:,}"])
        yield note(
            "A step is left out of learning if a message that it needs came late or never, or if "
            "the safety filter, a speed limit or a halt overrode a command."
        )


def _tracks_figure(run: StoredRun) -> Figure:
    rows, episodes = run.tracks, run.tracks[:, 1]
    last = min(episodes[-1], max(len(run.episodes["episode"]), episodes[0]))
    shown = {
        f"The whole run, {duration(rows[-1, 0])}": rows[:: math.ceil(len(rows) / _MOST_POINTS)],
        f"Episode {episodes[0]:.0f}": rows[episodes == episodes[0]],
        f"Episode {last:.0f}": rows[episodes == last],
    }
    figure, axes = panels(len(shown), 4.0, sharex=True, sharey=True)
    for panel, (title, part) in zip(axes, shown.items(), strict=True):
        _draw_tracks(panel, part[:, 2:].reshape(len(part), -1, 2), thin=panel is axes[0])
        if hardware := run.scenario.hardware:
            width, height = hardware.arena
            panel.add_patch(
                Rectangle((-width / 2, -height / 2), width, height, fill=False, ec=GREY)
            )
        if run.map:
            _draw_walls(panel, run.map)
        panel.set(title=title, xlabel="x (m)", aspect="equal")
    axes[0].set_ylabel("y (m)")
    return figure


def _draw_walls(panel: Any, grid: OccupancyMap) -> None:
    """Draw occupied cells dark and unknown ones light, and keep the view on the arena."""
    panel.autoscale_view()
    view = {"xlim": panel.get_xlim(), "ylim": panel.get_ylim()}
    shades = np.where(grid.cells == UNKNOWN, _SHADE_OF_THE_UNKNOWN, _SHADE_OF_A_WALL * grid.blocked)
    (height, width), (corner, yaw) = grid.cells.shape, grid.origin
    placed = Affine2D().scale(grid.resolution).rotate(yaw).translate(corner.real, corner.imag)
    place = {"extent": (0, width, 0, height), "transform": placed + panel.transData}
    panel.imshow(shades, cmap="Greys", vmin=0, vmax=1, origin="lower", **place)
    panel.set(**view)


def _draw_tracks(panel: Any, points: Array, thin: bool) -> None:
    if not len(points):
        return
    panel.plot(*points[:, 0].T, "+--", color=INK, lw=0.8, ms=8, markevery=[-1])
    for robot, path in enumerate(np.swapaxes(points[:, 1:], 0, 1), 1):
        colour = cluster_colour(robot - 1)
        panel.plot(*path.T, color=colour, linewidth=0.6 if thin else 1.3)
        panel.plot(*path[0], "o", color=colour, mfc=PAPER, ms=4)
        panel.plot(*path[-1], "o", color=colour, ms=10, zorder=3)
        panel.annotate(str(robot), path[-1], ha="center", va="center_baseline", fontsize=7)
