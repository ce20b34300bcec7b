"""``zo-formation excuse``: a deployed team carries on without a robot."""

from __future__ import annotations

import argparse

from zo_formation.cli.operating import add_session_arguments, open_session
from zo_formation.scenario.values import whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_session_arguments(parser)
    parser.add_argument("robot", metavar="ROBOT", help="the robot's id")
    parser.add_argument("--back", action="store_true", help="take it back into the team")


def execute(arguments: argparse.Namespace) -> int:
    """Excuse a robot or take it back, and wait until the clock confirms it."""
    robot = whole_number(str(arguments.robot).removeprefix("robot_"), "ROBOT", minimum=1)
    with open_session(arguments) as session:
        session.set_excused(robot, not arguments.back)
    if arguments.back:
        print(f"robot {robot} is back: the team waits for 'zo-formation arm SCENARIO --moved'")
    else:
        print(f"robot {robot} is excused: the others go on, clear of where it was last seen")
    return 0
