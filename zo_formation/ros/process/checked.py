"""The check that a team's options pass before any node starts. It writes nothing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from zo_formation.bringup.config import Config, load_config
from zo_formation.bringup.layout import NodeSpec
from zo_formation.bringup.options import Options
from zo_formation.bringup.worlds import world_of
from zo_formation.errors import InputError
from zo_formation.learning.methods import INTERNAL_METHODS
from zo_formation.protocol.inbox import NANOSECONDS, step_nanoseconds
from zo_formation.runs.prepare import Run, claim_folder, prepare_run
from zo_formation.scenario.capacity import check_fits
from zo_formation.scenario.locate import find_scenario
from zo_formation.scenario.model import Scenario

_FEWEST_EPISODES_IN_A_STAMP = 1000


@dataclass(frozen=True, eq=False)
class CheckedConfig(Config):
    """A config whose options leave nothing open that the nodes must agree on.

    Attributes
    ----------
    asked
        The options as the user gave them.
    run
        The run, if its clock starts here.
    """

    asked: Options
    run: Run | None

    def claimed(self) -> CheckedConfig:
        """Create the run's folder. Call this last, when nothing is left to refuse."""
        if not self.run:
            return self
        return _settled(self.asked, self.scenario, claim_folder(self.run, self.asked))


def check_config(options: Options) -> CheckedConfig:
    """Raise `InputError` for the first mistake, or settle what all nodes must agree on."""
    config = load_config(options)
    if NodeSpec("clock") in config.nodes:
        run = prepare_clock(config)
        checked = _settled(options, run.scenario, run)
    else:
        check_fits(config.scenario)
        _check_runs_over_ros(config.scenario)
        checked = _settled(options, config.scenario, None)
    _check_own_gains(checked)
    return checked


def prepare_clock(config: Config) -> Run:
    """Return the run that the options name. One that is resumed brings its own settings."""
    run = prepare_run(config.options, config.scenario)
    _check_runs_over_ros(run.scenario)
    return run


def _settled(asked: Options, scenario: Scenario, run: Run | None) -> CheckedConfig:
    config = Config(asked, world_of(scenario))
    world, options = config.world, replace(asked, scenario=str(find_scenario(asked.scenario)))
    if run:
        gains, against = map(_absolute, (options.gains, options.against))
        options = replace(options, out=str(run.folder), seed=run.seed, gains=gains, against=against)
    if scenario.learning.method not in INTERNAL_METHODS:
        options = replace(options, method=scenario.learning.method)
    endless = config.deployed and options.episodes is None
    if endless and world.simulator(options) and options.rate is None:
        options = replace(options, rate=1 / scenario.dt)
    return CheckedConfig(world.settle(options), world, asked, run)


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
