"""A topic of velocity commands, on which either type may come, or both."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from zo_formation.ros.interfaces import topics, velocity

_SECONDS_BETWEEN_POLLS, _DEPTH = 0.02, 20


class TwistTopic:
    """Hears ``Twist``, and ``TwistStamped`` once somebody publishes that.

    A DDS participant can have only one type on a topic. So stamped twists are heard by a node with
    a context of its own, which the owner polls.
    """

    def __init__(self, node: Node, topic: str, on_twist: Callable[[Twist], None]) -> None:
        self._node, self._name, self._on_twist = node, topic, on_twist
        self._topic = node.resolve_topic_name(topic)
        self._plain: Any = None
        self._executor: SingleThreadedExecutor | None = None
        self._heard = 0
        self.refresh()

    def refresh(self) -> None:
        """Take the types that are published. Call this now and then."""
        node, publishers = self._node, self._node.get_publishers_info_by_topic(self._topic)
        kinds = {velocity.COMMAND_TYPES.get(publisher.topic_type) for publisher in publishers}
        if TwistStamped in kinds and not self._executor:
            self._listen_apart()
        if kinds != {TwistStamped}:
            qos = topics.best_effort(_DEPTH)
            self._plain = self._plain or node.create_subscription(
                Twist, self._name, self._hear, qos
            )
        elif self._plain:  # 'ros2 topic echo' refuses a topic that has two types.
            node.destroy_subscription(self._plain)
            self._plain = None

    def _listen_apart(self) -> None:
        owner, context = self._node, rclpy.Context()
        domain, no_handlers = owner.context.get_domain_id(), SignalHandlerOptions.NO
        rclpy.init(args=[], context=context, domain_id=domain, signal_handler_options=no_handlers)
        node = Node(
            f"{owner.get_name()}_stamped",
            namespace=owner.get_namespace(),
            context=context,
            enable_rosout=False,
            start_parameter_services=False,
        )
        node.create_subscription(TwistStamped, self._topic, self._hear, topics.best_effort(_DEPTH))
        self._executor = executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        owner.create_timer(_SECONDS_BETWEEN_POLLS, self._poll, clock=steady)
        owner.context.on_shutdown(self._close)

    def _poll(self) -> None:
        assert self._executor is not None
        for _ in range(_DEPTH):
            before = self._heard
            self._executor.spin_once(timeout_sec=0)
            if self._heard == before:
                break

    def _hear(self, message: Twist | TwistStamped) -> None:
        self._heard += 1
        self._on_twist(velocity.twist_of(message))

    def _close(self) -> None:
        assert self._executor is not None
        (node,) = self._executor.get_nodes()
        self._executor.shutdown()
        node.destroy_node()
        node.context.try_shutdown()
