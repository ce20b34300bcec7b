"""The slots of a steered team in real time, as each base adapter hears them."""

from __future__ import annotations

from collections import Counter

from rclpy.node import Node
from sensor_msgs.msg import JointState

from zo_formation.hardware.floor_target import setpoint_lifetime
from zo_formation.ros.interfaces import poses, topics
from zo_formation.ros.interfaces.map_topics import TARGET_SLOTS
from zo_formation.scenario.model import Scenario
from zo_formation.target.slots import Slots


def follow_target(
    node: Node, namespace: str, scenario: Scenario, slots: Slots, refused: Counter[str]
) -> None:
    """Keep an adapter's slots up to date with the target in a team's namespace."""
    assert scenario.hardware is not None
    lifetime = setpoint_lifetime(scenario.hardware)

    def on_setpoints(message: JointState) -> None:
        try:
            setpoints, steered = poses.read_setpoints(message, scenario.robots)
        except ValueError:
            refused["misshapen"] += 1
        else:
            slots.hear(setpoints if steered else None, lifetime)

    topic = f"{namespace.rstrip('/')}/{TARGET_SLOTS}"
    node.create_subscription(JointState, topic, on_setpoints, topics.PER_TICK)
