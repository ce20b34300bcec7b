"""A steered flight of the linear plant, through each of a scenario's formations."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zo_formation.learning.controller import Laws
from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.filtering import Policy
from zo_formation.plants.lockstep import LockstepWorld
from zo_formation.protocol.messages import Play
from zo_formation.reports.map_view import MapView
from zo_formation.reports.scene import Shape
from zo_formation.scenario.model import Scenario
from zo_formation.target.motion import Pose, as_points
from zo_formation.target.steering_settings import DEFAULT_FORMATION
from zo_formation.target.wording import AT_REST

# In radii of the formation: a lap that ends where it began.
_GOALS = (Pose(3.5 + 0j, 0.0), Pose(5 + 2j, math.pi / 2), Pose(1 + 2.2j, math.pi), Pose(0j, 0.0))
_MOST_STEPS_TO_A_GOAL = 1000


def fly_tour(scenario: Scenario, gains: Laws, seed: int) -> Iterator[tuple[str, list[Shape]]]:
    """Yield the target's status and the map's shapes at each step."""
    scenario = replace(scenario, hardware=None)
    world, view = LockstepWorld(scenario), MapView(scenario)
    guidance, policy = world.guidance, Policy(scenario.problem, gains)
    shapes = [scenario.offsets, *scenario.steering.formations.values()]
    radius = max(float(np.abs(as_points(offsets)).max()) for offsets in shapes) or 1.0
    names = itertools.cycle([DEFAULT_FORMATION, *scenario.steering.formations])
    start, call = complex(*scenario.target_position), EpisodeCall(0, 0, 0, 0, frozenset(), 0)
    for (position, heading), name in zip(_GOALS, names, strict=False):
        guidance.go_to([Pose(start + radius * position, heading)])
        guidance.change_formation(name)
        for _ in range(_MOST_STEPS_TO_A_GOAL):
            if world.over:
                world.begin(Play("", 0, call, seed, world.commands.horizon, reset=False))
            setpoints = guidance.setpoints
            view.target, view.slots = setpoints.pose, setpoints.positions[1:]
            view.route = guidance.order.shown()
            for robot, place in enumerate(world.positions().tolist(), 1):
                view.hear_pose(robot, Pose(place, setpoints.heading))
            yield guidance.status, view.shapes()
            if guidance.status == AT_REST:
                break
            stamp, errors = world.measure()
            for robot, command in enumerate(policy(errors.ravel()).reshape(-1, 2), 1):
                world.on_command(robot, stamp, command.tolist())
            world.advance()
