"""The one way from options to what a node is given.

A process loads the scenario once, in `load_config`, and hands the result to each of its nodes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from zo_formation.bringup.fingerprint import fingerprint
from zo_formation.bringup.layout import NodeSpec, Process, plan_processes, select_nodes
from zo_formation.bringup.options import Options, with_options
from zo_formation.bringup.worlds import World, world_of
from zo_formation.learning.methods import method_named
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.model import Scenario


@dataclass(frozen=True, eq=False)
class Config:
    """Options, and the world of their scenario."""

    options: Options
    world: World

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


def load_config(options: Options) -> Config:
    """Load the options' scenario."""
    return Config(options, world_of(with_options(load_scenario(options.scenario), options)))
