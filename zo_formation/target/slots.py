"""The slots: the formation, carried along by the target."""

from __future__ import annotations

from collections.abc import Sequence

from zo_formation.target.motion import Place, TargetMotion


class Slots:
    """Each robot's place, at a fixed offset from the target. Stamps are in nanoseconds."""

    def __init__(self, motion: TargetMotion, offsets: Sequence[complex]) -> None:
        self._motion, self.offsets = motion, offsets

    def target(self, stamp: int) -> Place:
        """Return where the target is."""
        return self._motion.at(stamp)

    def slot(self, robot: int, stamp: int) -> Place:
        """Return where a robot should be."""
        position, velocity = self.target(stamp)
        return Place(position + self.offsets[robot - 1], velocity)
