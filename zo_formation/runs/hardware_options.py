"""Settling the options of a team on wheels: real or simulated, armed or not, and on which clock."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

from zo_formation.errors import InputError
from zo_formation.runs.options import Options
from zo_formation.scenario.model import Scenario


def simulates(options: Options) -> bool:
    """Return whether the robots are simulated. Those across a network are taken to be real."""
    return not options.network if options.simulate is None else options.simulate


def check_without_hardware(options: Options) -> None:
    """Raise `InputError` for options that mean nothing to a team in lockstep."""
    asked = {
        "real robots": options.simulate is False,
        "arm": options.arm is not None,
        "use_sim_time": options.use_sim_time,
        "gain_dir": options.gain_dir,
        "own_gains": options.own_gains,
    }
    for name in filter(asked.get, asked):
        raise InputError(
            f"for {name}, {options.scenario} needs a 'hardware' section, as turtlebot4x has"
        )


def settle_hardware(options: Options, scenario: Scenario) -> Options:
    """Fill in what the user left open; raise `InputError` for what cannot be."""
    if options.own_gains and options.gains:
        raise InputError("gains and own_gains both say where to start from; give one")
    if not simulates(options):
        if options.arm:
            raise InputError("real robots are armed by hand, with 'zo-formation arm SCENARIO'")
        if options.rate is not None:
            raise InputError("rate is for simulated robots; real ones take a step every dt")
        return replace(options, simulate=False)
    real_time = math.isclose((options.rate or 0) * scenario.dt, 1)
    if options.use_sim_time is False and options.rate is not None and not real_time:
        raise InputError(f"without use_sim_time, the rate is 1/dt, which is {1 / scenario.dt:g}")
    # What simulated robots learn must not replace what real ones have kept.
    beside_the_run = str(Path(options.out or "runs").expanduser().resolve() / "robots")
    return replace(
        options,
        simulate=True,
        arm=not options.network if options.arm is None else options.arm,
        use_sim_time=not real_time if options.use_sim_time is None else options.use_sim_time,
        gain_dir=options.gain_dir or beside_the_run,
    )
