"""Makes one differential-drive robot answer its controller as the simulator would.

At every tick the adapter sends a measurement, the controller answers with the acceleration that it
holds, and the adapter sends the base a velocity. So the answers also show that the controller is
alive, and each velocity shows a simulator that the tick's work is done.
"""

from __future__ import annotations

from collections import Counter
from typing import Protocol

from zo_formation.hardware.interlock import Beacon, Condition, Interlock
from zo_formation.hardware.localizer import Localizer, Motion, is_sane
from zo_formation.hardware.starts import start_errors
from zo_formation.hardware.steering import Steering
from zo_formation.learning.methods import FROZEN
from zo_formation.protocol.inbox import NANOSECONDS, step_nanoseconds
from zo_formation.protocol.messages import Play, Prepare, Request
from zo_formation.scenario.model import Scenario

POLLS_PER_TICK = 4

_HOMING_GAIN_TIMES_LEAD = 0.3
_HOMING_SHARE_OF_SPEED = 0.9
_CROSSINGS_OF_PATIENCE = 4
_NEAREST_ARRIVAL = 0.02
_UNNOTICED_SHARE_OF_SPEED = 0.01


class Port(Protocol):
    """Where an adapter's messages go. Stamps are in nanoseconds."""

    def send_measurement(self, stamp: int, error: list[float], overridden: bool) -> None:
        """Publish the error from the slot; ``overridden`` disowns the step before."""

    def send_beacon(self, beacon: Beacon) -> None:
        """Tell the other robots' adapters."""

    def send_velocity(self, speed: float, turn: float) -> None:
        """Command the base."""

    def send_reply(self, request: Request, failure: str = "") -> None:
        """Answer the clock."""


class Adapter:
    """Drives to each episode's start, follows the controller during it, and stands still otherwise.

    Attributes
    ----------
    hold
        Why the robot must stand still, or empty.
    overridden_steps
        How many steps of episodes did not go as the controller asked.
    """

    def __init__(self, scenario: Scenario, robot: int, port: Port) -> None:
        assert scenario.hardware is not None
        self._hardware = hardware = scenario.hardware
        self._robot, self._port = robot, port
        self._step = step_nanoseconds(scenario.dt)
        self._duration = scenario.steps * self._step
        self._endless = scenario.learning.method == FROZEN
        self._tolerance = max(_NEAREST_ARRIVAL, scenario.start_std / 4)
        self._patience = _CROSSINGS_OF_PATIENCE * max(hardware.arena) / hardware.max_speed
        self._steering = Steering(hardware)
        self._scenario, self.slots = scenario, scenario.slots()
        self.localizer = Localizer(hardware.bases[robot - 1], hardware.max_speed)
        self.interlock = Interlock(hardware, robot, self.localizer)
        self.refused: Counter[str] = Counter()
        self.hold, self.overridden_steps = "not armed", 0
        self.beacon = Beacon(0, 0j, Condition.DISARMED)
        self.preparing: Prepare | None = None
        self.horizon = 0
        self._goal: complex | None = None
        self._following_from: int | None = None
        self._seconds_homing = 0.0
        self._stamp = self._polled_at = 0
        self._measurement: tuple[list[float], bool] = [], False
        self._overridden = True
        # The velocity relative to the slot at this tick's stamp, and its rate of change.
        self._velocity = self._acceleration = 0j

    def prepare(self, request: Prepare) -> None:
        """Drive to an episode's start, reply on arrival, and keep that place in the formation."""
        self._goal = start_errors(self._scenario, request.seed, request.call.start)[self._robot - 1]
        self.preparing, self._following_from, self._seconds_homing = request, None, 0.0

    def play(self, request: Play) -> None:
        """Follow the controller from the episode's start on."""
        if self._following_from is None:
            self._following_from = request.start
        self.horizon = request.start + self._duration
        self._port.send_reply(request)

    def on_reading(self, now: int, stamp: int, reading: Motion, in_arena_frame: bool) -> None:
        """Take a reading of odometry or of motion capture."""
        # One stamp from the far future would make every later reading look old.
        timely = stamp - now < self._hardware.timeout * NANOSECONDS
        if timely and self.localizer.take(stamp, reading, in_arena_frame):
            self.interlock.check_reading()
        else:
            self.refused["reading"] += 1

    def on_command(self, now: int, stamp: int, acceleration: complex) -> None:
        """Take the controller's answer to the measurement with this stamp."""
        if not is_sane(acceleration):
            self.refused["non_finite"] += 1
        elif stamp > self._stamp:
            self.refused["unexpected"] += 1
        elif stamp > self.interlock.commanded_at:
            self.interlock.commanded_at, self._acceleration = stamp, acceleration
            if stamp == self._stamp and not self.hold:
                self._drive(now)

    def on_beacon(self, now: int, robot: int, beacon: Beacon) -> None:
        """Take another robot's beacon, and stop at once if that robot has."""
        self.interlock.hear(robot, beacon)
        if beacon.condition and not self.hold:
            self.review(now)

    def poll(self, now: int) -> None:
        """Call this `POLLS_PER_TICK` times a tick, so that a lost message is soon made up for."""
        if now == self._polled_at:
            return
        self._polled_at = now
        stamp = now - now % self._hardware.tick
        if stamp > self._stamp:
            self._begin_tick(stamp)
            self.review(now, announce=True)
            self._port.send_measurement(stamp, *self._measurement)
            return
        self.review(now)
        if self.interlock.commanded_at < self._stamp:
            self._port.send_measurement(self._stamp, *self._measurement)
            if not self.hold:
                self._drive(now)

    def review(self, now: int, announce: bool = False) -> None:
        """Consult the interlock; tell the team of any change, and the base if it must stop."""
        condition, fault = self.interlock.own_condition(now)
        held, self.hold = self.hold, fault or self.interlock.team_fault(now)
        if announce or condition != self.beacon.condition:
            self.beacon = Beacon(now, self._point(self._motion(now)), condition)
            self._port.send_beacon(self.beacon)
        if self.hold and (announce or not held):
            self._stand_still()

    def _following(self) -> bool:
        begun = self._following_from is not None and self._stamp >= self._following_from
        return begun and (self._endless or self._stamp < self.horizon)

    def _begin_tick(self, stamp: int) -> None:
        tick, following = self._hardware.tick, self._following()
        unanswered = self._stamp % self._step == 0 and self.interlock.commanded_at < self._stamp
        self._overridden |= unanswered or not following or stamp > self._stamp + tick
        if following and not self.hold:
            seconds = min((stamp - self._stamp) / NANOSECONDS, self._hardware.timeout)
            self._velocity += self._acceleration * seconds
        self._stamp = stamp
        motion = self._motion(stamp)
        slot, slot_velocity = self._slot(stamp)
        error = self._point(motion) - slot
        drift = motion.velocity_ahead(self._hardware.look_ahead) - slot_velocity
        self._measurement = [error.real, error.imag, drift.real, drift.imag], self._overridden
        if stamp % self._step == 0:
            self.overridden_steps += following and self._overridden
            self._overridden = False
        if self.preparing and not self.hold:
            self._report_arrival(self.preparing, error)

    def _report_arrival(self, request: Prepare, error: complex) -> None:
        assert self._goal is not None
        self._seconds_homing += 1 / self._hardware.rate
        distance = abs(error - self._goal)
        if distance < self._tolerance:
            self.preparing = None
            self._port.send_reply(request)
        elif self._seconds_homing > self._patience:
            self.preparing = self._goal = None
            failure = f"still {distance:.2f} m from its start after {self._patience:.0f} s"
            self._port.send_reply(request, f"{failure}; is it stuck, or its pose wrong?")

    def _drive(self, now: int) -> None:
        hardware, lead, motion = self._hardware, self._steering.lead, self._motion(now)
        slot, slot_velocity = self._slot(now + round(lead * NANOSECONDS))
        following = self._following()
        if following:
            self._goal = None
            ahead = lead + (now - self._stamp) / NANOSECONDS
            wish = slot_velocity + self._velocity + self._acceleration * ahead
        elif self._goal is not None:
            way = slot + self._goal - self._point(motion.after(lead))
            wish = slot_velocity + _HOMING_GAIN_TIMES_LEAD / lead * way
            wish /= max(1.0, abs(wish) / (_HOMING_SHARE_OF_SPEED * hardware.max_speed))
        else:
            self._stand_still()
            return
        others = [
            (beacon.point, abs(now - beacon.stamp) / NANOSECONDS)
            for beacon in self.interlock.beacons.values()
        ]
        velocity, speed, turn = self._steering.steer(motion, wish, others, detour=not following)
        if not following:
            self._velocity = velocity - slot_velocity
        elif velocity != wish:
            # Forget what was refused, or the robot would lunge once the filter lets go.
            self._velocity += velocity - wish
            noticed = abs(velocity - wish) > _UNNOTICED_SHARE_OF_SPEED * hardware.max_speed
            self._overridden |= noticed
        self._port.send_velocity(speed, turn)

    def _stand_still(self) -> None:
        self._velocity, self._overridden = -self._slot(self._stamp)[1], True
        self._port.send_velocity(0.0, 0.0)

    def _motion(self, stamp: int) -> Motion:
        return self.localizer.at(stamp, self._hardware.timeout)

    def _point(self, motion: Motion) -> complex:
        return self._hardware.point_ahead(motion.position, motion.heading)

    def _slot(self, stamp: int) -> tuple[complex, complex]:
        return self.slots.slot(self._robot, stamp)
