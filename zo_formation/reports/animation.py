"""GIFs of a run: one start with the initial and the learned gains, and a steered tour."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from zo_formation.arrays import Array
from zo_formation.reports import geometry
from zo_formation.reports.palette import NIGHT, PAPER, channels, dimmed
from zo_formation.reports.replay import BeforeAndAfter
from zo_formation.reports.scene import DEPTHS, HALF_SIZE, Pane, Replay, Scene, Shape, text
from zo_formation.reports.tour import fly_tour
from zo_formation.runs.folder import StoredRun

_PIXELS = 768
_MOST_FRAMES_OF_A_TOUR = 170
_TOP, _BOTTOM = 4.7, -5.0
_OVERSAMPLING = 3  # Pillow draws without antialiasing.
_MILLISECONDS_PER_FRAME = 90
_NO_DITHERING: Any = 0  # Image.Dither.NONE, which Pillow 9.0 lacks.


def animation_gif(run: StoredRun, flown: BeforeAndAfter) -> bytes:
    """Return a looping GIF of rviz's replay, with the cost that each side runs up."""
    scene = Scene(run.scenario, run.state.clusters)
    replay = Replay(scene, run.scenario, flown.tracks)
    so_far = np.pad(flown.stage_costs.cumsum(axis=1), ((0, 0), (1, 0)))[:, : replay.last_step + 1]

    def frame(step: float) -> list[Shape]:
        shapes = replay.titles()
        for moment, costs in zip(replay.moments(step), so_far, strict=True):
            cost = float(np.interp(step, np.arange(len(costs)), costs))
            shapes += [*scene.draw("trails", moment), *scene.draw("team", moment)]
            shapes += _cost_bar(moment.pane, cost, so_far.max())
        return shapes

    seconds = np.arange(0, replay.SECONDS, _MILLISECONDS_PER_FRAME / 1000)
    steps, repeats = np.unique([replay.step_at(time) for time in seconds], return_counts=True)
    box = np.array([[-HALF_SIZE[0], _BOTTOM], [HALF_SIZE[0], _TOP]])
    return _gif([frame(step) for step in steps], repeats.tolist(), box)


def tour_gif(run: StoredRun) -> bytes:
    """Return a looping GIF of the map view, as the run's gains take the team on a tour."""
    return map_gif(list(fly_tour(run.scenario, run.gains, run.state.seed)))


def map_gif(flown: list[tuple[str, list[Shape]]]) -> bytes:
    """Return a looping GIF of a map view's shapes, each frame under the target's status."""
    flown = flown[:: math.ceil(len(flown) / _MOST_FRAMES_OF_A_TOUR)]
    points = geometry.tamed(np.concatenate([s.points for _, shapes in flown for s in shapes]))
    box = np.array([points.min(axis=0), points.max(axis=0)])
    unit = max(np.ptp(box, axis=0)) / 16
    box += unit * np.array([[-0.4, -0.4], [0.4, 1.1]])
    grid = geometry.grid_points(box.mean(0), np.ptp(box, axis=0) / 2, geometry.grid_cell(8 * unit))
    ground = Shape("grid", "dots", grid + box.mean(0), 0.05 * unit, dimmed(PAPER, 0.3))
    x, y = box[:, 0].mean(), box[1, 1] - 0.5 * unit
    frames = [[ground, *shapes, text(words, x, y, 0.45 * unit)] for words, shapes in flown]
    return _gif(frames, [1] * (len(frames) - 1) + [10], box)


def _gif(frames: list[list[Shape]], repeats: list[int], box: Array) -> bytes:
    """Paint what lies between a box's lower left and upper right corners."""
    palette = _palette({shape.colour for shapes in frames for shape in shapes})
    first, *rest = (
        _paint(shapes, box).quantize(palette=palette, dither=_NO_DITHERING) for shapes in frames
    )
    file, durations = io.BytesIO(), [_MILLISECONDS_PER_FRAME * count for count in repeats]
    duration = durations if rest else durations[0]
    first.save(file, "GIF", save_all=True, append_images=rest, duration=duration, loop=0)
    return file.getvalue()


def _cost_bar(pane: Pane, cost: float, most: float) -> Iterator[Shape]:
    left, width = pane.centre - pane.half_size - [0, 0.25], 2 * pane.half_size[0]
    for share, strength in ((1.0, 0.15), (cost / most if most else 0.0, 0.8)):
        ends = left + np.array([[0, 0], [share * width, 0]])
        yield Shape("text", "lines", ends, 0.14, dimmed(PAPER, strength))
    amount = f"{cost:,.0f}" if 100 <= most < 1e9 else f"{cost:.3g}"
    yield text(f"cost so far: {amount}", pane.centre[0], left[1] - 0.45, 0.34, 0.85)


def _palette(colours: set[str]) -> Image.Image:
    """Return these colours and a shade of each for edges. Few colours keep the file small."""
    shades = sorted({NIGHT, *colours, *(dimmed(colour, 0.55) for colour in colours)})
    image = Image.new("P", (1, 1))
    image.putpalette([byte for shade in shades for byte in channels(shade)])
    return image


def _paint(shapes: list[Shape], box: Array) -> Image.Image:
    width, height = np.ptp(box, axis=0).tolist()
    scale = _PIXELS * _OVERSAMPLING / max(width, height)
    size = round(width * scale), round(height * scale)
    image = Image.new("RGB", size, NIGHT)
    pen = ImageDraw.Draw(image)
    for shape in sorted(shapes, key=lambda shape: DEPTHS.index(shape.name)):
        pixels: Array = (shape.points - [box[0, 0], box[1, 1]]) * [scale, -scale]
        extent = shape.size * scale
        if shape.kind in ("discs", "dots"):
            for corners in np.hstack([pixels - extent / 2, pixels + extent / 2]).tolist():
                pen.ellipse(corners, shape.colour)
        elif shape.kind == "lines":
            for ends in pixels.reshape(-1, 4).tolist():
                pen.line(ends, shape.colour, round(extent))
        else:
            font = _font(max(round(0.85 * extent), 1))
            pen.text(tuple(pixels[0]), shape.text, shape.colour, font, anchor="mm")
    return image.reduce(_OVERSAMPLING)


@cache
def _font(pixels: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(findfont("DejaVu Sans"), pixels)
