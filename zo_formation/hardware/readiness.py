"""The check before arming: what is wrong with a robot's topics, types, rates and pose."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from zo_formation.hardware.interlock import Condition
from zo_formation.hardware.localizer import Localizer, start_of
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import BASE_ADAPTER
from zo_formation.scenario.hardware import Base, Hardware

COMMAND_TYPE_NAMES = {
    "twist": "geometry_msgs/msg/Twist",
    "twist_stamped": "geometry_msgs/msg/TwistStamped",
}

_MOST_HEADING_ERROR = 0.2
_LEAST_SHARE_OF_RATE = 0.8


@dataclass(frozen=True)
class Wiring:
    """A robot's two topics: the type of each publisher of its pose, and who is on ``cmd_vel``."""

    sensor_topic: str
    sensor_types: Sequence[str]
    command_topic: str
    command_types: Sequence[str]
    commanders: Sequence[str] = ()


@dataclass
class Sighting:
    """What a listener has found of one robot. ``readings`` holds (stamp, time of arrival)."""

    localizer: Localizer
    wiring: Wiring | None = None
    readings: list[tuple[int, int]] = field(default_factory=list)
    condition: Condition | None = None

    @property
    def rate(self) -> float:
        """Readings per second, by their stamps."""
        span = self.readings[-1][0] - self.readings[0][0] if self.readings else 0
        return (len(self.readings) - 1) * NANOSECONDS / span if span > 0 else 0.0

    @property
    def age(self) -> float:
        """The median seconds from a reading's stamp to its arrival."""
        return statistics.median(heard - stamp for stamp, heard in self.readings) / NANOSECONDS

    def describe(self) -> str:
        """Sum up a robot that has no fault."""
        assert self.wiring is not None
        adapter = "not heard" if self.condition is None else str(self.condition)
        return (
            f"at {_pose(self.localizer)}, {self.rate:.0f} Hz, {1000 * self.age:.0f} ms old; takes "
            f"{self.wiring.command_types[0].rpartition('/')[2]}; its adapter is {adapter}"
        )


def wiring_faults(base: Base, wiring: Wiring) -> Iterator[str]:
    """Name what keeps an adapter from hearing or commanding exactly one robot."""
    sensor, key = wiring.sensor_topic, "pose" if base.pose else "odom"
    expected = "geometry_msgs/msg/PoseStamped" if base.pose else "nav_msgs/msg/Odometry"
    if not wiring.sensor_types:
        yield f"nothing publishes {sensor}; start the robot's driver, or set '{key}' to its topic"
    elif others := sorted(set(wiring.sensor_types) - {expected}):
        yield f"{sensor} is {others[0]}, but '{key}' takes {expected}"
    elif len(wiring.sensor_types) > 1:
        yield f"{sensor} has {len(wiring.sensor_types)} publishers; give each robot its own topic"

    command, taken = wiring.command_topic, sorted(set(wiring.command_types))
    usable = [
        name for kind, name in COMMAND_TYPE_NAMES.items() if base.command_type in (kind, "auto")
    ]
    matches = set(taken) & set(usable)
    if not taken:
        yield f"nothing subscribes to {command}; start the driver, or set 'cmd_vel' to its topic"
    elif not matches:
        yield f"{command} is taken as {taken[0]}, but 'command_type' gives {' or '.join(usable)}"
    elif len(matches) > 1:
        yield f"{command} is taken as both Twist and TwistStamped; choose with 'command_type'"


def find_faults(
    hardware: Hardware, sightings: Mapping[int, Sighting], moved: bool = False
) -> dict[int, list[str]]:
    """List each robot's faults. With ``moved``, robots need not stand on their start poses."""
    faults = {robot: list(_faults(hardware, robot, s, moved)) for robot, s in sightings.items()}
    points = {
        robot: hardware.point_ahead(*sighting.localizer.motion[:2])
        for robot, sighting in sightings.items()
        if sighting.localizer.stamp is not None
    }
    for (i, first), (j, second) in itertools.combinations(points.items(), 2):
        if abs(first - second) < hardware.spacing - hardware.margin:
            faults[i].append(f"it is too near robot {j} for the safety filter; move them apart")
    return faults


def _faults(hardware: Hardware, robot: int, sighting: Sighting, moved: bool) -> Iterator[str]:
    base, wiring = hardware.bases[robot - 1], sighting.wiring
    assert wiring is not None
    miswired = list(wiring_faults(base, wiring))
    yield from miswired
    if rivals := sorted(set(wiring.commanders) - {BASE_ADAPTER}):
        yield f"node {rivals[0]} also publishes {wiring.command_topic}; stop it"
    if sighting.condition == Condition.EMERGENCY_STOPPED:
        yield "its emergency stop is latched; run 'zo-formation stop SCENARIO --release'"
    if sighting.readings:
        yield from _timing_faults(hardware, wiring.sensor_topic, sighting)
        yield from _pose_faults(hardware, base, sighting.localizer, moved)
    elif not any(wiring.sensor_topic in fault for fault in miswired):
        yield f"{wiring.sensor_topic} has a publisher, but no message came"


def _timing_faults(hardware: Hardware, topic: str, sighting: Sighting) -> Iterator[str]:
    if abs(sighting.age) > hardware.timeout / 2:
        yield (
            f"the stamps of {topic} are {abs(sighting.age):.3g} s "
            f"{'old' if sighting.age > 0 else 'ahead'}; synchronise the clocks (with chrony, "
            "say), and check use_sim_time"
        )
    if sighting.rate < _LEAST_SHARE_OF_RATE * hardware.rate:
        yield f"{topic} comes at {sighting.rate:.1f} Hz, and hardware.rate is {hardware.rate:g}"


def _pose_faults(
    hardware: Hardware, base: Base, localizer: Localizer, moved: bool
) -> Iterator[str]:
    start, (position, heading, _, _) = start_of(base), localizer.motion
    pose = f"its pose is {_pose(localizer)}"
    turned = abs(math.remainder(heading - start.heading, math.tau)) > _MOST_HEADING_ERROR
    if localizer.stamp is None:
        yield "its poses are not finite, or have no orientation"
    elif hardware.gap_to_edge(position) < 0:
        yield f"{pose}, which is outside the arena"
    elif not moved and (turned or abs(position - start.position) > hardware.body_radius):
        fix = "check the tracker's frames" if base.pose else "reset its odometry"
        yield (
            f"{pose}, but its start is {list(base.start)}. If it stands on that start, {fix}; "
            "if it really is there, add --moved"
        )


def _pose(localizer: Localizer) -> str:
    position, heading, _, _ = localizer.motion
    return f"[{position.real:.2f}, {position.imag:.2f}, {math.remainder(heading, math.tau):.2f}]"
