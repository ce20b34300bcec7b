"""A node's ends of one robot's topics, whose types follow those of the other ends."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from zo_formation.hardware.readings import Reading
from zo_formation.hardware.wiring import (
    POSE_TYPE_NAMES,
    UNKNOWN_NAMES,
    Endpoint,
    Wiring,
    allowed_command_types,
)
from zo_formation.ros.interfaces import base_topics, topics, velocity
from zo_formation.scenario.hardware import Base

_SECONDS_OF_DISCOVERY = 1.0


class BaseLink:
    """Hears a robot's readings and anyone else who commands it, and commands it.

    A plain client of a discovery server learns only of the topics that it is on. So where nobody
    shows up, a probe gets on the topic with a guessed type. One process cannot have two types on a
    topic, and an executor is slow to let go, so probes belong to a node that is never spun.

    Attributes
    ----------
    publisher, command_type
        Of ``cmd_vel``, once it is open.
    """

    def __init__(
        self,
        node: Node,
        namespace: str,
        robot: int,
        base: Base,
        on_reading: Callable[[Reading], None],
        on_rival: Callable[[], None],
    ) -> None:
        resolve = partial(base_topics.robot_topic, namespace, robot)
        self._node, self._base, self._on_reading, self._on_rival = node, base, on_reading, on_rival
        self._odom, self._cmd_vel = resolve(base.odom), resolve(base.cmd_vel)
        self._pose = resolve(base.pose) if base.pose else None
        self._probe_name, self._born = f"{node.get_name()}_probe_{robot}", time.monotonic()
        self._probes: dict[str, Node] = {}
        self._nameless_since: float | None = None
        self._pose_type = self.command_type = ""
        self.publisher: Any = None
        if base.odometry:
            hear = partial(self._hear, False)
            node.create_subscription(Odometry, self._odom, hear, base_topics.SENSOR)

    def refresh(self) -> Wiring:
        """Look up who is on the robot's topics, and take their types. Call this now and then."""
        publishers = self._node.get_publishers_info_by_topic
        wiring = Wiring(
            self._odom,
            _endpoints(publishers(self._odom)) if self._base.odometry else [],
            self._cmd_vel,
            _endpoints(self._node.get_subscriptions_info_by_topic(self._cmd_vel)),
            _endpoints(publishers(self._cmd_vel)),
            self._pose,
            _endpoints(publishers(self._pose)) if self._pose else [],
            self.command_type,
        )
        if not self.publisher:
            self._find_driver(wiring)
        if self._pose and not self._pose_type:
            self._find_fixes(self._pose, wiring)
        return wiring

    def close(self) -> None:
        """End the probes, which nobody else would."""
        for topic in list(self._probes):
            self._end_probe(topic)

    def command(self, stamp: int, speed: complex, turn: float) -> None:
        """Send a velocity, unless its type is still unknown."""
        if self.publisher:
            self.publisher.publish(velocity.write_command(self._message, stamp, speed, turn))

    def _find_driver(self, wiring: Wiring) -> None:
        allowed, taken = allowed_command_types(self._base), wiring.command_types(self._base)
        if any(end.node in UNKNOWN_NAMES for end in wiring.drivers):  # It may yet be a recorder.
            self._nameless_since = self._nameless_since or time.monotonic()
            if time.monotonic() - self._nameless_since < _SECONDS_OF_DISCOVERY:
                taken = []
        if len(allowed) > 1 and len(taken) != 1:
            self._probe(self._cmd_vel, lambda node, name: node.create_publisher(Twist, name, 1))
            return
        self._end_probe(self._cmd_vel)
        self.command_type = (taken or allowed)[0]
        node, kind = self._node, velocity.COMMAND_TYPES[self.command_type]
        self._message = velocity.new_command(self.command_type)
        # Reliable suits either kind of subscriber, and an old command is not worth repeating.
        self.publisher = node.create_publisher(kind, self._cmd_vel, 1)
        node.create_subscription(kind, self._cmd_vel, self._check, topics.PER_TICK)

    def _find_fixes(self, topic: str, wiring: Wiring) -> None:
        found = [end for end in wiring.pose_publishers if end.type_name in POSE_TYPE_NAMES]
        qos = topics.latched() if found and found[0].latched else base_topics.SENSOR
        if found:
            self._end_probe(topic)
            self._pose_type = found[0].type_name
            kind = base_topics.POSE_TYPES[self._pose_type]
            self._node.create_subscription(kind, topic, partial(self._hear, True), qos)
        else:
            self._probe(
                topic,
                lambda node, name: node.create_subscription(PoseStamped, name, lambda _: None, qos),
            )

    def _probe(self, topic: str, get_on: Callable[[Node, str], object]) -> None:
        if topic not in self._probes and time.monotonic() - self._born > _SECONDS_OF_DISCOVERY:
            self._probes[topic] = probe = Node(
                f"{self._probe_name}_{'cmd_vel' if topic == self._cmd_vel else 'pose'}",
                namespace=self._node.get_namespace(),
                use_global_arguments=False,
                enable_rosout=False,
                start_parameter_services=False,
            )
            get_on(probe, self._node.resolve_topic_name(topic))

    def _end_probe(self, topic: str) -> None:
        if probe := self._probes.pop(topic, None):
            probe.destroy_node()

    def _hear(self, fix: bool, message: Any) -> None:
        self._on_reading(base_topics.read_sensor(message, fix))

    def _check(self, message: Any) -> None:
        if not velocity.is_ours(message):
            self._on_rival()


def _endpoints(found: list[Any]) -> list[Endpoint]:
    return [
        Endpoint(
            end.topic_type,
            end.node_name,
            end.node_namespace,
            end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            and end.qos_profile.reliability == ReliabilityPolicy.RELIABLE,
        )
        for end in found
    ]
