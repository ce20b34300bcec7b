"""The simulated world, which steps once it has every robot's command."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import RunError
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.linear import Simulation
from zo_formation.plants.tracks import world_tracks
from zo_formation.protocol.inbox import Inbox, step_nanoseconds
from zo_formation.protocol.messages import Play
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.steering_room import guidance_of
from zo_formation.target.motion import Points, as_coordinates, as_points

_LARGEST_ERROR = 1e100


class LockstepWorld:
    """Holds the plant and the target for the simulator node.

    The slots' acceleration ``a`` is added to each command, as a base adapter adds it. So the
    velocity errors obey ``v += dt (C (u + a) - a)``, and a weak or slow robot falls behind.

    Attributes
    ----------
    hold
        Why the target must stop, or empty.
    feed_forward
        Each robot's ``a`` in the step before, or none if all were zero.
    ended_at
        The stamp of the first step that does not take place, if a robot ended the episode.
    """

    def __init__(self, scenario: Scenario, deployed: bool = False) -> None:
        assert scenario.plant is not None
        self._scenario = scenario
        self._plant = double_integrators(scenario.plant, scenario.dt)
        self.refused: Counter[str] = Counter()
        period = step_nanoseconds(scenario.dt)
        self.commands = Inbox(scenario.robots, 2, scenario.steps, period, self.refused)
        self._simulation: Simulation | None = None
        self._errors = np.zeros((scenario.steps, scenario.robots, 4))
        self._steps_since_reset = 0
        self.step = scenario.steps
        self.guidance, self.hold = guidance_of(scenario, deployed), ""
        self.feed_forward: Array | None = None
        self.ended_at: int | None = None
        self._steered_places: dict[int, Points] = {}

    @property
    def over(self) -> bool:
        """Whether the episode's last step has been taken."""
        return self.step == self._scenario.steps

    def begin(self, play: Play) -> None:
        """Start an episode."""
        if play.reset or self._simulation is None:
            self._simulation = self._plant.begin(
                play.seed, play.call.start, self._scenario.start_std
            )
            self._steps_since_reset = self.guidance.stamp = 0
            self.feed_forward = None
        self.commands.open(play.start)
        self.ended_at = None
        self.step, self._steered_places = 0, {}
        self._note_step(self._simulation)

    def measure(self) -> tuple[int, Array]:
        """Return this step's stamp, and each robot's measured error. Call it once per step."""
        assert self._simulation is not None
        return self.commands.stamp(self.step), self._simulation.measure()

    def on_command(self, robot: int, stamp: int, acceleration: Sequence[float]) -> bool:
        """Take a command; return whether the step now has them all."""
        return self.commands.put(robot - 1, stamp, acceleration) and self.commanded()

    def on_end(self, robot: int, stamp: int) -> bool:
        """Take a wish to end the episode, in place of a command; return as `on_command` does."""
        if stamp == self.commands.stamp(self.step):
            self.ended_at = self.commands.stamp(self.step + 1)
        return self.on_command(robot, stamp, (0.0, 0.0))

    def commanded(self) -> bool:
        """Return whether every robot's command for this step is here."""
        return not self.over and all(self.commands.arrived[self.step])

    def advance(self) -> None:
        """Apply this step's commands."""
        assert self._simulation is not None
        if self.ended_at is not None:
            self.step = self._scenario.steps
            return
        self._push(self._simulation, self.commands.values[self.step])
        if not np.abs(self._simulation.state).max() < _LARGEST_ERROR:
            self.step = self._scenario.steps
            raise RunError("the team diverged: its errors overflowed")
        self.step += 1
        self._steps_since_reset += 1
        if not self.over:
            self._note_step(self._simulation)

    def positions(self) -> Points:
        """Return where the robots truly are."""
        return self.guidance.setpoints.positions[1:] + as_points(self._errors[self.step])

    def tracks(self) -> Array:
        """Return the true positions so far in this episode, as `world_tracks` lays them out."""
        first_step = self._steps_since_reset - self.step
        tracks = world_tracks(self._scenario, self._errors[: self.step + 1], first_step)
        for step, places in self._steered_places.items():
            tracks[step] = as_coordinates(places)
            tracks[step, 1:] += self._errors[step, :, :2]
        return tracks

    def _push(self, simulation: Simulation, inputs: Array) -> None:
        guidance, self.feed_forward = self.guidance, None
        if self.hold:
            guidance.take_over()
            guidance.cancel()
        if not guidance.steered:
            guidance.stamp += guidance.period
            simulation.step(inputs)
            return
        guidance.advance(as_points(simulation.state), self.hold)
        accelerations = as_coordinates(guidance.setpoints.accelerations[1:])
        simulation.step(inputs + accelerations)
        simulation.state[:, 2:] -= self._scenario.dt * accelerations
        self.feed_forward = accelerations if accelerations.any() else None

    def _note_step(self, simulation: Simulation) -> None:
        self._errors[self.step] = simulation.state
        if self.guidance.steered:
            self._steered_places[self.step] = self.guidance.setpoints.positions
