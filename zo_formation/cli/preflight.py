"""``zo-formation preflight``: the check before arming. It moves nothing."""

from __future__ import annotations

import argparse

from zo_formation.cli.console import add_console_arguments, open_console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_console_arguments(parser)
    parser.add_argument(
        "--moved", action="store_true", help="the robots have driven off their start poses"
    )


def execute(arguments: argparse.Namespace) -> int:
    """Name what is wrong with each robot."""
    with open_console(arguments) as console:
        console.check(arguments.moved)
    return 0
