"""The distances that a route keeps."""

from __future__ import annotations

import math
from dataclasses import dataclass

from zo_formation.scenario.model import Scenario
from zo_formation.target.envelope import Envelope, distances
from zo_formation.target.motion import as_points

_WIDEST_POINT_MASS = 0.3


@dataclass(frozen=True)
class Berth:
    """All are in metres.

    Attributes
    ----------
    clearance
        The least distance from a slot to a wall. It holds the body, whichever way that faces.
    spacing, file_gap
        The least distance between two slots, and that at which one follows another at full speed.
    look_ahead, body_clearance
        How far a body trails its slot, and the least distance from its centre to a wall. These
        count only on a straight approach, where it is known which way the body faces.
    """

    clearance: float
    spacing: float
    file_gap: float
    look_ahead: float
    body_clearance: float

    @property
    def comfort(self) -> float:
        """The room beyond the least that is worth a longer way."""
        return 0.8 * self.clearance

    @property
    def stride(self) -> float:
        """The distance between the points of a route."""
        return self.clearance / 5


def berth_of(scenario: Scenario, envelope: Envelope) -> Berth:
    """Return the distances for a scenario's robots. Point masses are sized by their formation."""
    asked = scenario.map.clearance
    if (hardware := scenario.hardware) and (arena := envelope.arena):
        file_gap = arena.spacing + arena.slack + 2 * envelope.speed / arena.barrier_rate
        body = asked or hardware.body_radius + hardware.margin / 4
        clearance = asked or arena.spacing / 2
        return Berth(clearance, arena.spacing, file_gap, hardware.look_ahead, body)
    nearest = float(distances(as_points(scenario.offsets)).min())
    nearest = nearest if 0 < nearest < math.inf else 1.0
    clearance = asked or min(nearest / 3, _WIDEST_POINT_MASS)
    return Berth(clearance, nearest / 2, nearest, 0.0, clearance)
