"""The clock's view of who is there, from heartbeats."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from zo_formation.team.messages import SILENCE_SECONDS, Heartbeat

_MOST_NAMED = 12


@dataclass
class _Presence:
    heartbeat: Heartbeat
    silence: float = 0.0
    overlaps: bool = False
    """Heard again after a newer instance of its name: a twin, not a predecessor."""


class Roster:
    """Knows each node that the run needs, by name, and the fingerprint that it must show."""

    def __init__(self, clock: str, fingerprints: Mapping[str, str]) -> None:
        self._clock, self._fingerprints = clock, fingerprints
        self._present: dict[str, dict[str, _Presence]] = {}

    def hear(self, heartbeat: Heartbeat) -> None:
        """Note a heartbeat."""
        instances = self._present.setdefault(heartbeat.sender, {})
        newest = next(reversed(instances), None)
        overlaps = heartbeat.instance in instances and heartbeat.instance != newest
        instances[heartbeat.instance] = _Presence(heartbeat, overlaps=overlaps)

    def age(self, seconds: float) -> None:
        """Let time pass, and forget who has been silent too long."""
        for name, instances in list(self._present.items()):
            for instance, presence in list(instances.items()):
                presence.silence += seconds
                if presence.silence > SILENCE_SECONDS:
                    del instances[instance]
            if not instances:
                del self._present[name]

    def heartbeats(self) -> list[Heartbeat]:
        """Return the last heartbeat of every needed node that is present."""
        needed = (self._present.get(name, {}) for name in self._fingerprints)
        return [presence.heartbeat for instances in needed for presence in instances.values()]

    def conflict(self) -> str:
        """Describe nodes that must be stopped before the run can go on, if there are any."""
        twins, strangers = [], []
        for name, instances in self._present.items():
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

    def absence(self) -> str:
        """Describe who is missing or not connected yet, if anyone is."""
        if silent := [name for name in self._fingerprints if name not in self._present]:
            return f"no word from {_list(silent)}"
        # Two instances that do not overlap are a restart: wait until the old one is forgotten.
        if restarted := [name for name, instances in self._present.items() if len(instances) > 1]:
            return f"a new process has appeared as {_list(restarted)}"
        beats = self.heartbeats()
        if deaf := [beat.sender for beat in beats if beat.clock != self._clock]:
            return f"the clock is not heard by {_list(deaf)}"
        if links := [f"{name} to {beat.sender}" for beat in beats for name in beat.unmatched]:
            return f"no connection from {_list(links)}"
        return ""


def _list(names: Iterable[str]) -> str:
    names = list(names)
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
