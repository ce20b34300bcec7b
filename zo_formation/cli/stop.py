"""``zo-formation stop``: the team's emergency stop."""

from __future__ import annotations

import argparse
import select
import sys

from zo_formation.cli.operating import add_session_arguments, open_session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_session_arguments(parser)
    when = parser.add_mutually_exclusive_group()
    when.add_argument(
        "--on-enter", action="store_true", help="connect now, and stop the moment Enter is pressed"
    )
    when.add_argument(
        "--release", action="store_true", help="release the stop; the robots stay disarmed"
    )


def execute(arguments: argparse.Namespace) -> int:
    """Latch or release the stop, and wait until every robot confirms it."""
    with open_session(arguments) as session:
        if arguments.release:
            session.release()
            print("released: the robots stay still until they are armed again")
            return 0
        if arguments.on_enter:
            session.connect()
            print("connected: press Enter to stop the robots, or Ctrl-C to leave", flush=True)
            session.wait_for(lambda: bool(select.select([sys.stdin], [], [], 0)[0]))
        session.stop()
    print("stopped: every robot has latched the emergency stop")
    return 0
