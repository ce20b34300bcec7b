"""The clock's view of who is there and working, from heartbeats."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from zo_formation.protocol.messages import SILENCE_SECONDS, Heartbeat

CONFLICT_SECONDS = 10.0
"""A conflict does not mend itself, except when a second team was started by mistake and quits."""

STALL_SECONDS = 8.0
"""With every node alive and idle for this long, a message has been lost for good."""

_MOST_NAMED = 12


@dataclass
class _Presence:
    heartbeat: Heartbeat
    silence: float = 0.0
    overlaps: bool = False
    """Heard again after a newer instance of its name: a twin, not a predecessor."""


class Liveliness:
    """Knows each node that the run needs, by name, and the fingerprint that it must show."""

    def __init__(self, clock: str, fingerprints: Mapping[str, str], timeout: float) -> None:
        self.clock, self._fingerprints, self._timeout = clock, fingerprints, timeout
        self._present: dict[str, dict[str, _Presence]] = {}
        self._in_conflict = self._stalled = 0.0
        self._progress = 0
        self.waited = 0.0
        self.excused: frozenset[str] = frozenset()

    @property
    def hopeless(self) -> bool:
        """Whether the obstacle has lasted too long to wait for its end."""
        return self.waited > self._timeout or self._in_conflict > CONFLICT_SECONDS

    def obstacle(self, seconds: float, awaited: Sequence[str]) -> str:
        """Let time pass, and say what holds the team up. ``awaited`` owe the clock a reply."""
        self._age(seconds)
        conflict = self._conflict()
        self._in_conflict = self._in_conflict + seconds if conflict else 0.0
        obstacle = conflict or self._absence() or self._stall(seconds, awaited)
        self.waited = self.waited + seconds if obstacle else 0.0
        return obstacle

    def note_reply(self) -> None:
        """Take a reply as a sign of progress."""
        self._stalled = 0.0

    def hear(self, heartbeat: Heartbeat) -> None:
        """Note a heartbeat."""
        instances = self._present.setdefault(heartbeat.sender, {})
        newest = next(reversed(instances), None)
        overlaps = heartbeat.instance in instances and heartbeat.instance != newest
        instances[heartbeat.instance] = _Presence(heartbeat, overlaps=overlaps)

    def heartbeats(self) -> list[Heartbeat]:
        """Return the last heartbeat of every needed node that is present."""
        needed = (self._present.get(name, {}) for name in self._needed())
        return [presence.heartbeat for instances in needed for presence in instances.values()]

    def _needed(self) -> list[str]:
        return [name for name in self._fingerprints if name not in self.excused]

    def _taking_part(self) -> dict[str, dict[str, _Presence]]:
        return {name: found for name, found in self._present.items() if name not in self.excused}

    def _age(self, seconds: float) -> None:
        """Let time pass, and forget who has been silent too long."""
        for name, instances in list(self._present.items()):
            for instance, presence in list(instances.items()):
                presence.silence += seconds
                if presence.silence > SILENCE_SECONDS:
                    del instances[instance]
            if not instances:
                del self._present[name]

    def _conflict(self) -> str:
        """Describe nodes that must be stopped before the run can go on, if there are any."""
        twins, strangers = [], []
        for name, instances in self._taking_part().items():
            if any(presence.overlaps for presence in instances.values()):
                twins.append(name)
            newest = next(reversed(instances.values())).heartbeat
            if newest.fingerprint != self._fingerprints.get(name):
                strangers.append(name)
        if strangers:
            return (
                f"a different scenario or method from the clock's is loaded by {_list(strangers)}"
            )
        if twins:
            return f"more than one node is running as {_list(twins)}"
        return ""

    def _absence(self) -> str:
        """Describe who is missing or not connected yet, if anyone is."""
        if silent := [name for name in self._needed() if name not in self._present]:
            return f"no word from {_list(silent)}"
        # Two instances that do not overlap are a restart: wait until the old one is forgotten.
        if restarted := [
            name for name, instances in self._taking_part().items() if len(instances) > 1
        ]:
            return f"a new process has appeared as {_list(restarted)}"
        beats = self.heartbeats()
        if deaf := [beat.sender for beat in beats if beat.clock != self.clock]:
            return f"the clock is not heard by {_list(deaf)}"
        unmatched = ((name, beat.sender) for beat in beats for name in beat.unmatched)
        if links := [
            f"{name} to {sender}" for name, sender in unmatched if name not in self.excused
        ]:
            return f"no connection from {_list(links)}"
        return ""

    def _stall(self, seconds: float, awaited: Sequence[str]) -> str:
        beats = self.heartbeats()
        before, self._progress = self._progress, sum(beat.progress for beat in beats)
        working = self._progress != before or any(beat.busy for beat in beats)
        self._stalled = self._stalled + seconds if awaited and not working else 0.0
        if self._stalled <= STALL_SECONDS:
            return ""
        return f"a message was lost, and {awaited[0]} still waits for it"


def _list(names: Iterable[str]) -> str:
    names = list(names)
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
