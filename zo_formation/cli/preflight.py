"""``zo-formation preflight``: the check before arming. It moves nothing."""

from __future__ import annotations

import argparse

from zo_formation.cli.operating import add_session_arguments, open_session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_session_arguments(parser)
    parser.add_argument(
        "--moved", action="store_true", help="the robots have driven off their start poses"
    )


def execute(arguments: argparse.Namespace) -> int:
    """Name what is wrong with each robot."""
    with open_session(arguments) as session:
        session.check(arguments.moved)
    return 0
