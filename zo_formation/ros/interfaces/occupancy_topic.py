"""The team's map, as the node that holds the target publishes or hears it."""

from __future__ import annotations

from array import array
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import String

from zo_formation.errors import InputError
from zo_formation.planning.navigator import Navigator
from zo_formation.planning.worker import ProcessWorker
from zo_formation.ros.interfaces import order_messages, poses, topics
from zo_formation.ros.interfaces.command_topics import REFUSAL
from zo_formation.ros.interfaces.pose_feed import endpoints
from zo_formation.scenario.map_settings import NO_TOPIC, USUAL_TOPIC
from zo_formation.scenario.model import Scenario
from zo_formation.target.guidance import Guidance
from zo_formation.target.occupancy import OccupancyMap, check_size


class MapTopic:
    """Publishes the scenario's map file, or else hears a map.

    Attributes
    ----------
    navigator
        That of a deployed team, which is given each map.
    map
        The newest.
    """

    def __init__(self, node: Node, scenario: Scenario, guidance: Guidance, deployed: bool) -> None:
        settings, self._node = scenario.map, node
        self._topic = settings.topic or USUAL_TOPIC
        self.navigator = Navigator(guidance, scenario, ProcessWorker) if deployed else None
        self.map: OccupancyMap | None = None
        self._latched: Any = None
        if settings.file:
            from zo_formation.scenario.map_file import read_map_file  # Pillow is seldom needed.

            self._take(grid := read_map_file(settings.file).map)
            publisher = node.create_publisher(OccupancyGrid, self._topic, topics.latched())
            publisher.publish(map_message(grid))
        elif self._topic != NO_TOPIC and (deployed or scenario.hardware):
            self._refusals = node.create_publisher(String, REFUSAL, 1)
            self._latched = node.create_subscription(
                OccupancyGrid, self._topic, self._on_map, topics.latched()
            )

    def refresh(self) -> None:
        """Also hear a map that is not latched, if there is one. Call this now and then."""
        if self._latched and not self.map:
            publishers = endpoints(
                self._node.get_publishers_info_by_topic(self._latched.topic_name)
            )
            if not all(publisher.latched for publisher in publishers):
                qos, self._latched = topics.best_effort(), None
                self._node.create_subscription(OccupancyGrid, self._topic, self._on_map, qos)

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            self._take(read_map(message))
        except InputError as reason:
            text = f"refused a message on {self._topic}: {reason}"
            self._refusals.publish(String(data=text))
            self._node.get_logger().error(text, throttle_duration_sec=5.0)

    def _take(self, grid: OccupancyMap) -> None:
        self.map = grid
        if self.navigator:
            self.navigator.take_map(grid)


def read_map(message: OccupancyGrid) -> OccupancyMap:
    """Unpack a map; raise `InputError` if it is none."""
    info, cells = message.info, np.frombuffer(message.data, dtype=np.int8)
    order_messages.check_frame(message.header.frame_id or topics.WORLD_FRAME)
    check_size(info.width, info.height)
    if len(cells) != info.width * info.height:
        raise InputError(
            f"it has {len(cells):,} cells, and should have {info.width} by {info.height}; "
            "is it cut short?"
        )
    origin, turn = poses.read_pose(info.origin), info.origin.orientation
    if not (turn.x or turn.y or turn.z or turn.w):  # Nav2 ignores it, so some leave it so.
        origin = origin._replace(heading=0.0)
    return OccupancyMap(cells.reshape(info.height, info.width), info.resolution, origin)


def map_message(grid: OccupancyMap) -> OccupancyGrid:
    """Pack a map."""
    message = OccupancyGrid(data=array("b", grid.cells.tobytes()))
    message.header.frame_id, info = topics.WORLD_FRAME, message.info
    (info.height, info.width), info.resolution = grid.cells.shape, grid.resolution
    poses.write_pose(info.origin.position, info.origin.orientation, grid.origin)
    return message
