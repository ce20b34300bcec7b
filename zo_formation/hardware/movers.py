"""How fast a robot may go beside things that move, such as people.

A return in space that an earlier scan saw through belongs to something that moves, at the speed
``s`` that its distance from that scan's returns shows. It may head for the robot, which takes the
time ``T`` to notice and to stop. So the robot's speed keeps to ``rate * (room - s T)``, whichever
way it goes: a walker is faster than it, and may as well come from behind.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from zo_formation.hardware.scans import Sweep
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware
from zo_formation.target.motion import Points

# Fewer returns, or a smaller shift, may be noise.
_FEWEST_RETURNS, _LEAST_SHIFT = 3, 0.05
# The last scan shows a thing that has just turned round, and one of this age a slow one.
_BASELINE = 3 * NANOSECONDS // 10
_FASTEST_WALK, _LAGS_TO_STOP, _MOST_COMPARED = 2.0, 2.5, 100
_LEAST_STAND = NANOSECONDS // 2


class Movers:
    """Keeps the last few sweeps, and the lowest speed that they have lately called for."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._sweeps: deque[Sweep] = deque()
        self._top_speed, self._slowed_at = math.inf, 0

    def top_speed(self, sweep: Sweep, points: Points, axle: complex, delay: float) -> float:
        """Take a sweep's foreign returns, and the seconds until the next one can be heard."""
        hardware, sweeps = self._hardware, self._sweeps
        while len(sweeps) > 1 and sweep.stamp - sweeps[1].stamp >= _BASELINE:
            sweeps.popleft()
        stopping = delay + 1 / hardware.rate + _LAGS_TO_STOP * hardware.lag
        least = hardware.body_radius + hardware.clearance
        reach = least + hardware.max_speed / hardware.barrier_rate + _FASTEST_WALK * stopping
        points, room = points[np.abs(points - axle) < reach], math.inf
        for before in {sweeps[0], sweeps[-1]} if sweeps and len(points) else ():
            room = min(room, _distance_after(before, sweep, points, axle, stopping) - least)
        sweeps.append(sweep)
        top = hardware.barrier_rate * max(0.0, room)
        if top <= self._top_speed or sweep.stamp - self._slowed_at > _LEAST_STAND:
            self._top_speed, self._slowed_at = top, sweep.stamp
        return self._top_speed


def _distance_after(
    before: Sweep, sweep: Sweep, points: Points, axle: complex, seconds: float
) -> float:
    """Return how near to the axle what has moved between two sweeps can be after some time."""
    points = points[before.saw_through(points, _LEAST_SHIFT)]
    if len(points) < _FEWEST_RETURNS:
        return math.inf
    points = points[:: 1 + len(points) // _MOST_COMPARED]
    shifts = np.abs(points[:, None] - before.returns).min(axis=1)
    speeds = (shifts * NANOSECONDS / (sweep.stamp - before.stamp)).clip(0, _FASTEST_WALK)
    distances = np.where(shifts > _LEAST_SHIFT, np.abs(points - axle) - speeds * seconds, np.inf)
    return float(np.sort(distances)[_FEWEST_RETURNS - 1])
