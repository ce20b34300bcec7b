"""The flags that ``run`` and ``train`` share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable

from zo_formation.bringup.options import DEFAULTS, DESCRIPTIONS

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
    """Add these options, each ``None`` unless given. A switch that is on becomes ``--no-...``."""
    for name in names:
        default, description, flag = DEFAULTS[name], DESCRIPTIONS[name], name.replace("_", "-")
        if default is True:
            parser.add_argument(
                f"--no-{flag}",
                dest=name,
                action="store_const",
                const=False,
                help=f"do not {description}",
            )
        elif default is False:
            parser.add_argument(f"--{flag}", action="store_const", const=True, help=description)
        else:
            description += f" (default: {default})" if default else ""
            parser.add_argument(f"--{flag}", metavar=_PLACEHOLDERS.get(name), help=description)


def warn(warnings: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
