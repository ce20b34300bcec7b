"""The one way from options to what a node is given.

A process loads the scenario once, in `load_config`, and hands the result to each of its nodes.
Whatever starts a team goes through `check_config`, which first finds every mistake.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from zo_formation.errors import InputError
from zo_formation.learning.methods import INTERNAL_METHODS, method_named
from zo_formation.protocol.inbox import NANOSECONDS, step_nanoseconds
from zo_formation.runs.fingerprint import fingerprint
from zo_formation.runs.layout import NodeSpec, Process, plan_processes, select_nodes
from zo_formation.runs.options import Options, with_options
from zo_formation.runs.prepare import Run, claim_folder, prepare_run
from zo_formation.runs.worlds import World, world_of
from zo_formation.scenario.limits import check_fits
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.locate import find_scenario
from zo_formation.scenario.model import Scenario

_FEWEST_EPISODES_IN_A_STAMP = 1000


@dataclass(frozen=True, eq=False)
class Config:
    """Options, the world of their scenario, and where the clock is, the run."""

    options: Options
    world: World
    run: Run | None = None

    @property
    def scenario(self) -> Scenario:
        """The scenario, with the options applied."""
        return self.world.scenario

    @property
    def deployed(self) -> bool:
        """Whether the team is at work: it follows its target, and is never reset."""
        return method_named(self.scenario.learning.method).deployed

    @cached_property
    def fingerprint(self) -> str:
        """What the robots must agree on. They know nothing of the plant."""
        return fingerprint(self.scenario)

    @cached_property
    def driver_fingerprint(self) -> str:
        """What their drivers must agree on."""
        return fingerprint(self.scenario, with_plant=True)

    @cached_property
    def nodes(self) -> list[NodeSpec]:
        """The nodes to start here."""
        return select_nodes(self.world, self.options)

    def processes(self) -> list[Process]:
        """Spread those nodes over processes."""
        return plan_processes(self.world, self.options)

    def with_run(self) -> Config:
        """Add the run that the options name. One that is resumed brings its own settings."""
        run = self.run or prepare_run(self.options, self.scenario)
        _check_runs_over_ros(run.scenario)
        return Config(self.options, world_of(run.scenario), run)


def load_config(options: Options) -> Config:
    """Load the options' scenario."""
    return Config(options, world_of(with_options(load_scenario(options.scenario), options)))


def check_config(options: Options, *checks: Callable[[Config], object]) -> Config:
    """Find every mistake before a node starts, and settle what all nodes must agree on.

    Nothing is written unless the caller's own ``checks`` pass too.
    """
    config = load_config(options)
    if NodeSpec("clock") in config.nodes:
        config = config.with_run()
    else:
        check_fits(config.scenario)
        _check_runs_over_ros(config.scenario)
    settled = _settled(config)
    for check in (_check_own_gains, *checks):
        check(settled)
    return (
        _settled(replace(config, run=claim_folder(config.run, options))) if config.run else settled
    )


def _settled(config: Config) -> Config:
    options, world, run, scenario = config.options, config.world, config.run, config.scenario
    options = replace(options, scenario=str(find_scenario(options.scenario)))
    if run:
        gains, against = map(_absolute, (options.gains, options.against))
        options = replace(
            options, out=str(run.folder), seed=run.state.seed, gains=gains, against=against
        )
    if scenario.learning.method not in INTERNAL_METHODS:
        options = replace(options, method=scenario.learning.method)
    endless = config.deployed and options.episodes is None
    if endless and world.simulator(options) and options.rate is None:
        options = replace(options, rate=1 / scenario.dt)
    return Config(world.settle(options), world, run)


def _check_own_gains(config: Config) -> None:
    for node in config.nodes if config.options.own_gains else ():
        if node.robot and (file := config.world.gain_file(node.robot, config.options)):
            file.load()


def _absolute(file: str | None) -> str | None:
    return str(Path(file).expanduser().resolve()) if file else None


def _check_runs_over_ros(scenario: Scenario) -> None:
    """Raise `InputError` for a scenario that only `train` can run."""
    if scenario.learning.method == "centralized":
        raise InputError(
            "method 'centralized' needs the whole team's cost, which no node has; "
            "use 'zo-formation train'"
        )
    episodes = scenario.learning.episodes or _FEWEST_EPISODES_IN_A_STAMP
    if episodes * scenario.steps * step_nanoseconds(scenario.dt) >= 2**31 * NANOSECONDS:
        raise InputError(
            f"{episodes} episodes of {scenario.steps} steps of {scenario.dt:g} s outlast the 68 "
            "years that a ROS stamp holds; shorten them, or use 'zo-formation train'"
        )
