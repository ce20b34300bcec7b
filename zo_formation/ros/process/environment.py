"""What must be settled before rclpy starts. This module imports without ROS."""

from __future__ import annotations

import importlib.util
import os
import shutil
from importlib import metadata

from zo_formation.errors import InputError
from zo_formation.scenario.locate import config_directory

# Each major version of Fast DDS reads its own variable, and spells the settings its own way.
_PROFILE_VARIABLES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}
_RCLPY_OF_JAZZY = 7


def enter_ros(network: bool) -> None:
    """Set this process's DDS environment; raise `InputError` if rclpy is not installed."""
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            'ROS 2 (rclpy) is not installed. Source your ROS, or run pip install ".[ros]" in the '
            "checkout; 'zo-formation train' needs neither"
        )
    os.environ.update(dds_variables(network))


def dds_variables(network: bool) -> dict[str, str]:
    """Return the environment that keeps DDS on this host, or that tunes it for a network.

    The inherited discovery range cannot stand for the user's wish: sourcing ROS sets it to SUBNET.
    """
    if network:
        if any(variable in os.environ for variable in _PROFILE_VARIABLES.values()):
            return {}
        major = _fast_dds_major()
        return {_PROFILE_VARIABLES[major]: str(config_directory() / f"fastdds{major}_network.xml")}
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def _fast_dds_major() -> int:
    """Tell by rclpy's version, as the wheels set no ROS_DISTRO. Kilted moved to Fast DDS 3."""
    try:
        return 2 if int(metadata.version("rclpy").split(".")[0]) <= _RCLPY_OF_JAZZY else 3
    except metadata.PackageNotFoundError:
        return 3


def _rviz_obstacle() -> str:
    """Say why rviz2 cannot be opened here, if it cannot."""
    if shutil.which("rviz2") is None:
        return "rviz2 is not installed"
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "there is no display"
    return ""


def rviz_command(choice: str, namespace: str) -> tuple[list[str], str]:
    """Return the command that opens rviz2, or none and a note for the user."""
    if choice == "false":
        return [], ""
    if obstacle := _rviz_obstacle():
        if choice == "true":
            raise InputError(f"rviz was asked for, but {obstacle}")
        return [], f"{obstacle}, so rviz stays closed"
    config = str(config_directory() / "formation.rviz")
    return ["rviz2", "-d", config, "--ros-args", "-r", f"__ns:=/{namespace}"], ""
