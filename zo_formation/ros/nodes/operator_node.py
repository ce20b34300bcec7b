"""The node behind ``zo-formation preflight``, ``arm``, ``stop`` and ``excuse``."""

from __future__ import annotations

import contextlib
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Int32, String

from zo_formation.hardware.readiness import Sighting
from zo_formation.hardware.readings import Reading
from zo_formation.hardware.scans import Scan
from zo_formation.hardware.wiring import OPERATOR
from zo_formation.protocol.codec import decode
from zo_formation.protocol.messages import RollCall, base_name
from zo_formation.ros.interfaces import base_topics
from zo_formation.ros.interfaces.base_link import BaseLink
from zo_formation.ros.interfaces.map_topics import MAP_POSE
from zo_formation.ros.interfaces.topics import PER_TICK
from zo_formation.scenario.hardware import Hardware

_DEPTH = 100
_ORDERS = {
    base_topics.ARM: Bool,
    base_topics.EMERGENCY_STOP: Bool,
    base_topics.EXCUSE: Int32,
    base_topics.TAKE_BACK: Int32,
}


class OperatorNode(Node):
    """Listens to each robot and its adapter, and gives the team its orders.

    Attributes
    ----------
    excused
        The robots that the team does without, once its clock is heard.
    """

    def __init__(self, hardware: Hardware, namespace: str, use_sim_time: bool) -> None:
        super().__init__(
            OPERATOR,
            namespace=f"/{namespace}",
            parameter_overrides=[Parameter("use_sim_time", value=use_sim_time)],
        )
        self.sightings: dict[int, Sighting] = {}
        self.excused: tuple[int, ...] | None = None
        self._links = {}
        for robot, base in enumerate(hardware.bases, 1):
            self.sightings[robot] = sighting = Sighting(hardware, robot)
            on_reading, on_rival = partial(self._on_reading, sighting), sighting.note_command
            on_scan = partial(self._on_scan, sighting)
            self._links[robot] = BaseLink(
                self, self.get_namespace(), robot, base, on_reading, on_rival, on_scan
            )
            resolve = partial(base_topics.robot_topic, self.get_namespace(), robot)
            on_beacon, on_pose = (
                partial(self._on_beacon, sighting),
                partial(self._on_pose, sighting),
            )
            self.create_subscription(JointState, resolve(base_topics.BEACON), on_beacon, PER_TICK)
            self.create_subscription(PoseStamped, resolve(MAP_POSE), on_pose, PER_TICK)
        self.create_subscription(String, "roll_call", self._on_roll_call, PER_TICK)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, _DEPTH)
        self._orders = {
            topic: self.create_publisher(kind, topic, base_topics.RELIABLE)
            for topic, kind in _ORDERS.items()
        }

    def order(self, topic: str, value: int) -> None:
        """Publish a truth value or a robot's id, whichever the topic takes."""
        self._orders[topic].publish(_ORDERS[topic](data=value))

    def survey(self) -> None:
        """Note who is on each robot's topics."""
        for robot, link in self._links.items():
            self.sightings[robot].wiring = link.refresh()

    def destroy_node(self) -> None:
        for link in self._links.values():
            link.close()
        super().destroy_node()

    def _on_reading(self, sighting: Sighting, reading: Reading) -> None:
        sighting.take(self.get_clock().now().nanoseconds, reading)

    def _on_scan(self, sighting: Sighting, scan: Scan) -> None:
        sighting.take_scan(self.get_clock().now().nanoseconds, scan)

    def _on_beacon(self, sighting: Sighting, message: JointState) -> None:
        with contextlib.suppress(ValueError):
            sighting.condition = base_topics.read_beacon(message).condition

    def _on_pose(self, sighting: Sighting, message: PoseStamped) -> None:
        sighting.adapters_pose = base_topics.read_sensor(message, fix=True).motion

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        team = self.get_namespace().rstrip("/")
        for status in message.status:
            for robot, sighting in self.sightings.items():
                if status.name.endswith(f" {team}/{base_name(robot)}"):
                    values = {entry.key: entry.value for entry in status.values}
                    sighting.adapters_obstacle = values.get(base_topics.OBSTACLE, "")

    def _on_roll_call(self, message: String) -> None:
        with contextlib.suppress(ValueError):
            self.excused = decode(message.data, RollCall).excused
