"""A moment of an episode as discs, lines and text, for rviz and the animation to draw.

The picture follows the target and is scaled to fit the formation, so one camera suits every team.
It spans `HALF_SIZE` to each side of the origin.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from zo_formation.arrays import Array
from zo_formation.learning.clusters import Clusters
from zo_formation.learning.graphs import links_of
from zo_formation.reports import geometry
from zo_formation.reports.palette import NIGHT, PAPER, TARGET, cluster_colour, dimmed
from zo_formation.scenario.model import Scenario

HALF_SIZE = np.array([8.0, 5.6])
_GRAPH_COLOURS = {"cost": "#6c7686", "learning": "#b48cf2", "sensing": "#c9d1dc"}
LAYERS = ("trails", *_GRAPH_COLOURS, "team")

DEPTHS = (
    *("grid", "arena", "route", "slots", *LAYERS[:-1], "safety", "target"),
    *("probing", "robots", "numbers", "text"),
)
"""The names of shapes, from the bottom up."""

_MOST_NUMBERS = 120
_MOST_LINKS = 1000
_MOST_TRAIL_SEGMENTS = 400
_DEVIATIONS_IN_VIEW = 3.5
_ZOOMS = (1.0, 1.5, 2.5, 4.0)
_SMALLEST_DISC, _SMALLEST_NUMBERED_DISC, _LARGEST_DISC = 0.08, 0.3, 0.55


@dataclass(frozen=True, eq=False)
class Shape:
    """Lines join pairs of points. ``size`` is a diameter, a line's width or a text's height."""

    name: str
    kind: Literal["discs", "dots", "lines", "text"]
    points: Array
    size: float
    colour: str
    text: str = ""


@dataclass(frozen=True, eq=False)
class Pane:
    """A box in the picture, and its units per metre."""

    centre: Array
    half_size: Array
    scale: float

    @property
    def cell(self) -> float:
        """The grid's spacing in metres."""
        return geometry.grid_cell(2 * self.half_size.min() / self.scale)


@dataclass(frozen=True, eq=False)
class Moment:
    """What a pane shows. Tracks that hold only the target leave the slots empty."""

    pane: Pane
    tracks: Array
    step: float
    probing: frozenset[int] = frozenset()


def text(words: str, x: float, y: float, height: float, strength: float = 1.0) -> Shape:
    """Return a line of text, centred on a point."""
    return Shape("text", "text", np.array([[x, y]]), height, dimmed(PAPER, strength), words)


class Scene:
    """Draws one team."""

    def __init__(self, scenario: Scenario, clusters: Clusters = ()) -> None:
        self._scenario, self.shows_slots = scenario, True
        bodies = np.vstack([np.zeros(2), scenario.offsets])
        self._middle = (bodies.max(axis=0) + bodies.min(axis=0)) / 2
        self._slots_reach = bodies.max(axis=0) - self._middle
        self._known_links: dict[str, NDArray[np.intp]] = {}
        self._members: dict[str, list[int]] = {}
        for index, cluster in enumerate(clusters or [tuple(scenario.senses)]):
            self._members.setdefault(cluster_colour(index), []).extend(cluster)

    def pane(self, centre: Array, half_size: Array, tracks: Array, snug: bool = False) -> Pane:
        """Fit tracks into a box, unless they run far away.

        Without ``snug`` the scale changes in steps, so that most episodes share one.
        """
        usual = self._slots_reach + _DEVIATIONS_IN_VIEW * self._scenario.start_std
        scale = 1 / max((usual / half_size).max(), 1 / geometry.FAR)
        needed = (np.abs(tracks - tracks[..., :1, :] - self._middle) * scale / half_size).max()
        zoom = max(needed, 0.5) if snug else next((z for z in _ZOOMS if z >= needed), math.inf)
        return Pane(centre, half_size, 0.93 * scale / min(zoom, _ZOOMS[-1]))

    def draw(self, layer: str, moment: Moment) -> list[Shape]:
        """Return the shapes of one of `LAYERS`."""
        now = geometry.positions_at(moment.tracks, moment.step)
        focus = now[0] + self._middle
        bodies = (now - focus) * moment.pane.scale
        if len(bodies) == 1:
            shapes = [*self._ground(moment.pane, focus, bodies[0])] if layer == "team" else []
        elif layer == "team":
            shapes = [*self._ground(moment.pane, focus, bodies[0]), *self._robots(moment, bodies)]
        elif layer == "trails":
            shapes = [*self._trails(moment, focus)]
        else:
            shapes = [self._graph(layer, moment.pane, bodies)]
        return [shape for shape in shapes if len(shape.points)]

    @cached_property
    def _spacing_and_outward(self) -> tuple[float, Array]:
        return geometry.spacing_and_outward(self._scenario.offsets)

    def _diameter(self, pane: Pane) -> float:
        spacing, _ = self._spacing_and_outward
        return min(max(0.64 * spacing * pane.scale, _SMALLEST_DISC), _LARGEST_DISC)

    def _ground(self, pane: Pane, focus: Array, target: Array) -> Iterator[Shape]:
        grid = geometry.grid_points(focus, pane.half_size / pane.scale, pane.cell) * pane.scale
        yield Shape("grid", "dots", grid + pane.centre, 0.05, dimmed(PAPER, 0.3))
        corners = pane.half_size * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]])
        frame = geometry.segments_of(corners) + pane.centre
        yield Shape("grid", "lines", frame.reshape(-1, 2), 0.02, dimmed(PAPER, 0.2))
        if self.shows_slots:
            slots = target + self._scenario.offsets * pane.scale
            yield _discs("slots", pane, slots, 1.25 * self._diameter(pane), dimmed(PAPER, 0.2))
        cross = 0.16 * np.array([[[-1, 0], [1, 0]], [[0, -1], [0, 1]]])
        yield _lines("target", pane, target + cross, 0.06, TARGET)

    def _robots(self, moment: Moment, bodies: Array) -> Iterator[Shape]:
        pane, diameter = moment.pane, self._diameter(moment.pane)
        yield _discs("probing", pane, bodies[sorted(moment.probing)], 1.35 * diameter, PAPER)
        for colour, members in self._members.items():
            yield _discs("robots", pane, bodies[members], diameter, colour)
        yield from self._numbers(pane, bodies[1:])

    def _numbers(self, pane: Pane, places: Array) -> Iterator[Shape]:
        """Number discs within, or else beside them: on alternate sides where they crowd."""
        diameter = self._diameter(pane)
        rows = np.arange(0, len(places), math.ceil(len(places) / _MOST_NUMBERS))
        places, height, colour = places[rows], 0.7 * diameter, NIGHT
        if diameter < _SMALLEST_NUMBERED_DISC:
            sides = (-1.0) ** np.arange(len(rows))[:, None] if diameter < 0.2 else 1.0
            _, outward = self._spacing_and_outward
            places = places + (diameter / 2 + 0.2) * sides * outward[rows]
            height, colour = 0.19, dimmed(PAPER, 0.85)
        for row, place in zip(rows, places, strict=True):
            if (np.abs(place) <= pane.half_size).all():
                yield Shape(
                    "numbers", "text", place[None] + pane.centre, height, colour, f"{row + 1}"
                )

    def _trails(self, moment: Moment, focus: Array) -> Iterator[Shape]:
        scenario, pane = self._scenario, moment.pane
        pieces = min(max(_MOST_TRAIL_SEGMENTS // scenario.robots, 1), 3)
        stride = math.ceil(scenario.steps / 50)
        newest = math.ceil(moment.step / stride)
        steps = (stride * np.arange(newest - pieces - 1, newest + 1.0)).clip(
            moment.step - stride * pieces, moment.step
        )
        paths = (geometry.positions_at(moment.tracks, steps) - focus) * pane.scale
        width = min(0.035, self._diameter(pane) / 7)
        for colour, members in [(TARGET, [0]), *self._members.items()]:
            segments = geometry.segments_of(paths[:, members])
            yield _lines("trails", pane, segments, width, dimmed(colour, 0.55))

    def _graph(self, name: str, pane: Pane, bodies: Array) -> Shape:
        diameter = self._diameter(pane)
        segments = bodies[self._links(name)]
        if name != "cost":
            segments = geometry.arrows(segments, diameter / 2, 0.33 * diameter)
        width = diameter / (6 if name == "cost" else 16)
        return _lines(name, pane, segments, max(width, 0.015), _GRAPH_COLOURS[name])

    def _links(self, name: str) -> NDArray[np.intp]:
        """Return pairs of ids, from the robot that is heard to the one that hears it."""
        if name not in self._known_links:
            links = links_of(getattr(self._scenario.graphs, name))
            pairs = [(j, i) for i, j in links if name != "cost" or i < j][:_MOST_LINKS]
            self._known_links[name] = np.array(pairs, dtype=np.intp).reshape(-1, 2)
        return self._known_links[name]


class Replay:
    """Two episodes from one start, side by side: with the initial gains, and the learned."""

    TITLES = ("initial gains", "learned gains")
    SECONDS = 8.0
    _SECONDS_AT_EACH_END = 1.0

    def __init__(self, scene: Scene, scenario: Scenario, episodes: Array) -> None:
        episodes = geometry.tamed(episodes)
        self.last_step = geometry.last_step_of_interest(episodes, scenario.offsets)
        self._episodes = episodes[:, : self.last_step + 1]
        half_size = np.array([3.85, 3.85])
        centres = np.array([[-4.0, 0.0], [4.0, 0.0]])
        self.panes = [scene.pane(c, half_size, self._episodes, snug=True) for c in centres]

    def step_at(self, seconds: float) -> float:
        """Return the step on show at this time. The loop rests briefly at each end."""
        rest = self._SECONDS_AT_EACH_END
        progress = (seconds % self.SECONDS - rest) / (self.SECONDS - 2 * rest)
        return self.last_step * min(max(progress, 0.0), 1.0)

    def moments(self, step: float) -> list[Moment]:
        """Return both panes' contents."""
        pairs = zip(self.panes, self._episodes, strict=True)
        return [Moment(pane, tracks, step) for pane, tracks in pairs]

    def titles(self) -> list[Shape]:
        """Return the panes' headings."""
        pairs = zip(self.TITLES, self.panes, strict=True)
        return [text(title, pane.centre[0], pane.half_size[1] + 0.4, 0.42) for title, pane in pairs]


def _discs(name: str, pane: Pane, points: Array, diameter: float, colour: str) -> Shape:
    inside = points[(np.abs(points) <= pane.half_size).all(axis=1)]
    return Shape(name, "discs", inside + pane.centre, diameter, colour)


def _lines(name: str, pane: Pane, segments: Array, width: float, colour: str) -> Shape:
    inside = geometry.clipped(segments, pane.half_size).reshape(-1, 2)
    return Shape(name, "lines", inside + pane.centre, width, colour)
