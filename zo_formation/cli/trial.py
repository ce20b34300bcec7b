"""``zo-formation trial``: what one set of gains saves over another, on the robots themselves."""

from __future__ import annotations

import argparse

from zo_formation.cli import run
from zo_formation.cli.flags import add_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_flags(parser, ("against", "pairs"))
    run.add_arguments(parser)
    parser.set_defaults(trial=True)


def execute(arguments: argparse.Namespace) -> int:
    """Play the pairs, and leave a run folder."""
    return run.execute(arguments)
