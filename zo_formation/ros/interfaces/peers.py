"""Asking the ROS graph who is on the other end of a topic."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from rclpy.node import Node


def has_publisher(node: Node, subscription: Any) -> bool:
    """Tell whether a subscription is matched; on Humble, whether its topic has a publisher."""
    if hasattr(subscription, "get_publisher_count"):
        return bool(subscription.get_publisher_count())
    return bool(node.count_publishers(subscription.topic_name))


def foreign_controller_advice(clock: Node, robots: Iterable[str]) -> str:
    """Return what to add to "no word from", if a node that is not ours commands such a robot."""
    for robot in robots:
        commanders = clock.get_publishers_info_by_topic(f"{robot}/cmd_accel")
        if commanders and not clock.get_subscriptions_info_by_topic(f"{robot}/setup"):
            return (
                f". The node '{commanders[0].node_name}' publishes {robot}/cmd_accel, but only "
                "zo_robot can answer the clock. To run a method of your own, write a "
                "zo_formation.Learner and name it under the entry point zo_formation.methods "
                "(see examples/random_search); to run a fixed gain, pass gains and turn learn off"
            )
    return ""
