"""The visualizer: it only listens, and draws what it hears for rviz."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node

from zo_formation.ros.parameters import declare_options
from zo_formation.runs.layout import KINDS


class VisualizerNode(Node):
    """Turns the team's topics into markers."""

    def __init__(self, **node_arguments: Any) -> None:
        super().__init__(KINDS["visualizer"].name, **node_arguments)
        declare_options(self, KINDS["visualizer"].options)
