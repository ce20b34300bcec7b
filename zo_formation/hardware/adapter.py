"""Makes one robot answer its controller as the simulator would.

At every tick the adapter sends a measurement, the controller answers with the acceleration that it
holds, and the adapter sends the base a velocity. So the answers also show that the controller is
alive, and each velocity shows a simulator that the tick's work is done.
"""

from __future__ import annotations

from collections import Counter
from typing import Protocol

from zo_formation.hardware.halts import HaltLog
from zo_formation.hardware.interlock import Beacon, Condition, Interlock
from zo_formation.hardware.lag_meter import LagMeter
from zo_formation.hardware.localizer import Localizer
from zo_formation.hardware.readings import Reading, is_sane
from zo_formation.hardware.scans import Scan
from zo_formation.hardware.starts import Homing
from zo_formation.hardware.ticks import Ticks
from zo_formation.hardware.tracking import Tracking
from zo_formation.learning.methods import method_named
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import Halt, Play, Prepare, Request, robot_name
from zo_formation.scenario.hardware_advice import DRIFT
from zo_formation.scenario.model import Scenario

POLLS_PER_TICK = 4

_SECONDS_OF_A_CLOCK_WARNING = 2.0
_AGE_OF_A_FRESH_SCAN = 4 * NANOSECONDS // 10

# However short its ticks, a step's measurement has this long to be sent and answered.
_GRACE = NANOSECONDS // 20


class Port(Protocol):
    """Where an adapter's messages go. Stamps are in nanoseconds."""

    def send_measurement(self, stamp: int, error: list[float], overridden: bool) -> None:
        """Publish the error from the slot; ``overridden`` disowns the step before."""

    def send_beacon(self, beacon: Beacon) -> None:
        """Tell the other robots' adapters."""

    def send_velocity(self, speed: complex, turn: float) -> None:
        """Command the base; ``speed`` is forward plus ``i`` leftward."""

    def send_halt(self, halt: Halt) -> None:
        """Tell the clock that this robot holds the team up, or no longer does."""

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
        self._scenario, self._robot, self._port = scenario, robot, port
        self._ticks, self.slots = Ticks(scenario), scenario.slots()
        self._grace = min(_GRACE, self._ticks.step // 4)
        self._endless = method_named(scenario.learning.method).deployed
        self._tracking = Tracking(hardware, robot, self.slots)
        self.localizer, self.lag_meter = Localizer(hardware, robot), LagMeter(hardware)
        self.interlock = Interlock(hardware, robot, self.localizer)
        self.halts = HaltLog(robot, port.send_halt)
        self.refused: Counter[str] = Counter()
        self.hold, self.overridden_steps = "not armed", 0
        self.beacon = Beacon(0, 0j, Condition.DISARMED)
        self.preparing: Prepare | None = None
        self.horizon = self._stamp = self._polled_at = 0
        self._homing: Homing | None = None
        self._following_from: int | None = None
        self._measurement: tuple[list[float], bool] = [], False
        self._twist: tuple[complex, float] = 0.0, 0.0

    def prepare(self, request: Prepare) -> None:
        """Drive to an episode's start, reply on arrival, and keep that place in the formation."""
        in_slot = request.in_slots or self.slots.steered  # A random start may be in a wall.
        self._homing = Homing(self._scenario, self._robot, request, in_slot)
        self.preparing, self._following_from = request, None

    def play(self, request: Play) -> None:
        """Follow the controller from the episode's start on."""
        if self._following_from is None:
            self._following_from = request.start
        self.horizon = request.start + self._scenario.steps * self._ticks.step
        self._port.send_reply(request)

    def on_reading(self, now: int, reading: Reading) -> None:
        """Take a reading of odometry, or a fix."""
        # A localiser takes its time, so only an early stamp shows its clock.
        late = reading.fix and self.localizer.may_wait and reading.stamp < now
        sender = "its poses" if reading.fix else "its odometry"
        self.interlock.clocks.note(now, sender, now if late else reading.stamp)
        self.localizer.armed = self.interlock.armed
        # One stamp from the far future would make every later reading look old.
        timely = reading.stamp - now < self._hardware.timeout * NANOSECONDS
        if refusal := self.localizer.take(reading) if timely else "reading":
            self.refused[refusal] += 1
        if refusal != "reading":
            self.interlock.check_reading(now)

    def on_scan(self, now: int, scan: Scan) -> bool:
        """Take a lidar's scan, and tell whether it was usable."""
        interlock = self.interlock
        stale = not 0 <= now - scan.stamp <= _AGE_OF_A_FRESH_SCAN  # A sweep takes its time.
        interlock.clocks.note(now, "its scans", scan.stamp if stale else now)
        if not interlock.lookout.take(now, scan, interlock.mates(now)):
            self.refused["scan"] += 1
            return False
        self._tracking.steering.seen = interlock.lookout.seen
        return True

    def on_command(self, now: int, stamp: int, acceleration: complex) -> None:
        """Take the controller's answer to the measurement with this stamp."""
        if not is_sane(acceleration):
            self.refused["non_finite"] += 1
        elif stamp > self._stamp:
            self.refused["unexpected"] += 1
        elif stamp > self.interlock.commanded_at:
            self.interlock.commanded_at, self._tracking.acceleration = stamp, acceleration
            if stamp == self._stamp and not self.hold:
                self._drive(now)

    def on_beacon(self, now: int, robot: int, beacon: Beacon) -> None:
        """Take another robot's beacon, and stop at once if that robot has."""
        self.interlock.clocks.note(now, robot_name(robot), beacon.stamp)
        self.interlock.hear(robot, beacon)
        if beacon.condition and not self.hold:
            self.review(now)

    def poll(self, now: int) -> None:
        """Call this `POLLS_PER_TICK` times a tick, so that a lost message is soon made up for."""
        if now == self._polled_at:
            return
        gap, self._polled_at = now - self._polled_at, now
        if (stamp := self._due_tick(now)) > self._stamp:
            self._begin_tick(stamp)
            self.review(now, announce=True)
            self._port.send_measurement(stamp, *self._measurement)
            return
        self.review(now)
        unanswered = self.interlock.commanded_at < self._stamp
        if unanswered:
            self._port.send_measurement(self._stamp, *self._measurement)
        if unanswered and not self.hold:
            self._drive(now)
        elif 2 * gap > self._ticks.length:  # A simulator with ticks of its own awaits a command.
            self._port.send_velocity(*self._twist)

    def review(self, now: int, announce: bool = False) -> None:
        """Consult the interlock; tell the team of any change, and the base if it must stop."""
        condition, fault = self.interlock.own_condition(now, self.slots.fault(now))
        held, self.hold = self.hold, fault or self.interlock.team_fault(now)
        self.halts.note(now, fault, free=not self.hold)
        if announce or condition != self.beacon.condition:
            position, heading = self.localizer.at(now)[:2]
            point = self._hardware.point_ahead(position, heading)
            self.beacon = Beacon(now, point, condition, heading)
            self._port.send_beacon(self.beacon)
        if self.hold and (announce or not held):
            self._command(now, *self._tracking.stand(self._stamp))

    def warnings(self) -> dict[str, str]:
        """Return warnings that do not stop the robot, by their kind."""
        drift = f"{DRIFT}; give it a 'pose' topic" if self.localizer.drifts else ""
        interlock, now = self.interlock, self._stamp
        around = self.localizer.motion, interlock.mates(now), interlock.lookout.seen
        clock = interlock.clocks.warning(now, _SECONDS_OF_A_CLOCK_WARNING)
        lag = "" if clock else self.lag_meter.warning  # It is measured by the stamps.
        warnings = {"holdup_warning": self._tracking.holdup.warning(now, *around)}
        warnings |= {"clock_warning": clock, **interlock.diagnosis.warnings}
        warnings |= {"scan_warning": interlock.lookout.warning()}
        warnings |= {"lag_warning": lag, "drift_warning": drift}
        return {kind: text for kind, text in warnings.items() if text}

    def _due_tick(self, now: int) -> int:
        step = now - now % self._ticks.step
        awaited = self._stamp < step or self.interlock.commanded_at < step
        return step if awaited and now - step < self._grace else self._ticks.last(now)

    def _following(self) -> bool:
        begun = self._following_from is not None and self._stamp >= self._following_from
        return begun and (self._endless or self._stamp < self.horizon)

    def _begin_tick(self, stamp: int) -> None:
        hardware, tracking, step = self._hardware, self._tracking, self._ticks.step
        following, elapsed = self._following(), stamp - self._stamp
        unanswered = self._stamp % step == 0 and self.interlock.commanded_at < self._stamp
        skipped = elapsed > self._ticks.length + self._grace
        tracking.overridden |= unanswered or skipped or not following
        tracking.overridden |= self.localizer.in_outage(stamp)
        seconds, self._stamp = min(elapsed / NANOSECONDS, hardware.timeout), stamp
        if following and not self.hold:
            tracking.integrate(seconds)
        self.interlock.diagnosis.lag = self.lag_meter.lag or hardware.lag
        self.interlock.check_motion(stamp, seconds, *self._twist)
        self.lag_meter.note_pose(self.localizer.source)
        motion, slot = self.localizer.at(stamp), self.slots.slot(self._robot, stamp)
        error = hardware.point_ahead(motion.position, motion.heading) - slot.position
        drift = motion.velocity_ahead(hardware.look_ahead) - slot.velocity
        self._measurement = [error.real, error.imag, drift.real, drift.imag], tracking.overridden
        if stamp % step == 0:
            self.overridden_steps += following and tracking.overridden
            tracking.overridden = False
        if self.preparing and self._homing and not self.hold:
            failure = self._homing.outcome(error, seconds)
            if failure is not None:
                request, self.preparing = self.preparing, None
                self._homing = None if failure else self._homing
                self._port.send_reply(request, failure)

    def _drive(self, now: int) -> None:
        tracking, interlock = self._tracking, self.interlock
        motion, mates = self.localizer.at(now), interlock.mates(now)
        if self._following():
            self._homing = None
            # An excused robot will not get out of the way.
            twist = tracking.follow(now, self._stamp, motion, mates, bool(interlock.excused))
        elif self._homing:
            twist = tracking.home(now, self._homing.goal, motion, mates)
        else:
            twist = tracking.stand(self._stamp)
        self._command(now, *twist)

    def _command(self, now: int, speed: complex, turn: float) -> None:
        self._twist = speed, turn
        self.lag_meter.note_command(now, speed, turn)
        self._port.send_velocity(speed, turn)
