"""``zo-formation steer``: send a deployed team to a goal, change its formation, or stop it."""

from __future__ import annotations

import argparse

from zo_formation.bringup.options import parse_options
from zo_formation.cli.flags import add_options
from zo_formation.errors import InputError
from zo_formation.ros.process.environment import enter_ros
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.steering_section import read_waypoint
from zo_formation.signals import StopSignal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_options(parser, ["namespace", "use_sim_time"])
    add = parser.add_argument
    add("--goal", nargs="+", metavar="N", help="X Y [HEADING] in map, in metres and radians")
    add("--formation", metavar="NAME", help="one of the scenario's formations, or default")
    add("--stop", action="store_true", help="cancel the order to move; this is no emergency stop")
    add("--wait", action="store_true", help="show progress, and exit with 0 only on arrival")
    add("--timeout", default=10, help="seconds to wait for the team's answer (default: 10)")
    reach = parser.add_mutually_exclusive_group()
    reach.add_argument("--network", action="store_true", help="look on other hosts too")
    reach.add_argument(
        "--no-network", dest="network", action="store_false", help="stay on this host (the default)"
    )


def execute(arguments: argparse.Namespace) -> int:
    """Give the orders, and say what came of them."""
    if arguments.stop == bool(arguments.goal or arguments.formation):
        raise InputError("give --goal X Y [HEADING], --formation NAME or both, or else --stop")
    goal = arguments.goal and read_waypoint(arguments.goal, "--goal")
    options = parse_options(vars(arguments))
    load_scenario(options.scenario)
    enter_ros(options.network)
    from zo_formation.ros.process.host import Host  # Only now is rclpy known to be there.
    from zo_formation.ros.process.steering_session import SteeringSession

    with StopSignal() as stop, Host(stop) as host:
        session = SteeringSession(host, options.namespace, options.timeout)
        if arguments.stop:
            session.stop(arguments.wait)
            return 0
        if goal:
            session.go_to(complex(*goal[:2]), goal[2] if len(goal) > 2 else None)
        if arguments.formation:
            session.change_formation(arguments.formation)
        session.finish(arguments.wait)
    return 0
