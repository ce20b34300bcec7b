"""``zo-formation run``: the launch file's nodes and topics, in one process."""

from __future__ import annotations

import argparse
import contextlib
import subprocess
import sys
from collections.abc import Iterator

from zo_formation.bringup import params_file
from zo_formation.bringup.given import read_given
from zo_formation.cli.flags import LEARNING, add_options, warn
from zo_formation.errors import InputError
from zo_formation.ros.process.checked import check_config
from zo_formation.ros.process.environment import enter_ros
from zo_formation.ros.process.rviz import rviz_command
from zo_formation.signals import StopSignal

_SHARED_PROCESS = (
    "warning: in one process, the robots halt while a learner computes for long; "
    "hardware.launch.py gives each base adapter its own"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    over_ros = ("learn", "adapt", "rate", "rviz", "timeout", "namespace", "nodes", "network")
    in_real_time = ("simulate", "arm", "use_sim_time", "gain_dir", "own_gains")
    add_options(parser, LEARNING + over_ros + in_real_time)
    parser.add_argument("--params-file", metavar="FILE", help=params_file.DESCRIPTION)
    parser.add_argument(
        "--ros-args", nargs=argparse.REMAINDER, default=[], help="remaps and log levels, given last"
    )


def execute(arguments: argparse.Namespace) -> int:
    """Run the team, and leave a run folder."""
    given, ros_arguments = read_given(vars(arguments)), ["--ros-args", *arguments.ros_args]
    warn(given.params_file.warnings())
    config = check_config(given.options)
    enter_ros(config.options.network)
    _check_ros_arguments(ros_arguments)
    config = config.claimed()
    from zo_formation.ros.process.host import Host, create_node  # Only now is rclpy known to exist.

    options, nodes = config.options, config.nodes
    rviz, note = rviz_command(config)
    if rviz:
        rviz += [*ros_arguments, "--ros-args", "-r", f"__ns:=/{options.namespace}"]
        rviz += ["-p", "use_sim_time:=true"] if options.use_sim_time else []
    warn(config.warnings())
    if note:
        print(note, file=sys.stderr)
    if options.simulate is False and any(node.kind == "base" for node in nodes):
        print(_SHARED_PROCESS, file=sys.stderr)
    with StopSignal() as stop, Host(stop, ros_arguments) as host, _window(rviz) as window:
        for node in nodes:
            own = {"run": config.run} if node.kind == "clock" else {}
            host.add(create_node(node, config, **own))
        host.run()
        status = 0 if config.deployed else stop.exit_status
        if window and not stop.number and window.poll() is None:
            print("replaying in rviz; close it or press Ctrl-C to end", file=sys.stderr)
            host.spin_until(lambda: window.poll() is not None)
    return status


def _check_ros_arguments(words: list[str]) -> None:
    """Refuse what the flags would silently override, and what ROS cannot parse."""
    from zo_formation.ros.process.host import check_arguments

    for word in words:
        if word in ("-p", "--param", "--params-file") or word.startswith("__ns:="):
            raise InputError(
                f"{word} cannot follow --ros-args here; use a flag such as --namespace, or give "
                "--params-file first"
            )
    check_arguments(words)


@contextlib.contextmanager
def _window(command: list[str]) -> Iterator[subprocess.Popen[bytes] | None]:
    if not command:
        yield None
        return
    with subprocess.Popen(command) as process:
        try:
            yield process
        finally:
            process.terminate()
