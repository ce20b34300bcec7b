"""The one check of a team's options, for ``run`` and the launch files. It needs no ROS."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from zo_formation.bringup.config import Config, load_config
from zo_formation.bringup.layout import NodeSpec
from zo_formation.bringup.options import Options
from zo_formation.bringup.worlds import check_runs_over_ros, world_of
from zo_formation.learning.methods import INTERNAL_METHODS
from zo_formation.ros.process.rviz import rviz_command
from zo_formation.runs.prepare import Run, claim_folder, prepare_run
from zo_formation.runs.summary import SAME_GAINS
from zo_formation.scenario.advice import warnings_about
from zo_formation.scenario.capacity import check_fits
from zo_formation.scenario.locate import find_scenario
from zo_formation.scenario.map_section import check_map_file
from zo_formation.scenario.model import Scenario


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

    def warnings(self) -> list[str]:
        """List what is valid, but probably not meant."""
        found, run = warnings_about(self.scenario, self.options.saved_gains), self.run
        if self.options.trial and run and run.began_with(run.checkpoint.gains):
            found = [*found, f"{SAME_GAINS}; let the run that gave them learn for more episodes"]
        return [*found, *self.check_map()]

    def check_map(self) -> list[str]:
        """Read the map's file, if a node that starts here will, and return its warnings."""
        holds_target = {NodeSpec("clock"), NodeSpec("simulator")} & {*self.nodes}
        slots = self.scenario.target_position + self.scenario.offsets
        return check_map_file(self.scenario.map, slots) if holds_target else []

    def claimed(self) -> CheckedConfig:
        """Create the run's folder. Call this last, when nothing is left to refuse."""
        if not self.run:
            return self
        return _settled(self.asked, self.scenario, claim_folder(self.run, self.asked))


def check_config(options: Options) -> CheckedConfig:
    """Raise `InputError` for the first mistake, or settle what all nodes must agree on."""
    config = load_config(options)
    run = prepare_run(options, config.scenario) if NodeSpec("clock") in config.nodes else None
    scenario = run.scenario if run else config.scenario  # A resumed run brings its own settings.
    if not run:
        check_fits(scenario)
    check_runs_over_ros(scenario)
    checked = _settled(options, scenario, run)
    _check_own_gains(checked)
    checked.check_map()
    rviz_command(checked)
    return checked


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
