"""Whose turn it is, and when to stop. The schedule never sees a state or a gain."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from zo_formation.arrays import Stream, random_stream
from zo_formation.learning.clusters import Clusters
from zo_formation.learning.episode import EpisodeCall, RoundCall, Snapshot, Status
from zo_formation.learning.methods import method_named
from zo_formation.learning.settings import Settings

CONVERGED = "no robot improves any more"
NOT_FOUND = "no stabilising gain was found"

_MOST_SWEEPS = 50


@dataclass(frozen=True)
class Outcome:
    """How a run ended: ``state`` is "finished", "interrupted" or "failed".

    A run that ends at a limit also has the ``remark`` that a learner last made on its progress.
    """

    state: str
    reason: str
    remark: str = ""


def count_episodes(count: int) -> str:
    """Put a number of episodes into words."""
    return f"{count} episode{'' if count == 1 else 's'}"


def cluster_of_turn(turn: int, clusters: int, order: str, seed: int) -> int:
    """Pick a cluster, so that each has one turn in every round."""
    round_number, place = divmod(turn, clusters)
    if order == "shuffled":
        return int(random_stream(seed, Stream.ORDER, round_number).permutation(clusters)[place])
    return place


class Schedule:
    """Calls the episodes. A turn lasts until no robot wants more.

    Under the guard, the first turn is nobody's: robots only watch their initial gains. If the
    method shares, a turn is everybody's, and its episode is followed by `rounds`.
    """

    def __init__(self, clusters: Clusters, settings: Settings, seed: int) -> None:
        self._clusters = [frozenset(cluster) for cluster in clusters]
        self._settings, self._seed = settings, seed
        self._turn = self._position = 0
        self._finished: set[int] = set()
        self._method = method_named(settings.method)
        guarded = settings.guard or self._method.always_guarded
        self._opening_turns = int(guarded and self._method.learns and not self._method.shares)
        self._everybody = frozenset().union(*clusters)
        self._round_wanted = self._searching = False
        self._verdict: Outcome | None = None
        self.episodes, self._remark = 0, ""

    @property
    def outcome(self) -> Outcome | None:
        """Why the run is over, or ``None`` while there is another episode to call."""
        if self._verdict:
            return self._verdict
        cap = self._settings.episodes
        if cap is not None and self.episodes >= cap:
            if self._searching:
                return Outcome("failed", f"{NOT_FOUND} in {count_episodes(cap)}; allow more")
            verb = "reached" if self.episodes == cap else "was already past"
            return Outcome("finished", f"{verb} the limit of {count_episodes(cap)}", self._remark)
        rounds = (self._turn - self._opening_turns) // len(self._clusters)
        if cap is None and rounds >= self._method.most_rounds:
            return Outcome(
                "finished", f"some robots had not settled after {rounds} rounds", self._remark
            )
        return None

    def call(self) -> EpisodeCall:
        """Describe the next episode."""
        settings, method = self._settings, self._method
        if method.shares:
            return EpisodeCall(self.episodes, self._turn, 0, 0, self._everybody, self.episodes)
        turn = self._turn - self._opening_turns
        cluster = cluster_of_turn(max(turn, 0), len(self._clusters), settings.order, self._seed)
        probing = turn >= 0 and method.learns
        active = self._clusters[cluster] - self._finished if probing else frozenset()
        repeat = self._position % 2 if turn >= 0 and method.paired else 0
        return EpisodeCall(
            self.episodes, self._turn, self._position, cluster, active, self.episodes - repeat
        )

    def record(self, statuses: Mapping[int, Status]) -> bool:
        """Take every robot's status for the episode; return whether that was the turn's last."""
        self.episodes += 1
        self._position += 1
        if self._failed(statuses):
            return False
        if any(status.wants_more for status in statuses.values()):
            self._finished.update(i for i, status in statuses.items() if not status.wants_more)
            return False
        self._turn, self._position, self._finished = self._turn + 1, 0, set()
        return self.record_round(statuses)

    def rounds(self) -> Iterator[RoundCall]:
        """Call the rounds of sharing after a turn's last episode. `record_round` follows each."""
        count, order = len(self._clusters), self._settings.order
        for position in range(_MOST_SWEEPS * count):
            if not self._round_wanted:
                return
            cluster = self._clusters[cluster_of_turn(position, count, order, self._seed)]
            yield RoundCall(self._turn - 1, position, cluster, position // count)

    def record_round(self, statuses: Mapping[int, Status]) -> bool:
        """Take every robot's status for a round; return false if one failed."""
        self._verdict, self._round_wanted = None, False
        if self._failed(statuses):
            return False
        self._round_wanted = self._method.shares and any(s.wants_round for s in statuses.values())
        self._searching = any(status.searching for status in statuses.values())
        endless = self._method.deployed or self._settings.episodes is not None
        reasons = (f"robot {i}: {s.reason}" for i, s in sorted(statuses.items()) if s.reason)
        self._remark = next(reasons, "")
        if not endless and all(s.settled for s in statuses.values()):
            self._verdict = Outcome("finished", self._remark or CONVERGED)
        return True

    def _failed(self, statuses: Mapping[int, Status]) -> bool:
        for robot in sorted(statuses):
            if statuses[robot].failure:
                self._verdict = Outcome("failed", f"robot {robot}: {statuses[robot].failure}")
                return True
        return False

    def snapshot(self) -> Snapshot:
        """Return the state between two turns."""
        reason = self._verdict.reason if self._verdict else ""
        return {
            "episodes": self.episodes,
            "turn": self._turn,
            "settled": bool(reason),
            "reason": reason,
            **({"searching": True} if self._searching else {}),
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot."""
        self.episodes, self._turn, self._position = snapshot["episodes"], snapshot["turn"], 0
        self._finished, self._searching = set(), snapshot.get("searching", False)
        settled = snapshot["settled"] and self._settings.episodes is None
        self._verdict = Outcome("finished", snapshot.get("reason", CONVERGED)) if settled else None
