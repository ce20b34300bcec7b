"""Variations on the turtlebot4x scenario."""

import yaml

from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.learner import FrozenLearner
from zo_formation.offline.rehearsal import Rehearsal
from zo_formation.plants.diff_drive import Floor
from zo_formation.scenario.loader import parse_scenario
from zo_formation.scenario.locate import find_scenario

PAIR = {
    "robots": 2,
    "formation": {"offsets": [[0.6, 0], [-0.6, 0]]},
    "graph": {"leaders": [1], "cost_edges": [[1, 2]], "senses": {2: [1]}},
}
PAIR_BASES = {1: {"start": [0.6, 0, 1.0]}, 2: {"start": [-0.6, 0, -2.0]}}


def floor_document(hardware=(), **sections):
    """Replace whole sections of turtlebot4x, and single keys of its hardware."""
    document = yaml.safe_load(find_scenario("turtlebot4x").read_text()) | sections
    document["hardware"].update(hardware)
    return document


def floor_scenario(hardware=(), **sections):
    return parse_scenario(floor_document(hardware, **sections))


def tracked(pose="pose", bases=None):
    """Give each base a pose topic."""
    bases = bases or floor_document()["hardware"]["bases"]
    return {robot: base | {"pose": pose} for robot, base in bases.items()}


def deployed_pair(
    pose="pose", hardware=(), sections=(), odom="odom", keys=(), floor=Floor, **flaws
):
    """Rehearse two robots under their initial gains, up to the start of the first episode."""
    bases = {i: base | dict(keys, odom=odom) for i, base in tracked(pose, PAIR_BASES).items()}
    hardware = dict(hardware, bases=bases, simulation=flaws)
    scenario = floor_scenario(hardware, **PAIR, **dict(sections), learning={"method": "frozen"})
    team = Rehearsal(scenario, floor=floor)
    team.arm()
    learners = {i: FrozenLearner(team.views[i], g) for i, g in scenario.initial_gains().items()}
    team.begin(EpisodeCall(0, 0, 0, 0, frozenset(), 0), 0, learners)
    return team


def write_pair(path, bases=PAIR_BASES, hardware=(), **sections):
    """Write a scenario of two robots."""
    path.write_text(yaml.safe_dump(floor_document(dict(hardware, bases=bases), **PAIR, **sections)))
    return path
