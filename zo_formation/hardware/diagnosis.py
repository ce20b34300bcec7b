"""The cause of a halt, from what was commanded, what the wheels say and what the tracker says.

The wheels are compared with the commands, and the tracker with the wheels, or without odometry,
with the commands. `Mismatch` does both, and `causes` puts its findings into words.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from zo_formation.hardware import causes
from zo_formation.hardware.causes import Pair
from zo_formation.hardware.localizer import Localizer
from zo_formation.hardware.mismatch import Errors, Fault, Kind, Mismatch, Track
from zo_formation.hardware.readings import Motion
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware

_SPACING, _POSES_COMPARED, _FEWEST_POSES = NANOSECONDS // 6, 40, 3
_SECONDS_KEPT = 60
_BETWEEN_CHECKS = 3 * NANOSECONDS
_LEAST_NOISE, _LEAST_TURN_NOISE = 0.002, 0.01
# The drift and the calibration of odometry, and of motors as they follow commands.
_ODOMETRY, _MOTORS = (3e-4, 0.02), (1e-3, 0.05)

_KINDS = {
    Pair.WHEELS_AND_TRACKER: (Kind.MOUNT, Kind.JUMP, Kind.SHARE, Kind.DELAY),
    Pair.COMMANDS_AND_WHEELS: (Kind.SHARE, Kind.DELAY, Kind.LIMIT),
    Pair.COMMANDS_AND_TRACKER: tuple(Kind),
}


class Account:
    """One witness's recent poses, at least ``spacing`` apart but for the newest."""

    def __init__(self, spacing: int, length: int) -> None:
        self._spacing = spacing
        self.poses: deque[tuple[int, Motion]] = deque(maxlen=length)

    def add(self, stamp: int, pose: Motion) -> None:
        """Note a pose, unless it is no newer than the last."""
        poses = self.poses
        if poses and stamp <= poses[-1][0]:
            return
        if len(poses) > 1 and poses[-1][0] - poses[-2][0] < self._spacing:
            poses.pop()
        poses.append((stamp, pose))

    def track(self, now: int, delay: float = 0.0) -> Track:
        """Return the poses, at times from ``now``, and so many seconds later."""
        times = np.array([stamp - now for stamp, _ in self.poses]) / NANOSECONDS + delay
        positions = np.array([pose.position for _, pose in self.poses])
        return Track(times, positions, np.unwrap([pose.heading for _, pose in self.poses]))


class Diagnosis:
    """Keeps the three accounts of a robot's motion since it was armed.

    Attributes
    ----------
    lag
        The seconds that the robot takes to follow a command.
    warnings
        The faults that were found while it carried on, in words, by their kind.
    """

    def __init__(self, hardware: Hardware, robot: int, localizer: Localizer) -> None:
        self._hardware, self._robot, self._localizer = hardware, robot, localizer
        self._commands = Account(0, round(_SECONDS_KEPT * hardware.rate))
        self._wheels = Account(_SPACING // 3, _SECONDS_KEPT * 3 * NANOSECONDS // _SPACING)
        self._tracker = Account(_SPACING, _POSES_COMPARED)
        self._commanded, self._checked_at = Motion(0j, 0.0), 0
        self.lag = hardware.lag
        self.warnings: dict[str, str] = {}

    def forget(self) -> None:
        """Start afresh, as the robot may have been carried, or mended."""
        self.warnings.clear()
        for account in (self._commands, self._wheels, self._tracker):
            account.poses.clear()

    def note_command(self, now: int, seconds: float, speed: complex, turn: float) -> None:
        """Note the command that was in force for this long, and now and then look for faults."""
        self._commanded = self._commanded._replace(speed=speed, turn=turn).after(seconds)
        self._commands.add(now, self._commanded)
        if abs(now - self._checked_at) >= _BETWEEN_CHECKS:
            self._checked_at = now
            for pair in self._pairs():
                self._warn(pair, self._faults(now, pair))

    def note_reading(self) -> None:
        """Note what the localizer has just taken."""
        odometry, fix = self._localizer.odometry, self._localizer.credible_fix
        if odometry.stamp is not None:
            if self._wheels.poses and self._wheels.poses[-1][0] < odometry.unbroken_since:
                self._wheels.poses.clear()
            self._wheels.add(odometry.stamp, odometry.motion)
        if fix:
            self._tracker.add(fix.stamp, fix.motion)

    def of_slip(self, now: int, symptom: str) -> str:
        """Explain why the tracker does not agree with the wheels."""
        return self._explained(now, symptom, self._pairs()[-1])

    def of_jump(self, now: int, symptom: str) -> str:
        """Explain a jump, if it was only the estimate that gave in to a lasting mismatch."""
        pair = self._pairs()[-1]
        faults = self._faults(now, pair)
        if not faults or faults[0].kind is Kind.JUMP:
            return f"{symptom}; check its tracker, localiser or driver, unless it was carried."
        return f"{symptom}: {self._listed(pair, faults)}"

    def of_disobedience(self, now: int, symptom: str) -> str:
        """Explain why the robot does not move as told."""
        return self._explained(now, symptom, self._pairs()[0])

    def _pairs(self) -> list[Pair]:
        localizer = self._localizer
        if localizer.source is localizer.fixes or not localizer.has_encoders:
            return [Pair.COMMANDS_AND_TRACKER]
        tracked = [] if localizer.drifts else [Pair.WHEELS_AND_TRACKER]
        return [Pair.COMMANDS_AND_WHEELS, *tracked]

    def _explained(self, now: int, symptom: str, pair: Pair) -> str:
        return f"{symptom}: {self._listed(pair, self._faults(now, pair)) or causes.UNKNOWN[pair]}"

    def _warn(self, pair: Pair, faults: list[Fault]) -> None:
        if faults and causes.is_worth_a_warning(self._hardware, faults[0]):
            self.warnings[f"{faults[0].kind.name.lower()}_warning"] = self._listed(pair, faults)

    def _listed(self, pair: Pair, faults: list[Fault]) -> str:
        hardware, robot = self._hardware, self._robot
        worded = (causes.in_words(hardware, robot, pair, fault, self.lag) for fault in faults)
        return " Or else ".join(text if text.endswith("?") else f"{text}." for text in worded)

    def _faults(self, now: int, pair: Pair) -> list[Fault]:
        localizer, commanded = self._localizer, pair is not Pair.WHEELS_AND_TRACKER
        first = self._commands if commanded else self._wheels
        by_odometry = commanded and localizer.source is localizer.odometry
        second = self._wheels if by_odometry else self._tracker
        if min(len(first.poses), len(second.poses)) < _FEWEST_POSES:
            return []
        expected, seen = first.track(now, self.lag * commanded), second.track(now)
        shared = np.flatnonzero(
            (expected.times[0] <= seen.times) & (seen.times <= expected.times[-1])
        )
        chosen = shared[:: -3 if by_odometry else -1][:_POSES_COMPARED][::-1]
        if len(chosen) < _FEWEST_POSES:
            return []
        gate = localizer.source.gate if commanded else localizer.gate
        errors = Errors(
            max(_LEAST_NOISE, math.sqrt(gate.variance / 4)),
            max(_LEAST_TURN_NOISE, math.sqrt(gate.turn_variance / 2)),
            *(_MOTORS if commanded else _ODOMETRY),
        )
        seen = Track(seen.times[chosen], seen.positions[chosen], seen.headings[chosen])
        return Mismatch(expected, seen, errors, self._hardware.half_track).faults(_KINDS[pair])
