"""The flags that ``run`` and ``train`` share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable

from zo_formation.bringup.options import DEFAULTS, DESCRIPTIONS
from zo_formation.scenario.advice import doubts
from zo_formation.scenario.model import Scenario

LEARNING = ("out", "seed", "episodes", "method", "gains", "resume", "report")
_PLACEHOLDERS = {
    **dict.fromkeys(["out", "gain_dir"], "DIR"),
    **dict.fromkeys(["seed", "episodes", "pairs", "rate"], "N"),
    **dict.fromkeys(["method", "namespace"], "NAME"),
    **dict.fromkeys(["simulate", "arm", "use_sim_time"], "true|false"),
    **dict.fromkeys(["gains", "against"], "FILE"),
    "nodes": "LIST",
    "rviz": "auto|true|false",
    "timeout": "SECONDS",
}


def add_options(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    """Add the scenario and these options."""
    parser.add_argument("scenario", metavar="SCENARIO", help=DESCRIPTIONS["scenario"])
    add_flags(parser, names)


def add_flags(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    """Add these options. A switch that is on by default becomes ``--no-...``."""
    for name in names:
        default, description, flag = DEFAULTS[name], DESCRIPTIONS[name], name.replace("_", "-")
        if default is True:
            description = f"do not {description}"
            parser.add_argument(f"--no-{flag}", dest=name, action="store_false", help=description)
        elif default is False:
            parser.add_argument(f"--{flag}", action="store_true", help=description)
        else:
            description += f" (default: {default})" if default else ""
            parser.add_argument(f"--{flag}", metavar=_PLACEHOLDERS.get(name), help=description)


def warn_of_doubts(scenario: Scenario, saved_gains: bool = False) -> None:
    """Print what is valid but doubtful about a scenario."""
    for doubt in doubts(scenario, saved_gains):
        print(f"warning: {doubt}", file=sys.stderr)
