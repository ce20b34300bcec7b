"""Declaring a node's parameters from the table of options."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from zo_formation.bringup.config import Config, load_config
from zo_formation.bringup.options import DEFAULTS, DESCRIPTIONS, Options, parse_options
from zo_formation.errors import InputError
from zo_formation.protocol.messages import robot_name
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.values import whole_number

_ADJUSTABLE = ("rate",)


def declare(node: Node, name: str, default: Any, description: str) -> Any:
    """Declare a parameter of any type, so that ``1``, ``1.0`` and ``"1"`` all do."""
    descriptor = ParameterDescriptor(
        description=description, read_only=name not in _ADJUSTABLE, dynamic_typing=True
    )
    return node.declare_parameter(name, "" if default is None else default, descriptor).value


def declare_options(node: Node, names: Iterable[str]) -> Options:
    """Declare these options as parameters, and read them."""
    return parse_options(_declared(node, names))


def on_change(node: Node, name: str, apply: Callable[[Any], None]) -> None:
    """Pass each new value of an option to ``apply``, which may refuse it with `InputError`."""

    def on_set(parameters: list[Any]) -> SetParametersResult:
        try:
            for parameter in parameters:
                if parameter.name == name:
                    if parameter.value is None:  # That would undeclare it.
                        raise InputError(f"{name} needs a value")
                    apply(getattr(parse_options({name: parameter.value}), name))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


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


def declare_config(node: Node, names: Iterable[str], shared: Config | None) -> Config:
    """Declare these options, and load their config unless the node's process has done so."""
    values = _declared(node, names)
    return shared or load_config(parse_options(values))


def _declared(node: Node, names: Iterable[str]) -> dict[str, Any]:
    return {name: declare(node, name, DEFAULTS[name], DESCRIPTIONS[name]) for name in names}
