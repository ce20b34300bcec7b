"""``zo-formation run``: the launch file's nodes and topics, in one process."""

from __future__ import annotations

import argparse
import contextlib
import subprocess
import sys
from collections.abc import Iterator

from zo_formation.cli.flags import LEARNING, add_options, warn_of_doubts
from zo_formation.ros.process.environment import enter_ros, rviz_command
from zo_formation.runs.config import check_config
from zo_formation.runs.options import parse_options
from zo_formation.runs.signals import StopSignal

_SHARED_PROCESS = (
    "warning: in one process, a robot keeps its last velocity while a learner computes; "
    "hardware.launch.py gives each base adapter its own"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    over_ros = ("learn", "rate", "rviz", "timeout", "namespace", "nodes", "network")
    on_wheels = ("simulate", "arm", "use_sim_time", "gain_dir", "own_gains")
    add_options(parser, LEARNING + over_ros + on_wheels)


def execute(arguments: argparse.Namespace) -> int:
    """Run the team, and leave a run folder."""
    config = check_config(parse_options(vars(arguments)))
    options, nodes = config.options, config.nodes
    shown = any(node.kind == "visualizer" for node in nodes)
    rviz, note = rviz_command(options.rviz if shown else "false", options.namespace)
    enter_ros(options.network)
    from zo_formation.ros.process.host import (  # Only now is rclpy known to be there.
        Host,
        create_node,
    )

    warn_of_doubts(config.scenario)
    if note:
        print(note, file=sys.stderr)
    if options.simulate is False and any(node.kind == "base" for node in nodes):
        print(_SHARED_PROCESS, file=sys.stderr)
    with StopSignal() as stop, Host(stop) as host, _window(rviz) as window:
        for node in nodes:
            host.add(create_node(node, config))
        host.run()
        status = stop.exit_status if options.learn else 0
        if window and not stop.number and window.poll() is None:
            print("replaying in rviz; close it or press Ctrl-C to end", file=sys.stderr)
            host.spin_until(lambda: window.poll() is not None)
    return status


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
