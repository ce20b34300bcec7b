"""The scenario's ``learning`` section."""

from __future__ import annotations

from dataclasses import dataclass

from zo_formation.learning.clusters import Clusters

ORDERS = ("cyclic", "shuffled")


@dataclass(frozen=True)
class Settings:
    """How to learn. ``None`` leaves a choice to the method.

    Attributes
    ----------
    episodes
        The most episodes to spend.
    clusters
        "fewest", "random" (the paper's procedure), or the clusters themselves.
    order
        Whether clusters take turns in a "cyclic" order, or one "shuffled" for each round.
    radius, step
        The norm of a probe, and the step size. Like the next two, they are for the paper's
        methods: the critic sizes everything from its data.
    samples
        Gradient estimates averaged in one update.
    extrapolation
        The weight of the last update in the next one's starting point.
    guard
        Check the initial gain, cut runaway probes short, and take harmful updates back. The
        critic always does.
    probing
        The share that probes may add to a local cost, on average. The paper's methods have
        ``radius`` instead.
    """

    method: str = "critic"
    episodes: int | None = None
    clusters: str | Clusters = "fewest"
    order: str = "cyclic"
    radius: float | None = None
    step: float | None = None
    samples: int | None = None
    extrapolation: float = 0.0
    guard: bool = True
    probing: float | None = None
