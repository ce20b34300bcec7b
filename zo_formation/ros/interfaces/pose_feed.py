"""One body's poses, from a topic of any of the usual types or from ``/tf``."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from zo_formation.errors import InputError
from zo_formation.hardware.readings import Reading
from zo_formation.hardware.tf_tree import Chain, Link, TransformTree
from zo_formation.hardware.wiring import POSE_TYPE_NAMES, Endpoint
from zo_formation.ros.interfaces import base_topics, topics
from zo_formation.ros.interfaces.probe_node import SECONDS_OF_DISCOVERY, Probe

SHARED_TF, TF_DEPTH = "/tf", 100


class PoseFeed:
    """Hears a topic of any of the `POSE_TYPE_NAMES`. ``name`` tells a node's feeds apart."""

    def __init__(
        self, node: Node, topic: str, on_reading: Callable[[Reading], None], name: str
    ) -> None:
        self._node, self.topic, self._on_reading = node, topic, on_reading
        self._probe, self._subscribed = Probe(node, f"{name}_pose", _listen_idly), False

    def refresh(self) -> list[Endpoint]:
        """Return the publishers, and take their type. Call this now and then."""
        publishers = endpoints(self._node.get_publishers_info_by_topic(self.topic))
        if self._subscribed:
            return publishers
        if found := next((end for end in publishers if end.type_name in POSE_TYPE_NAMES), None):
            self._probe.end()
            self._subscribed, kind = True, base_topics.POSE_TYPES[found.type_name]
            qos = topics.latched() if found.latched else base_topics.SENSOR
            self._node.create_subscription(kind, self.topic, self._hear, qos)
        else:
            self._probe.start(self.topic)
        return publishers

    def close(self) -> None:
        """End the probe, which nobody else would."""
        self._probe.end()

    def _hear(self, message: Any) -> None:
        self._on_reading(base_topics.read_sensor(message, fix=True))


class TransformFeed:
    """Hears the first of some topics of transforms that has a publisher, and its static twin.

    Each topic comes with its tree. Raises `InputError` where ``tf2_msgs`` is not installed.
    """

    def __init__(
        self,
        node: Node,
        trees: Sequence[tuple[str, TransformTree]],
        on_reading: Callable[[Reading], None],
    ) -> None:
        self._node, self._trees, self._on_reading = node, trees, on_reading
        self._kind, self._born = tf_message_type(), time.monotonic()
        self._heard: set[str] = set()
        self.topic, self._tree = trees[0]
        self._listen()

    def refresh(self, has_odometry: bool = False) -> Chain | str:
        """Return the links that place the body, or say which is missing. Call this now and then.

        Unless the body ``has_odometry`` on a topic, the transforms bring that too.
        """
        if time.monotonic() - self._born > SECONDS_OF_DISCOVERY:
            published = (each for each in self._trees if self._node.count_publishers(each[0]))
            self.topic, self._tree = next(published, self._trees[-1])
            self._listen()
            if not has_odometry:
                self._tree.give_odometry(True)
        return self._tree.chain()

    def note_odometry(self) -> None:
        """Note that odometry has come on a topic."""
        self._tree.give_odometry(False)

    def _listen(self) -> None:
        if self.topic not in self._heard:
            self._heard.add(self.topic)
            subscribe, hear = self._node.create_subscription, partial(self._hear, self._tree)
            live, latched = topics.best_effort(TF_DEPTH), topics.latched(TF_DEPTH)
            subscribe(self._kind, self.topic, partial(hear, False), live)
            subscribe(self._kind, f"{self.topic}_static", partial(hear, True), latched)

    def _hear(self, tree: TransformTree, static: bool, message: Any) -> None:
        readings = tree.take(read_link(entry, static) for entry in message.transforms)
        for reading in readings if tree is self._tree else ():
            self._on_reading(reading)


def tf_message_type() -> Any:
    """Return the type of ``/tf``; raise `InputError` if it is not installed."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        raise InputError(
            "poses from tf need the package tf2_msgs, which ROS 2's pip wheels lack. Use an "
            "installed ROS 2 (apt install ros-$ROS_DISTRO-tf2-msgs), or name a topic of poses"
        ) from None
    return TFMessage


def endpoints(found: list[Any]) -> list[Endpoint]:
    """Unpack what the ROS graph says of a topic's publishers or subscriptions."""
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


def _listen_idly(node: Node, topic: str) -> None:
    node.create_subscription(PoseStamped, topic, lambda _: None, base_topics.SENSOR)


def read_link(entry: Any, static: bool) -> Link:
    """Unpack a ``TransformStamped``."""
    shift, turn = entry.transform.translation, entry.transform.rotation
    pose = shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
    stamp = topics.read_stamp(entry.header)
    return Link(entry.header.frame_id, entry.child_frame_id, stamp, pose, static)
