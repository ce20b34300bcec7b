"""The team in metres in ``map``, for rviz and the tour's animation. This imports without ROS."""

from __future__ import annotations

import cmath
import math
import textwrap
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from zo_formation.reports import geometry
from zo_formation.reports.bodies import body_radius
from zo_formation.reports.palette import NIGHT, PAPER, TARGET, WARNING, cluster_colour, dimmed
from zo_formation.reports.scene import Shape
from zo_formation.scenario.model import Scenario
from zo_formation.target.motion import Points, Pose, as_coordinates

_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 25))
_ARROW = 1.7 * np.array([1, -0.6 + 0.6j, -0.25, -0.6 - 0.6j, 1])
_CORNERS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]])
_MOST_TRAIL_POINTS, _LONGEST_TRAIL = 600, 30
_SECONDS_OF_A_REFUSAL = 8.0
_LETTERS_PER_LINE, _MOST_LINES = 64, 8


class MapView:
    """Keeps the newest of what was heard, and draws it. Times are seconds on any steady clock.

    Attributes
    ----------
    target, slots, route, status
        The target's pose, the slots' places, where it is bound, and what it is doing.
    holds
        Why each robot stands still, or empty.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._hardware, self._radius = scenario.hardware, body_radius(scenario)
        self._trail_length = min(_LONGEST_TRAIL, max(_MOST_TRAIL_POINTS // scenario.robots, 2))
        self._poses: dict[int, Pose] = {}
        self._trails: dict[int, deque[complex]] = {}
        self._refusal, self._refused_at = "", -math.inf
        self.target: Pose | None = None
        self.slots: Points = np.zeros(0, dtype=complex)
        self.route: Sequence[Pose] = ()
        self.status = ""
        self.holds: dict[int, str] = {}

    def hear_pose(self, robot: int, pose: Pose) -> None:
        """Take a robot's pose. Its trail begins anew after a jump, as between episodes."""
        trail = self._trails.setdefault(robot, deque([pose.position], maxlen=self._trail_length))
        step = abs(pose.position - trail[-1])
        if step > 10 * self._radius:
            trail.clear()
        if step > self._radius / 2:
            trail.append(pose.position)
        self._poses[robot] = pose

    def hear_refusal(self, reason: str, now: float) -> None:
        """Show for a while why a command was refused."""
        self._refusal, self._refused_at = reason, now

    def draw(self, now: float) -> list[Shape]:
        """Return the whole picture."""
        return [*self.shapes(), *self._words(now)]

    def shapes(self) -> list[Shape]:
        """Return the picture without its lines of text."""
        shapes = [*self._arena(), *self._target()]
        for robot, pose in sorted(self._poses.items()):
            shapes += self._robot(robot, pose)
        return [shape for shape in shapes if len(shape.points)]

    def _arena(self) -> Iterator[Shape]:
        if hardware := self._hardware:
            for half, strength in ((np.array(hardware.arena) / 2, 0.8), (hardware.fence, 0.25)):
                corners = _CORNERS * half @ np.array([1, 1j])
                yield _path("arena", corners, self._radius / 5, dimmed(PAPER, strength))

    def _target(self) -> Iterator[Shape]:
        radius, width = self._radius, self._radius / 6
        # In real time, a slot is the place of a robot's look-ahead point.
        size = radius * (1.0 if self._hardware else 2.5)
        yield Shape("slots", "discs", as_coordinates(self.slots), size, dimmed(PAPER, 0.25))
        if self.target:
            yield _path("target", self.target.carry(radius * _ARROW), width, TARGET)
        if self.target and self.route:
            way, faint = [self.target, *self.route], dimmed(TARGET, 0.55)
            yield _path("route", np.array([pose.position for pose in way]), width / 2, faint)
            yield _path("route", self.route[-1].carry(radius * _ARROW), width, faint)

    def _robot(self, robot: int, pose: Pose) -> Iterator[Shape]:
        radius, colour = self._radius, cluster_colour(robot - 1)
        centre, trail = as_coordinates(np.array([pose.position])), self._trails[robot]
        yield _path("trails", np.array([*trail, pose.position]), radius / 6, dimmed(colour, 0.55))
        yield Shape("robots", "discs", centre, 2 * radius, colour)
        yield Shape("numbers", "text", centre, 1.3 * radius, NIGHT, str(robot))
        if hardware := self._hardware:
            nose = pose.position + cmath.rect(radius, pose.heading) * np.array([0.7, 1.4])
            yield _path("numbers", nose, radius / 4, PAPER)
            circle = hardware.point_ahead(*pose) + hardware.spacing / 2 * _CIRCLE
            held = self.holds.get(robot)
            yield _path("safety", circle, radius / 8, WARNING if held else dimmed(colour, 0.55))

    def _words(self, now: float) -> Iterator[Shape]:
        """Write beneath the arena, or else beneath the team."""
        lines = [(f"target: {self.status}" if self.status else "waiting for the team", PAPER)]
        if now < self._refused_at + _SECONDS_OF_A_REFUSAL:
            lines.append((self._refusal, TARGET))
        for reason in dict.fromkeys(filter(None, self.holds.values())):
            ids = [str(robot) for robot, hold in sorted(self.holds.items()) if hold == reason]
            lines.append((f"robot{'s' * (len(ids) > 1)} {', '.join(ids)}: {reason}", WARNING))
        if self._hardware:
            height = max(self._hardware.arena) / 28
            top = -1j * self._hardware.arena[1] / 2
        else:
            centre, height = self.target.position if self.target else 0j, 1.2 * self._radius
            top = centre - 1j * (np.abs(self.slots - centre).max(initial=0) + 2 * self._radius)
        rows = [(row, c) for line, c in lines for row in textwrap.wrap(line, _LETTERS_PER_LINE)]
        for index, (row, colour) in enumerate(rows[:_MOST_LINES], 1):
            place = as_coordinates(np.array([top - 1.3j * height * index]))
            yield Shape("text", "text", place, height, colour, row)


def _path(name: str, points: Points, width: float, colour: str) -> Shape:
    segments = geometry.segments_of(as_coordinates(points))
    return Shape(name, "lines", segments.reshape(-1, 2), width, colour)
