"""The target of a team in real time: the clock's process holds it, and the adapters follow it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState

from zo_formation.bringup.config import Config
from zo_formation.hardware.floor_target import FloorTarget
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import PULSE_SECONDS
from zo_formation.ros.interfaces import base_topics, topics
from zo_formation.ros.interfaces.command_topics import CommandTopics
from zo_formation.ros.interfaces.map_topics import TargetOnMap, Transforms
from zo_formation.ros.interfaces.occupancy_topic import MapTopic
from zo_formation.ros.interfaces.scan_topics import hear_obstacles
from zo_formation.target.motion import Points


class TargetTopics:
    """Connects a `FloorTarget` to the team's topics, from a node in the team's namespace."""

    def __init__(self, node: Node, config: Config, excused: Callable[[], frozenset[int]]) -> None:
        scenario, self._node, self._excused = config.scenario, node, excused
        self._target = FloorTarget(scenario, config.deployed)
        guidance = self._target.guidance
        self._commands = CommandTopics(node, guidance, scenario, config.deployed)
        self.refused = self._commands.refused
        self.map_topic = MapTopic(node, scenario, guidance, config.deployed)
        self._map, self._transforms = TargetOnMap(node), Transforms(node)
        self._reported_at = 0
        for robot in scenario.senses if config.deployed else ():
            topic = base_topics.robot_topic(node.get_namespace(), robot, base_topics.BEACON)
            on_beacon = partial(self._on_beacon, robot)
            node.create_subscription(JointState, topic, on_beacon, topics.PER_TICK)
            hear_obstacles(node, node.get_namespace(), robot, partial(self._on_returns, robot))
        node.create_timer(guidance.period / NANOSECONDS, self._on_tick)

    def _on_beacon(self, robot: int, message: JointState) -> None:
        try:
            self._target.hear(robot, base_topics.read_beacon(message))
        except ValueError:
            self.refused["misshapen"] += 1

    def _on_returns(self, robot: int, _: int, returns: Points) -> None:
        navigator, places = self.map_topic.navigator, self._target.places
        if navigator and (eye := places.pop(robot, None)) is not None:
            now = self._target.guidance.stamp / NANOSECONDS
            navigator.take_returns(now, eye, returns, np.array([*places.values()], dtype=complex))

    def _on_tick(self) -> None:
        now, guidance = int(self._node.get_clock().now().nanoseconds), self._target.guidance
        self._target.poll(now, self._excused())
        if self._map.watched:
            self._map.publish(guidance.setpoints, guidance.steered)
        if self._transforms.watched:
            self._transforms.publish([(self._map.frame, guidance.setpoints.pose)], guidance.stamp)
        if abs(now - self._reported_at) >= PULSE_SECONDS * NANOSECONDS:
            self._reported_at = now
            self._commands.report()
            self.map_topic.refresh()


def floor_target(
    node: Node, config: Config, excused: Callable[[], frozenset[int]]
) -> TargetTopics | None:
    """Give the clock's node a real-time team's target. In lockstep, the simulator has it."""
    return TargetTopics(node, config, excused) if config.scenario.hardware else None
