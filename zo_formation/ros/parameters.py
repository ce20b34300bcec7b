"""Declaring a node's parameters from the table of options."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from zo_formation.errors import InputError
from zo_formation.runs.options import DEFAULTS, DESCRIPTIONS, Options, parse_options
from zo_formation.runs.resolve import fingerprint, with_options
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.values import whole_number
from zo_formation.team.messages import robot_name


def declare(node: Node, name: str, default: Any, description: str) -> Any:
    """Declare a read-only parameter of any type, so that ``1``, ``1.0`` and ``"1"`` all do."""
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    return node.declare_parameter(name, "" if default is None else default, descriptor).value


def declare_options(node: Node, names: Iterable[str]) -> Options:
    """Declare these options as parameters, and read them."""
    return parse_options({n: declare(node, n, DEFAULTS[n], DESCRIPTIONS[n]) for n in names})


def declare_robot(node: Node, scenario: Scenario) -> int:
    """Declare and check the id of the robot that a node belongs to."""
    value = declare(node, "robot", None, "the robot's id, from 1; the namespace ends in robot_<id>")
    if value == "":
        raise InputError("the parameter 'robot' is required: add --ros-args -p robot:=ID")
    robot = whole_number(value, "robot", minimum=1, maximum=scenario.robots)
    if not node.get_namespace().endswith(f"/{robot_name(robot)}"):
        raise InputError(
            f"robot {robot} is in namespace {node.get_namespace()}, where no neighbour would "
            f"find it; add --ros-args -r __ns:=/{robot_name(robot)}"
        )
    return robot


@lru_cache(maxsize=1)
def shared_scenario(options: Options) -> tuple[Scenario, str]:
    """Load a scenario and take its fingerprint, once for all the robots of a process."""
    scenario = with_options(load_scenario(options.scenario), options)
    return scenario, fingerprint(scenario)
