"""How long a robot takes to follow a command, measured while it works."""

from __future__ import annotations

import itertools
from collections import deque

import numpy as np

from zo_formation.hardware.readings import Motion
from zo_formation.hardware.source import Source
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware

_DELAYS = np.linspace(0.0, 1.2, 121)
_SPAN, _SPANS_OF_A_FIT = NANOSECONDS // 6, 40
_MEMORY = 0.95
# A fit counts if one that is a tenth of a second off is worse by this many noise variances.
_TENTH_OF_A_SECOND, _EVIDENCE = 10, 25
_LEAST_ERROR = 0.05


class LagMeter:
    """Finds the delay ``L`` that best fits ``travel(t) = c commanded(t - L)``, for any ``c``.

    Both are ways of the look-ahead point in the body's frame, so no twist is needed. ``L`` comes
    out near the latency plus the motors' time constant.

    Attributes
    ----------
    lag
        In seconds, or ``None`` until the commands have varied enough.
    """

    def __init__(self, hardware: Hardware) -> None:
        self._hardware, self._lever = hardware, 1j * hardware.look_ahead
        self._commands: deque[tuple[int, complex]] = deque(maxlen=round(20 * hardware.rate))
        self._source: Source | None = None
        self._poses: list[tuple[int, Motion]] = []
        self._sums = np.zeros((4, len(_DELAYS)))
        self._refuted = False
        self.lag: float | None = None

    @property
    def warning(self) -> str:
        """A warning if ``hardware.lag`` is far from the measured one, or empty."""
        given, lag = self._hardware.lag, self.lag
        least, most = given / 2 - _LEAST_ERROR, given + max(_LEAST_ERROR, given / 4)
        if lag is None or least <= lag <= most or not self._refuted:
            return ""
        harm = "costs more and eats into the margin" if lag > given else "steers it too far ahead"
        return (
            f"its measured lag is {lag:.2f} s, but hardware.lag is {given:g}, which {harm}; "
            f"set lag: {lag:.2f}"
        )

    def note_command(self, now: int, speed: complex, turn: float) -> None:
        """Note what the base is told."""
        self._commands.append((now, speed + self._lever * turn))

    def note_pose(self, source: Source) -> None:
        """Note a source's newest reading."""
        if source.stamp is None or not self._commands:
            return
        poses = self._poses
        span = source.stamp - poses[-1][0] if poses else _SPAN
        if source is not self._source or span > 3 * max(_SPAN, NANOSECONDS / self._hardware.rate):
            self._fit()  # The next ones may come after an outage, in which commands were lost.
            self._source = source
        if span >= _SPAN:
            self._poses.append((source.stamp, source.motion))
        if len(self._poses) > _SPANS_OF_A_FIT:
            self._fit()

    def _fit(self) -> None:
        began = self._commands[0][0]
        poses, self._poses = [pose for pose in self._poses if pose[0] >= began], []
        if len(poses) < 2:
            return
        steps = (a.step_to(b) for (_, a), (_, b) in itertools.pairwise(poses))
        went = np.array([step + self._lever * turned for step, turned in steps])
        stamps, velocities = zip(*self._commands, strict=True)
        times = (np.array([*stamps, max(stamps[-1], poses[-1][0])]) - began) / NANOSECONDS
        ways = np.append(0, np.cumsum(np.diff(times) * velocities))
        seen = np.array([stamp - began for stamp, _ in poses]) / NANOSECONDS
        told = np.diff(np.interp(seen - _DELAYS[:, None], times, ways))
        products = (told.conj() * went).real, abs(told) ** 2, abs(went) ** 2, np.ones(1)
        self._sums = _MEMORY * self._sums + np.sum(np.broadcast_arrays(*products), axis=-1)
        cross, told_squared, went_squared, count = self._sums
        errors = went_squared - cross.clip(0) ** 2 / told_squared.clip(1e-12)
        best = int(errors.argmin())
        rivals = errors[abs(np.arange(len(errors)) - best) >= _TENTH_OF_A_SECOND]
        noise = max(errors[best] / count[0], 1e-8)
        if rivals.min() - errors[best] > _EVIDENCE * noise:
            self.lag = float(_DELAYS[best])
            given = float(np.interp(self._hardware.lag, _DELAYS, errors))
            self._refuted = given - errors[best] > _EVIDENCE * noise
