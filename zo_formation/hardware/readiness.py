"""The check before arming: what is wrong with a robot's topics, types, rates and pose."""

from __future__ import annotations

import itertools
import statistics
from collections.abc import Iterator, Mapping

from zo_formation.hardware.interlock import Condition
from zo_formation.hardware.localizer import OLD_POSE, Localizer
from zo_formation.hardware.lookout import Lookout
from zo_formation.hardware.pose_hints import is_on_start, likely_cause
from zo_formation.hardware.readings import Motion, Reading, wrapped
from zo_formation.hardware.scans import Scan
from zo_formation.hardware.tf_tree import Chain
from zo_formation.hardware.wiring import Wiring, wiring_faults
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware
from zo_formation.scenario.hardware_advice import DRIFT

# Faster ticks than these need no faster readings, as the pose is carried forward.
_LEAST_SHARE_OF_RATE, _RATE_THAT_WILL_DO = 0.8, 10.0


class Arrivals:
    """When one topic's readings were taken and heard, and the last of them."""

    def __init__(self) -> None:
        self.times: list[tuple[int, int]] = []
        self.last: Reading | None = None

    @property
    def rate(self) -> float:
        """Readings per second, by their stamps' median interval, which a gap does not change."""
        stamps = sorted({stamp for stamp, _ in self.times})
        intervals = [later - earlier for earlier, later in itertools.pairwise(stamps)]
        return NANOSECONDS / statistics.median(intervals) if intervals else 0.0

    @property
    def age(self) -> float:
        """The median seconds from a reading's stamp to its arrival."""
        return statistics.median(heard - stamp for stamp, heard in self.times) / NANOSECONDS

    def faults(self, hardware: Hardware, topic: str) -> Iterator[str]:
        """Say why a robot could not be driven by this topic alone."""
        if not self.times:
            yield f"{topic} has a publisher, but no message came"
            return
        if abs(self.age) > hardware.timeout / 2:
            yield _clock_fault(topic, self.age)
        needed = _LEAST_SHARE_OF_RATE * min(hardware.rate, _RATE_THAT_WILL_DO)
        needed = max(needed, 1.5 / hardware.timeout)
        if self.rate < needed:
            yield f"{topic} comes at {self.rate:.1f} Hz, and must come at {needed:g} Hz or more"


class Sighting:
    """What a listener has found of one robot.

    Attributes
    ----------
    adapters_pose, adapters_obstacle
        The adapter's own estimate, which has had fixes that a new listener has missed, and its
        reason not to be armed.
    """

    def __init__(self, hardware: Hardware, robot: int) -> None:
        self._hardware, self._base = hardware, hardware.bases[robot - 1]
        self._localizer = Localizer(hardware, robot)
        self._localizer.armed = False
        self._lookout, self._scan_age = Lookout(hardware, robot, self._localizer), 0.0
        self.odometry, self.fixes = Arrivals(), Arrivals()
        self.wiring = Wiring("", (), "", ())
        self._has_rival = False
        self.condition: Condition | None = None
        self.adapters_pose: Motion | None = None
        self.adapters_obstacle = ""

    @property
    def heard(self) -> bool:
        """Whether all that can be expected of a robot at rest has come."""
        return self._main.last is not None

    @property
    def pose(self) -> Motion | None:
        """Where the robot is, if that is known."""
        if self.wiring.may_wait and self.adapters_pose:
            return self.adapters_pose
        self._localizer.may_wait = self.wiring.may_wait
        return self._localizer.motion if self._localizer.located else None

    @property
    def pose_by_wheels(self) -> Motion | None:
        """Where odometry alone has the robot, if it is heard beside a tracker."""
        both = self.odometry.last and self.fixes.last and not self.wiring.may_wait
        return self._localizer.odometry.motion if both else None

    def take(self, now: int, reading: Reading) -> None:
        """Note a reading, and when it came."""
        arrivals = self.fixes if reading.fix else self.odometry
        arrivals.times.append((reading.stamp, now))
        arrivals.last = reading
        self._localizer.may_wait = self.wiring.may_wait
        self._localizer.take(reading)

    def take_scan(self, now: int, scan: Scan) -> None:
        """Note a scan, and when it came."""
        self._scan_age = (now - scan.stamp) / NANOSECONDS
        self._lookout.take(scan.stamp, scan, [])

    def note_command(self) -> None:
        """Note a message on ``cmd_vel`` from another node than ours."""
        self._has_rival = True

    def faults(self, moved: bool) -> Iterator[str]:
        """Name what is wrong. With ``moved``, the robot need not stand on its start."""
        wiring = self.wiring
        miswired = list(wiring_faults(self._base, wiring))
        yield from miswired
        if self._has_rival:
            who = f"node {' or '.join(wiring.strangers)}" if wiring.strangers else "another node"
            yield f"{who} also publishes {wiring.command_topic}, and is not idle; stop it"
        if self.condition == Condition.EMERGENCY_STOPPED:
            yield "its emergency stop is latched; run 'zo-formation stop SCENARIO --release'"
        if self._main.last or not any(self._topic(self._main) in fault for fault in miswired):
            yield from self._timing_faults()
        if self.heard:
            yield from self._pose_faults(moved)
        if self._lookout.stamp is None and (blind := self._lookout.fault(0)):
            yield blind
        elif not -self._hardware.timeout < self._scan_age < self._lookout.patience:
            yield _clock_fault("its scans", self._scan_age)

    def warnings(self) -> Iterator[str]:
        """Name what does not keep a robot from being armed, but should be known."""
        odometry, topic = self.odometry.last, self.wiring.odom_topic
        if warning := self._lookout.warning():
            yield warning
        if self.wiring.scan_publishers and self._lookout.stamp is None:
            yield "its scan has a publisher, but no usable message came, so it sees no obstacles"
        if not self._base.pose:
            if odometry and not odometry.is_in_arena(self._base):
                yield f"{topic} is in frame '{odometry.frame}', and {DRIFT}; give it a 'pose' topic"
        elif isinstance(self.wiring.chain, Chain) and self.wiring.chain.drifts:
            yield f"{self.wiring.pose_topic} has no localiser, only a static transform, and {DRIFT}"
        elif self.fixes.last is None and not isinstance(self.wiring.chain, str):
            yield f"{self.wiring.pose_topic} has been silent, so its pose has not been checked"
        elif odometry and not self.wiring.may_wait:
            yield from self.odometry.faults(self._hardware, topic)

    def describe(self) -> str:
        """Sum up a robot that has no fault."""
        assert self.pose is not None
        adapter = "not heard" if self.condition is None else str(self.condition)
        fast = max(self.odometry, self.fixes, key=lambda arrivals: arrivals.rate)
        kind = self.wiring.command_types(self._base)[0].rpartition("/")[2]
        lidar = "no lidar" if self._lookout.stamp is None else "a lidar"
        return (
            f"at {_shown(self.pose)}, {fast.rate:.0f} Hz, {1000 * fast.age:.0f} ms old; "
            f"takes {kind}; has {lidar}; its adapter is {adapter}"
        )

    @property
    def _main(self) -> Arrivals:
        """The readings that say where the robot is."""
        silent = self.wiring.may_wait and self.fixes.last is None
        return self.fixes if self._base.pose and not silent else self.odometry

    def _topic(self, arrivals: Arrivals) -> str:
        wiring = self.wiring
        on_tf = wiring.chain and not wiring.odom_publishers
        return ((on_tf or arrivals is self.fixes) and wiring.pose_topic) or wiring.odom_topic

    def _timing_faults(self) -> Iterator[str]:
        """Fixes may be slow and late, but only beside sound odometry."""
        hardware, main, wiring = self._hardware, self._main, self.wiring
        faults = list(main.faults(hardware, self._topic(main)))
        sound_odometry = not any(self.odometry.faults(hardware, wiring.odom_topic))
        if wiring.may_wait and faults and not (wiring.odom_publishers or self.odometry.last):
            yield f"nothing publishes {wiring.odom_topic}, which a slow localiser needs beside it"
        elif wiring.may_wait and faults and self.odometry.last:
            yield from self.odometry.faults(hardware, self._topic(self.odometry))
        elif not (main is self.fixes and main.last and sound_odometry):
            yield from faults
        elif main.times:
            yield from (fault for fault in faults if "stamps" in fault)

    def _pose_faults(self, moved: bool) -> Iterator[str]:
        hardware, base, pose, reading = self._hardware, self._base, self.pose, self._main.last
        assert reading is not None
        if pose is None:
            old = self._localizer.fault(reading.stamp) == OLD_POSE
            yield OLD_POSE if old else "its poses are not finite, or have no orientation"
            return
        found = (
            f"its pose is {_shown(pose)} by {self._topic(self._main)} in frame '{reading.frame}'"
        )
        cause = likely_cause(hardware, base, reading.of_axle(base))
        if hardware.gap_to_edge(pose.position) < 0:
            yield f"{found}, which is outside the arena. If it stands on its start, {cause}"
        elif not moved and not is_on_start(hardware, base, pose):
            yield (
                f"{found}, but its start is {list(base.start)}. If it stands on that start, "
                f"{cause}; if it really is there, add --moved"
            )


def find_faults(
    hardware: Hardware, sightings: Mapping[int, Sighting], moved: bool = False
) -> dict[int, list[str]]:
    """List each robot's faults. With ``moved``, robots need not stand on their start poses."""
    faults = {robot: list(sighting.faults(moved)) for robot, sighting in sightings.items()}
    poses = {robot: sighting.pose for robot, sighting in sightings.items()}
    points = {robot: hardware.point_ahead(*pose[:2]) for robot, pose in poses.items() if pose}
    for (i, first), (j, second) in itertools.combinations(points.items(), 2):
        if abs(first - second) < hardware.spacing - hardware.margin:
            faults[i].append(f"it is too near robot {j} for the safety filter; move them apart")
    for i, j in itertools.permutations(sightings, 2):
        if _has_pose_of(hardware, sightings[i], sightings[j]) and not faults[i]:
            faults[i].append(
                f"its tracker has it where the wheels of robot {j} say that one is, and the other "
                "way round. Has the tracker swapped them? If they began on each other's marks, "
                "exchange their starts"
            )
    return faults


def _has_pose_of(hardware: Hardware, one: Sighting, other: Sighting) -> bool:
    """Tell whether each of two robots is seen where the other's odometry has it."""
    pairs = (one.pose, other.pose_by_wheels), (other.pose, one.pose_by_wheels)
    return all(
        seen and counted and abs(seen.position - counted.position) < hardware.body_radius
        for seen, counted in pairs
    )


def _clock_fault(topic: str, age: float) -> str:
    return (
        f"the stamps of {topic} are {abs(age):.3g} s {'old' if age > 0 else 'ahead'}; "
        "synchronise the clocks (with chrony, say), and check use_sim_time"
    )


def _shown(pose: Motion) -> str:
    return f"[{pose.position.real:.2f}, {pose.position.imag:.2f}, {wrapped(pose.heading):.2f}]"
