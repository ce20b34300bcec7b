"""``zo-formation arm``: the preflight check, and then leave to move."""

from __future__ import annotations

import argparse

from zo_formation.cli.operating import open_session
from zo_formation.cli.preflight import add_arguments

__all__ = ["add_arguments", "execute"]


def execute(arguments: argparse.Namespace) -> int:
    """Arm the team, if nothing is wrong with it."""
    with open_session(arguments) as session:
        session.check(arguments.moved)
        session.arm()
    print("armed: the robots move as soon as all nodes are connected")
    return 0
