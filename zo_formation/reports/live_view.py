"""What rviz shows at each instant, given what has been heard. This module imports without ROS."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import EpisodeCall
from zo_formation.protocol.codec import decode
from zo_formation.protocol.messages import REQUESTS, Finish, Play
from zo_formation.reports import geometry
from zo_formation.reports.scene import Moment, Replay, Scene, Shape, text
from zo_formation.scenario.model import Scenario
from zo_formation.target.guidance import NOT_STEERED

_LIVE_PANE = np.array([7.85, 4.7])
_LONGEST_GLIDE_SECONDS = 2.0


class LiveView:
    """The live team, and after the run its replay.

    Each ``hear`` method raises `ValueError` for a message that does not fit, and changes nothing.
    Times are seconds on any steady clock.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._scene = scenario, Scene(scenario)
        self._tracks: Array = scenario.target_position.reshape(1, 1, 2)
        self._tracks_at, self._glide_seconds = -math.inf, 0.0
        self._call: EpisodeCall | None = None
        self._ending, self._cost = "", math.nan
        self._replay: Replay | None = None
        self._replay_at, self._steered = 0.0, False

    @property
    def replaying(self) -> bool:
        """Whether the run is over and its replay is on."""
        return self._replay is not None

    def moving(self, now: float) -> bool:
        """Return whether the picture changes with time alone."""
        return self.replaying or now < self._tracks_at + self._glide_seconds

    def hear_tracks(self, tracks: Array, now: float) -> None:
        """Take the episode so far. If it has grown by one step, the robots glide there."""
        self._check_tracks(tracks)
        interval, one_more = now - self._tracks_at, len(tracks) == len(self._tracks) + 1
        self._glide_seconds = interval if one_more and interval < _LONGEST_GLIDE_SECONDS else 0.0
        self._tracks, self._tracks_at = tracks, now

    def hear_replay(self, episodes: Array, now: float) -> None:
        """Take the tracks of the initial and the learned gains."""
        if episodes.shape[:1] != (2,):
            raise ValueError(f"expected two episodes, not shape {episodes.shape}")
        self._check_tracks(episodes[0])
        self._replay, self._replay_at = Replay(self._scene, self._scenario, episodes), now

    def hear_request(self, message: str) -> None:
        """Follow the clock's episodes, and the end of its run."""
        request = decode(message, *REQUESTS)
        if isinstance(request, Play):
            if not request.call.active <= self._scenario.senses.keys():
                raise ValueError("the probing robots are not in this team")
            if self._ending:  # A new run has begun.
                self._replay = None
            self._call, self._ending = request.call, ""
        elif isinstance(request, Finish):
            self._ending = request.state

    def hear_cost(self, cost: float) -> None:
        """Take the team's cost."""
        self._cost = cost

    def hear_clusters(self, message: str) -> None:
        """Take the clusters, as a JSON list of lists of ids."""
        try:
            clusters = tuple(tuple(map(int, cluster)) for cluster in json.loads(message))
        except (TypeError, OverflowError, RecursionError):
            raise ValueError("expected lists of ids") from None
        if sorted(robot for cluster in clusters for robot in cluster) != [*self._scenario.senses]:
            raise ValueError("the clusters do not hold each robot of this team once")
        self._scene = Scene(self._scenario, clusters)

    def hear_status(self, status: str) -> None:
        """Take the target's status. This view does not know where a steered team's slots are."""
        self._steered = status != NOT_STEERED

    def draw(self, layers: Iterable[str], now: float) -> dict[str, list[Shape]]:
        """Return the shapes of these layers. The text belongs to the team's."""
        self._scene.shows_slots = self.replaying or not self._steered
        moments, words = self._replayed(self._replay, now) if self._replay else self._live(now)
        drawn = {
            layer: [shape for moment in moments for shape in self._scene.draw(layer, moment)]
            for layer in layers
        }
        drawn.get("team", []).extend([self._headline(), *words])
        return drawn

    def _check_tracks(self, tracks: Array) -> None:
        if tracks.shape[1:] != (self._scenario.robots + 1, 2) or not len(tracks):
            raise ValueError(f"shape {tracks.shape} does not fit {self._scenario.robots} robots")

    def _live(self, now: float) -> tuple[list[Moment], list[Shape]]:
        tracks, step = geometry.tamed(self._tracks), len(self._tracks) - 1.0
        if self.moving(now):
            step -= 1 - (now - self._tracks_at) / self._glide_seconds
        pane = self._scene.pane(np.zeros(2), _LIVE_PANE, tracks)
        probing = self._call.active if self._call and not self._ending else frozenset()
        notes = [f"step {len(tracks) - 1}" if tracks.shape[1] > 1 else "no positions heard yet"]
        if self._call and probing:
            notes.append(f"cluster {self._call.cluster + 1} is probing (white rings)")
        return [Moment(pane, tracks, step, probing)], [_footnote(notes, pane.cell)]

    def _replayed(self, replay: Replay, now: float) -> tuple[list[Moment], list[Shape]]:
        step = replay.step_at(now - self._replay_at)
        moments, words = replay.moments(step), replay.titles()
        for moment in moments:
            positions = geometry.positions_at(moment.tracks, step)
            distance = geometry.slot_distance(positions, self._scenario.offsets)
            x, y = moment.pane.centre[0], -moment.pane.half_size[1] - 0.35
            words.append(text(f"{distance:.2g} m from the slots", x, y, 0.32, 0.85))
        notes = ["replay from one start", f"step {step:.0f}"]
        return moments, [*words, _footnote(notes, replay.panes[0].cell)]

    def _headline(self) -> Shape:
        parts = [f"episode {self._call.episode + 1}"] if self._call else []
        parts += [] if math.isnan(self._cost) else [f"cost {self._cost:.5g}"]
        parts += [self._ending] if self._ending else []
        return text("  |  ".join(parts) or "waiting for the team", 0.0, 5.15, 0.46)


def _footnote(notes: list[str], cell: float) -> Shape:
    return text("  |  ".join([*notes, f"grid {cell:g} m"]), 0.0, -5.1, 0.3, 0.65)
