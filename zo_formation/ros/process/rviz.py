"""Whether and how to open rviz2, which need not be installed."""

from __future__ import annotations

import os
import shutil

from zo_formation.bringup.config import Config
from zo_formation.bringup.layout import NodeSpec
from zo_formation.errors import InputError
from zo_formation.scenario.locate import config_directory


def rviz_command(config: Config) -> tuple[list[str], str]:
    """Return the command that opens rviz2, less ROS arguments; or none, and a note for the user."""
    choice = config.options.rviz
    if choice == "false" or NodeSpec("visualizer") not in config.nodes:
        return [], ""
    if obstacle := _obstacle():
        if choice == "true":
            raise InputError(f"rviz was asked for, but {obstacle}")
        return [], f"{obstacle}, so rviz stays closed"
    view = "map" if config.deployed or config.scenario.hardware else "formation"
    return ["rviz2", "-d", str(config_directory() / f"{view}.rviz")], ""


def _obstacle() -> str:
    if shutil.which("rviz2") is None:
        return "rviz2 is not installed"
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "there is no display"
    return ""
