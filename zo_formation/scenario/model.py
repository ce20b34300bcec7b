"""A scenario, with every default filled in."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from zo_formation.arrays import Array, Gains
from zo_formation.errors import InputError
from zo_formation.learning.graphs import Graphs, Neighbors, neighbor_sets
from zo_formation.learning.problem import Problem
from zo_formation.learning.settings import Settings
from zo_formation.scenario.hardware import Hardware
from zo_formation.scenario.map_settings import MapSettings
from zo_formation.target.motion import Line, Orbit, TargetMotion
from zo_formation.target.slots import Slots
from zo_formation.target.steering_settings import SteeringSettings


@dataclass(frozen=True)
class CostWeights:
    """The scenario's ``cost`` section. ``effort`` is one for all robots, or one for each."""

    position: float = 1.0
    velocity: float = 1.0
    effort: float | tuple[float, ...] = 1.0
    discount: float = 1.0


@dataclass(frozen=True, eq=False)
class PlantSpec:
    """The scenario's ``plant`` section, which no learner reads.

    ``input_gains`` holds each robot's matrix ``C``: shape ``(robots, 2, 2)``. ``input_bias`` has
    a row for each robot.
    """

    input_gains: Array
    process_noise: float = 0.0
    sensor_noise: float = 0.0
    input_limit: float | None = None
    delay_steps: int = 0
    motor_lag: float = 0.0
    input_bias: Array | None = None


@dataclass(frozen=True, eq=False)
class Scenario:
    """A team, its task and how it learns. It has a linear ``plant``, ``hardware``, or both.

    It is ``without_gain`` if its ``initial_gain`` is ``none``. Both gains are then zero.
    """

    name: str
    robots: int
    dt: float
    offsets: Array
    target_position: Array
    target_velocity: Array
    leaders: tuple[int, ...]
    cost_edges: tuple[tuple[int, int, float], ...]
    senses: Neighbors
    hops: int | None
    cost: CostWeights
    initial_position_gain: float
    initial_velocity_gain: float
    steps: int
    start_std: float
    learning: Settings
    plant: PlantSpec | None
    hardware: Hardware | None = None
    steering: SteeringSettings = field(default_factory=SteeringSettings)
    without_gain: bool = False
    map: MapSettings = field(default_factory=MapSettings)

    @cached_property
    def graphs(self) -> Graphs:
        """The cost and sensing graphs, from which the learning graph follows."""
        links = (link for i, j, _ in self.cost_edges for link in ((i, j), (j, i)))
        return Graphs(neighbor_sets(self.robots, links), self.senses, hops=self.hops)

    @cached_property
    def problem(self) -> Problem:
        """What the learners may know: the cost ``(L + Lambda) kron diag(...)``, and the graphs."""
        coupling = {(i, i): 0.0 for i in range(1, self.robots + 1)}
        for leader in self.leaders:
            coupling[leader, leader] += 1.0
        for i, j, weight in self.cost_edges:
            coupling[i, i] += weight
            coupling[j, j] += weight
            coupling[i, j] = coupling[j, i] = -weight
        cost = self.cost
        entries = np.diag([cost.position, cost.position, cost.velocity, cost.velocity])
        efforts = np.broadcast_to(cost.effort, self.robots)
        return Problem(
            self.graphs,
            {pair: weight * entries for pair, weight in coupling.items()},
            {robot: effort * np.eye(2) for robot, effort in enumerate(efforts, 1)},
            cost.discount,
            self.steps,
            self.start_std,
            self.without_gain,
        )

    def initial_gains(self) -> Gains:
        """Return gains under which each robot corrects its own error and ignores the others."""
        return self.self_gains(self.initial_position_gain, self.initial_velocity_gain)

    def self_gains(self, position: float, velocity: float) -> Gains:
        """Return such gains of any size."""
        own = np.kron([position, velocity], np.eye(2))
        return {
            robot: np.hstack([own if j == robot else np.zeros_like(own) for j in senses])
            for robot, senses in self.senses.items()
        }

    def slots(self) -> Slots:
        """Return the slots around a target that goes straight, or in an arena, circles."""
        start, velocity = complex(*self.target_position), complex(*self.target_velocity)
        motion: TargetMotion = Line(start, velocity)
        if self.hardware:
            motion = Orbit(start, self.hardware.orbit, math.hypot(*self.target_velocity))
        return Slots(motion, [complex(*offset) for offset in self.offsets])

    def target_at(self, seconds: float | Array) -> Array:
        """Return the linear plant's target at these times since the start of an episode."""
        line = Line(complex(*self.target_position), complex(*self.target_velocity))
        points = np.array([line.at(round(1e9 * t)).position for t in np.ravel(seconds).tolist()])
        return points.view(float).reshape(*np.shape(seconds), 2)


def check_scenario(value: object) -> None:
    """Refuse an argument that is no scenario, such as its name."""
    if not isinstance(value, Scenario):
        raise InputError(
            f"scenario must be what load_scenario returns, not a {type(value).__name__}"
        )
