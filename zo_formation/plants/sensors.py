"""What a simulated robot's odometry, tracker and localiser report."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.hardware.readings import Motion, Reading, mount_of, start_of
from zo_formation.plants.wheels import Wheels
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.frames import is_arena_frame
from zo_formation.scenario.hardware import Base, Hardware

_SECONDS_OF_A_GAP = 0.2, 1.0
_BAD_FRAME_DEVIATIONS = 0.2, 0.2, 1.5
# A localiser's least interval, and how far the robot must have moved or turned.
_LOCALIZER_PERIOD, _LOCALIZER_METRES, _LOCALIZER_RADIANS = NANOSECONDS // 2, 0.03, 0.1


class Sensors:
    """One robot's. ``frozen`` makes the tracker or localiser repeat its last pose."""

    def __init__(
        self, hardware: Hardware, base: Base, wheels: Wheels, rng: np.random.Generator
    ) -> None:
        self._hardware, self._flaws, self._wheels = hardware, hardware.simulation, wheels
        self._base, self._start, self._rng = base, start_of(base), rng
        stated = base.frame == "arena" and not base.pose
        self._true_odometry = stated or is_arena_frame(self._flaws.odom_frame)
        self._mount = mount_of(base)
        from_start = base.frame == "start"
        self._pose_origin = self._start.place(self._mount) if from_start else Motion(0j, 0.0)
        self._last_fix: Motion | None = None
        self._hidden_until = self._next_fix = 0
        self._odometry_at_fix = wheels.odometry
        self.frozen = False

    @property
    def odometry_error(self) -> float:
        """The distance between the robot and where its odometry alone places it, noise aside."""
        believed = self._start.place(self._wheels.odometry).position
        return 0.0 if self._true_odometry else abs(believed - self._wheels.motion.position)

    def happens(self, mean_seconds: float) -> bool:
        """Draw whether something that comes this seldom falls in this reading's period."""
        rate = self._flaws.sensor_rate
        return bool(mean_seconds and self._rng.random() * rate * mean_seconds < 1)

    def odometry(self, now: int) -> Reading:
        """Read the encoders, which have slipped a little since the last time."""
        flaws, wheels = self._flaws, self._wheels
        slip_x, slip_y, slip_turn, *noise, left, right = self._rng.standard_normal(8).tolist()
        position, heading, speed, turn = wheels.odometry
        slip = flaws.drift * math.sqrt(abs(speed) / flaws.sensor_rate)
        position, heading = position + slip * complex(slip_x, slip_y), heading + slip * slip_turn
        wheels.odometry = Motion(position, heading, speed, turn)
        pose = self._blurred(wheels.motion if self._true_odometry else wheels.odometry, noise)
        if flaws.twist:
            noises = wheels.twist(flaws.speed_noise * left, flaws.speed_noise * right)
            pose = Motion(pose.position, pose.heading, speed + noises[0], turn + noises[1])
        return Reading(now, pose, flaws.odom_frame)

    def fix(self, now: int) -> Reading | None:
        """Return what comes on the ``pose`` topic, if anything does."""
        flaws, truth = self._flaws, self._wheels.motion.place(self._mount)
        if self.happens(flaws.gaps):
            self._hidden_until = now + round(self._rng.uniform(*_SECONDS_OF_A_GAP) * NANOSECONDS)
        wrong = self.happens(flaws.bad_frames)
        if now < self._hidden_until or (flaws.localizer_noise and not self._localizer_is_due(now)):
            return None
        if self._last_fix is None or not self.frozen:
            x, y, turn = noise = self._rng.standard_normal(3).tolist()
            if wrong or flaws.localizer_noise:
                scales = _BAD_FRAME_DEVIATIONS if wrong else (flaws.localizer_noise,) * 3
                error = complex(scales[0] * x, scales[1] * y)
                pose = Motion(truth.position + error, truth.heading + scales[2] * turn)
            else:
                pose = self._blurred(truth, noise)
            self._last_fix = Motion(0j, 0.0).origin_of(self._pose_origin).place(pose)
        return Reading(now, self._last_fix, "map", fix=True)

    def _localizer_is_due(self, now: int) -> bool:
        odometry = self._wheels.odometry
        moved, turned = self._odometry_at_fix.step_to(odometry)
        far = abs(moved) > _LOCALIZER_METRES or abs(turned) > _LOCALIZER_RADIANS
        if now < self._next_fix or not far:
            return False
        self._odometry_at_fix, self._next_fix = odometry, now + _LOCALIZER_PERIOD
        return True

    def _blurred(self, pose: Motion, noise: list[float]) -> Motion:
        (x, y, turn), deviation = noise, self._flaws.pose_noise
        heading = pose.heading + deviation * turn / (2 * self._wheels.half_track)
        return Motion(pose.position + deviation * complex(x, y), heading)
