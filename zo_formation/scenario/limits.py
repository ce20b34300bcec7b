"""How large an input may be."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from zo_formation.errors import InputError
from zo_formation.learning.methods import method_named
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.values import CENTRALIZED

MAX_ROBOTS = 50_000
MAX_STEPS = 100_000
MAX_HEARD = 2_000
MAX_LINKS = 1_000_000
MAX_MAGNITUDE = 1e12
MAX_SCENARIO_BYTES = 16 * 2**20
MAX_GAINS_BYTES = 64 * 2**20
MAX_NESTING = 20
MAX_VALUES = 1_000_000

SPARSER = "limit how far robots listen with graph.hops, or let them sense fewer robots"


def check_learning_graph(scenario: Scenario) -> None:
    """Raise `InputError` if the learning graph is too large to build."""
    for _ in census(scenario):
        pass


def also_heard(scenario: Scenario, robot: int, neighbors: Collection[int]) -> set[int]:
    """Return whom a robot hears beyond its learning neighbours, without building its problem."""
    name = scenario.learning.method
    upstream = name != CENTRALIZED and method_named(name).hears_upstream
    heard = scenario.graphs.upstream(neighbors) if upstream else scenario.senses[robot]
    return set(heard).difference(neighbors)


def census(scenario: Scenario) -> Iterator[tuple[int, int, int]]:
    """Yield each robot, and how many it has as learning neighbours and hears, up to a limit."""
    links = 0
    for robot in scenario.graphs.robots:
        neighbors = scenario.graphs.learning_neighbors(robot)
        heard = len(neighbors) + len(also_heard(scenario, robot, neighbors))
        links += heard
        if heard > MAX_HEARD:
            raise InputError(
                f"graph: to learn, robot {robot} must hear {heard} robots, and the limit is "
                f"{MAX_HEARD}; {SPARSER}"
            )
        if links > MAX_LINKS:
            raise InputError(
                f"graph: learning needs more than the limit of {MAX_LINKS} links; {SPARSER}"
            )
        yield robot, len(neighbors), heard
