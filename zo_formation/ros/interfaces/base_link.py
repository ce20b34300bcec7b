"""A node's ends of one robot's topics, whose types follow those of the other ends."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node

from zo_formation.hardware.readings import Reading
from zo_formation.hardware.scans import Scan
from zo_formation.hardware.tf_tree import BASE_FRAMES, TransformTree
from zo_formation.hardware.wiring import UNKNOWN_NAMES, Wiring, allowed_command_types
from zo_formation.protocol.messages import robot_name
from zo_formation.ros.interfaces import base_topics, topics, velocity
from zo_formation.ros.interfaces.pose_feed import SHARED_TF, PoseFeed, TransformFeed, endpoints
from zo_formation.ros.interfaces.probe_node import SECONDS_OF_DISCOVERY, Probe
from zo_formation.ros.interfaces.scan_topics import ScanFeed
from zo_formation.scenario.hardware import Base


class BaseLink:
    """Hears a robot's readings and anyone else who commands it, and commands it.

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
        on_scan: Callable[[Scan], None] | None = None,
    ) -> None:
        resolve = partial(base_topics.robot_topic, namespace, robot)
        self._node, self._base, self._on_reading, self._on_rival = node, base, on_reading, on_rival
        self._odom, self._cmd_vel = resolve(base.odom), resolve(base.cmd_vel)
        self._probe = Probe(node, f"{robot}_cmd_vel", _advertise)
        self._nameless_since: float | None = None
        self.command_type = ""
        self.publisher: Any = None
        self._feed: PoseFeed | TransformFeed | None = None
        if base.pose and base.on_tf:
            self._feed = TransformFeed(node, _trees(resolve(base.pose), robot, base), on_reading)
        elif base.pose:
            self._feed = PoseFeed(node, resolve(base.pose), on_reading, str(robot))
        if base.odometry:
            node.create_subscription(Odometry, self._odom, self._hear, base_topics.SENSOR)
        self._scan = base.scan_topic and resolve(base.scan_topic)
        if on_scan and self._scan:
            tf_topics = {resolve(base.pose if base.pose and base.on_tf else "tf"), SHARED_TF}
            ScanFeed(node, self._scan, sorted(tf_topics), base.base_frame, on_scan)

    def refresh(self) -> Wiring:
        """Look up who is on the robot's topics, and take their types. Call this now and then."""
        feed, publishers = self._feed, self._node.get_publishers_info_by_topic
        drivers = endpoints(publishers(self._odom)) if self._base.odometry else []
        chain = feed.refresh(bool(drivers)) if isinstance(feed, TransformFeed) else None
        wiring = Wiring(
            self._odom,
            drivers,
            self._cmd_vel,
            endpoints(self._node.get_subscriptions_info_by_topic(self._cmd_vel)),
            endpoints(publishers(self._cmd_vel)),
            feed.topic if feed else None,
            feed.refresh() if isinstance(feed, PoseFeed) else [],
            self.command_type,
            chain,
            self._node.count_publishers(self._scan) if self._scan else 0,
        )
        if not self.publisher:
            self._find_driver(wiring)
        return wiring

    def close(self) -> None:
        """End the probes, which nobody else would."""
        self._probe.end()
        if isinstance(self._feed, PoseFeed):
            self._feed.close()

    def command(self, stamp: int, speed: complex, turn: float) -> None:
        """Send a velocity, unless its type is still unknown."""
        if self.publisher:
            self.publisher.publish(velocity.write_command(self._message, stamp, speed, turn))

    def _find_driver(self, wiring: Wiring) -> None:
        allowed, taken = allowed_command_types(self._base), wiring.command_types(self._base)
        if any(end.node in UNKNOWN_NAMES for end in wiring.drivers):  # It may yet be a recorder.
            self._nameless_since = self._nameless_since or time.monotonic()
            if time.monotonic() - self._nameless_since < SECONDS_OF_DISCOVERY:
                taken = []
        if len(allowed) > 1 and len(taken) != 1:
            self._probe.start(self._cmd_vel)
            return
        self._probe.end()
        self.command_type = (taken or allowed)[0]
        node, kind = self._node, velocity.COMMAND_TYPES[self.command_type]
        self._message = velocity.new_command(self.command_type)
        # Reliable suits either kind of subscriber, and an old command is not worth repeating.
        self.publisher = node.create_publisher(kind, self._cmd_vel, 1)
        node.create_subscription(kind, self._cmd_vel, self._check, topics.PER_TICK)

    def _hear(self, message: Odometry) -> None:
        self._on_reading(base_topics.read_sensor(message, fix=False))
        if isinstance(self._feed, TransformFeed):
            self._feed.note_odometry()

    def _check(self, message: Any) -> None:
        if not velocity.is_ours(message):
            self._on_rival()


def _advertise(node: Node, topic: str) -> None:
    node.create_publisher(Twist, topic, 1)


def _trees(topic: str, robot: int, base: Base) -> list[tuple[str, TransformTree]]:
    """List where a robot's transforms may be: a plain ``tf`` is its own topic or the shared one."""
    prefixed = [f"{robot_name(robot)}/{frame}" for frame in BASE_FRAMES]
    names = [topic, SHARED_TF] if base.pose == "tf" else [topic]
    trees = []
    for name in names:  # On the shared topic, a frame without a prefix could be any robot's.
        usual = prefixed if name == SHARED_TF else [*prefixed, *BASE_FRAMES]
        frames = [base.base_frame] if base.base_frame else usual
        trees.append((name, TransformTree(frames, base.map_frame)))
    return trees
