"""What a scenario says about steering."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from zo_formation.arrays import Array

DEFAULT_FORMATION = "default"
"""The name of the scenario's ``formation``."""


@dataclass(frozen=True, eq=False)
class SteeringSettings:
    """The scenario's ``formations``, and how its target moves when deployed.

    Attributes
    ----------
    max_speed
        The speed of the fastest slot.
    waypoints
        Each is ``(x, y)`` or ``(x, y, heading)``.
    follow, base_frame
        The topic of a vehicle's pose, and if that is one of transforms, the vehicle's frame.
    patience
        The seconds without progress after which an order is given up as blocked.
    """

    formations: Mapping[str, Array] = field(default_factory=dict)
    max_speed: float | None = None
    waypoints: tuple[tuple[float, ...], ...] = ()
    follow: str | None = None
    base_frame: str | None = None
    patience: float | None = None
