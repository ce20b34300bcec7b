"""Where a team's map comes from."""

from __future__ import annotations

from dataclasses import dataclass

NO_TOPIC, USUAL_TOPIC = "none", "map"


@dataclass(frozen=True)
class MapSettings:
    """Only the node that holds the target reads these, so ``file`` need exist only on its host.

    Attributes
    ----------
    topic
        That of an OccupancyGrid, or `NO_TOPIC`. A ``file`` is published on it.
    file
        The absolute path of a YAML file for ``map_server``.
    clearance
        The least distance from a slot to a wall, instead of what the robots' size suggests.
    """

    topic: str | None = None
    file: str | None = None
    clearance: float | None = None

    @property
    def is_named(self) -> bool:
        """Whether the scenario counts on a map, rather than taking one if it comes."""
        return bool(self.file) or self.topic not in (None, NO_TOPIC)
