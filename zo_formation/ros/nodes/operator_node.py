"""The node behind ``zo-formation preflight``, ``arm`` and ``stop``."""

from __future__ import annotations

import contextlib
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool

from zo_formation.hardware.localizer import Localizer
from zo_formation.hardware.readiness import Sighting
from zo_formation.ros.interfaces import base_topics
from zo_formation.ros.interfaces.topics import PER_TICK
from zo_formation.scenario.hardware import Hardware


class OperatorNode(Node):
    """Listens to each robot and its adapter, and gives the team its orders."""

    def __init__(self, hardware: Hardware, namespace: str, use_sim_time: bool) -> None:
        super().__init__(
            "operator",
            namespace=f"/{namespace}",
            parameter_overrides=[Parameter("use_sim_time", value=use_sim_time)],
        )
        self._bases = dict(enumerate(hardware.bases, 1))
        self.sightings = {
            robot: Sighting(Localizer(base, hardware.max_speed))
            for robot, base in self._bases.items()
        }
        for robot, base in self._bases.items():
            resolve = partial(base_topics.robot_topic, self.get_namespace(), robot)
            kind, topic = base_topics.sensor_of(base)
            on_reading, on_beacon = (
                partial(self._on_reading, robot),
                partial(self._on_beacon, robot),
            )
            self.create_subscription(kind, resolve(topic), on_reading, base_topics.SENSOR)
            beacons = resolve(base_topics.BEACON)
            self.create_subscription(JointState, beacons, on_beacon, PER_TICK)
        self._orders = {
            topic: self.create_publisher(Bool, topic, base_topics.RELIABLE)
            for topic in (base_topics.ARM, base_topics.EMERGENCY_STOP)
        }

    def order(self, topic: str, value: bool) -> None:
        """Publish on ``arm`` or ``emergency_stop``."""
        self._orders[topic].publish(Bool(data=value))

    def survey(self) -> None:
        """Note who is on each robot's topics."""
        for robot, base in self._bases.items():
            self.sightings[robot].wiring = base_topics.survey(
                self, self.get_namespace(), robot, base
            )

    def _on_reading(self, robot: int, message: Any) -> None:
        stamp, reading, in_arena_frame = base_topics.read_sensor(message)
        sighting = self.sightings[robot]
        sighting.localizer.take(stamp, reading, in_arena_frame)
        sighting.readings.append((stamp, self.get_clock().now().nanoseconds))

    def _on_beacon(self, robot: int, message: JointState) -> None:
        with contextlib.suppress(ValueError):
            self.sightings[robot].condition = base_topics.read_beacon(message).condition
