"""What ``preflight``, ``arm``, ``stop`` and ``excuse`` share."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from zo_formation.bringup.options import parse_options
from zo_formation.cli.flags import add_options
from zo_formation.errors import InputError
from zo_formation.ros.process.environment import enter_ros
from zo_formation.scenario.loader import load_scenario
from zo_formation.signals import StopSignal

if TYPE_CHECKING:
    from zo_formation.ros.process.operator_session import OperatorSession


def add_session_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe how to reach a team."""
    add_options(parser, ["namespace", "use_sim_time"])
    parser.add_argument("--timeout", default=10, help="seconds to wait for a robot (default: 10)")
    parser.add_argument(
        "--no-network", dest="network", action="store_false", help="keep DDS on this host"
    )


@contextlib.contextmanager
def open_session(arguments: argparse.Namespace) -> Iterator[OperatorSession]:
    """Join the ROS graph of the team that the arguments name."""
    options = parse_options(vars(arguments))
    hardware = load_scenario(options.scenario).hardware
    if hardware is None:
        raise InputError(f"{options.scenario} has no 'hardware' section, so it has no real robots")
    enter_ros(options.network)
    from zo_formation.ros.process.host import Host
    from zo_formation.ros.process.operator_session import (
        OperatorSession,  # Only now is rclpy known to be there.
    )

    with StopSignal() as stop, Host(stop) as host:
        yield OperatorSession(host, hardware, options)
