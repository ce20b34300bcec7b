"""Parsing the command line."""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence

from zo_formation import __version__
from zo_formation.cli.exit_status import exit_status
from zo_formation.threads import use_one_blas_thread

# Each is a module here with add_arguments(parser) and execute(arguments) -> status.
COMMANDS = {
    "new": "write a commented scenario to start from",
    "run": "learn over ROS 2, with every node in this process",
    "train": "learn without ROS, as fast as NumPy allows",
    "check": "validate a scenario, and show its graphs and clusters",
    "evaluate": "print the cost of saved gains, and whether they are stable",
    "trial": "play two gains from the same starts, and measure the saving",
    "report": "rebuild a run's report.html",
    "compare": "run several methods side by side, as in the paper's figure",
    "steer": "send a deployed team to a goal, change its formation, or stop it",
    "preflight": "check real robots' topics, types, rates and poses, and move nothing",
    "arm": "run the preflight check, and then let the robots move",
    "stop": "latch the team's emergency stop, or release it",
    "excuse": "let a deployed team carry on without a robot, or take it back",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command: status 0 when done, 2 for bad input, 1 for a run that failed."""
    use_one_blas_thread()
    words = list(sys.argv[1:] if argv is None else argv)
    return exit_status("zo-formation", lambda: _dispatch(words))


class _Parser(argparse.ArgumentParser):
    """Ends its help with the bundled scenarios, which are looked for only then."""

    def format_help(self) -> str:
        from zo_formation.scenario.locate import bundled_scenarios

        self.epilog = f"The bundled scenarios are {', '.join(bundled_scenarios())}."
        return super().format_help()


def _dispatch(words: list[str]) -> int:
    parser = _Parser(
        prog="zo-formation", description="Model-free, distributed learning of formation gains."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:  # Importing only this command keeps start-up quick.
            module = importlib.import_module(f"zo_formation.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    arguments = parser.parse_args(words)
    return int(arguments.execute(arguments))
