"""A body's pose from the transforms on ``/tf``, which REP 105 chains as map, odom and base.

A localiser dates ``map -> odom`` ahead, and repeats it until it has new evidence. So its newest
value is composed with odometry's transform, at odometry's stamp, and only a new value is a fix.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.hardware.readings import Motion, Reading
from zo_formation.scenario.frames import is_arena_frame

BASE_FRAMES = ("base_link", "base_footprint")

_MOST_FRAMES_NAMED = 6


def is_base_frame(name: str, given: str | None = None) -> bool:
    """Tell whether a frame is a robot's own, by the usual names or a given one."""
    return name.endswith(BASE_FRAMES) or name.lstrip("/") == (given and given.lstrip("/"))


class Link(NamedTuple):
    """A child frame's pose in its parent: ``x, y, z`` and a quaternion ``x, y, z, w``."""

    parent: str
    child: str
    stamp: int
    pose: tuple[float, ...]
    static: bool = False


class Chain(NamedTuple):
    """The links between the arena's frame and a body's, each list from the top down.

    Attributes
    ----------
    to_arena
        From the tree's root to the arena's frame.
    correction, motion
        From the root to the odometry's frame, and from there to the body. A tracker may give all
        of it as motion.
    """

    frame: str
    to_arena: list[Link]
    correction: list[Link]
    motion: list[Link]

    @property
    def may_wait(self) -> bool:
        """Whether a localiser corrects odometry, and so may have nothing new to say at rest."""
        return not all(link.static for link in self.correction)

    @property
    def drifts(self) -> bool:
        """Whether odometry is all that ever changes."""
        return not self.may_wait and "odom" in self.motion[0].parent


class TransformTree:
    """The newest transform of each frame on one topic.

    The body is the first of ``base_frames`` that the tree has. Without a ``map_frame``, the arena's
    is known by its name.
    """

    def __init__(self, base_frames: Sequence[str], map_frame: str | None = None) -> None:
        self._base_frames = [frame.lstrip("/") for frame in base_frames]
        self._map_frame = map_frame and map_frame.lstrip("/")
        self._odometry: bool | None = None
        self._links: dict[str, Link] = {}
        self._stamp: int | None = None
        self._correction: list[tuple[float, ...]] | None = None

    def give_odometry(self, wanted: bool) -> None:
        """Say whether the body's motion must serve as odometry too, as no topic brings any.

        Either way a source of odometry has begun, so the next pose is a fix that it can join.
        """
        if wanted != self._odometry:
            self._odometry, self._correction = wanted, None

    def take(self, links: Iterable[Link]) -> list[Reading]:
        """Take one message's transforms, and return what is new of the body."""
        for link in links:
            parent, child = link.parent.lstrip("/"), link.child.lstrip("/")
            self._links[child] = link._replace(parent=parent, child=child)
        if not isinstance(chain := self.chain(), Chain):
            return []
        stamp = next(link.stamp for link in chain.motion if not link.static)
        if stamp == self._stamp:
            return []
        self._stamp, readings = stamp, []
        if self._odometry and chain.may_wait:
            readings.append(_reading(stamp, _product(chain.motion), "odom", fix=False))
        correction = [link.pose for link in chain.correction]
        if correction != self._correction or not chain.may_wait:
            self._correction = correction
            pose = _inverse(_product(chain.to_arena)) @ _product(chain.correction + chain.motion)
            readings.append(_reading(stamp, pose, chain.frame, fix=True))
        return readings

    def chain(self) -> Chain | str:
        """Return the links that place the body, or say which is missing."""
        parents = {link.parent for link in self._links.values()}
        known = parents | self._links.keys()
        body = next((frame for frame in self._base_frames if frame in known), None)
        if body is None:
            wanted = " or ".join(self._base_frames)
            some = ", ".join(sorted(known, key=lambda f: "base" not in f)[:_MOST_FRAMES_NAMED])
            advice = f"; set 'base_frame', as it has {some}" if known else "; start the driver"
            return f"has no frame {wanted}{advice}"
        links = self._down_to(body)
        frames = [*(link.parent for link in links), body]
        frame = self._arena_frame(frames)
        if frame is None:
            return (
                f"has no transform from {self._map_frame or 'map'} to {frames[0]}, only "
                f"{' -> '.join(frames)}; start the localiser and the driver, and give the "
                "localiser a first pose, or set 'map_frame'"
            )
        to_arena = self._down_to(frame)
        while to_arena and links and to_arena[0] is links[0]:
            del to_arena[0], links[0]
        moving = [index for index, link in enumerate(links) if not link.static]
        if not moving:
            return f"has only static transforms from {frame} to {body}"
        split = next((i for i in moving if "odom" in links[i].parent), moving[-1])
        return Chain(frame, to_arena, links[:split], links[split:])

    def mount_of(self, frame: str) -> tuple[Motion, int] | None:
        """Return a sensor's pose on the body, and 1 if it is upright or -1 if upside down."""
        links, given = self._down_to(frame.lstrip("/")), next(iter(self._base_frames), None)
        below = [index for index, link in enumerate(links) if is_base_frame(link.parent, given)]
        if not (below and np.isfinite(matrix := _product(links[below[0] :])).all()):
            return None
        return _reading(0, matrix, frame, fix=False).motion, 1 if matrix[2, 2] > 0 else -1

    def _arena_frame(self, frames: list[str]) -> str | None:
        """Find it in the tree whose root is the first of these frames."""
        wanted = self._map_frame or "map"
        above = self._down_to(wanted)
        if (above[0].parent if above else wanted) == frames[0]:
            return wanted
        return None if self._map_frame else next(filter(is_arena_frame, frames), None)

    def _down_to(self, frame: str) -> list[Link]:
        links: list[Link] = []
        while (link := self._links.get(frame)) and link not in links:  # Frames may form a loop.
            links.insert(0, link)
            frame = link.parent
        return links


def _product(links: list[Link]) -> Array:
    """Return the homogeneous matrix of these transforms, one after the other."""
    product = np.eye(4)
    for link in links:
        *shift, x, y, z, w = link.pose
        scale = 2 / (x * x + y * y + z * z + w * w or math.nan)
        cross, matrix = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), np.eye(4)
        matrix[:3, 3] = shift
        with np.errstate(all="ignore"):  # A reading that is not finite is refused later.
            matrix[:3, :3] += scale * (w * cross + cross @ cross)
            product = product @ matrix
    return product


def _inverse(matrix: Array) -> Array:
    inverse = np.eye(4)
    inverse[:3, :3] = matrix[:3, :3].T
    inverse[:3, 3] = -matrix[:3, :3].T @ matrix[:3, 3]
    return inverse


def _reading(stamp: int, matrix: Array, frame: str, fix: bool) -> Reading:
    x, y, z = matrix[:3, 3].tolist()
    motion = Motion(complex(x, y), math.atan2(matrix[1, 0], matrix[0, 0]))
    return Reading(stamp, motion, frame, fix, z)
