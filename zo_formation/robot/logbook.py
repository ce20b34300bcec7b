"""What a robot has lately heard and done in real time, and which of it a learner may trust."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from zo_formation.arrays import Array, Mask
from zo_formation.learning.local import LocalProblem

_STEPS_KEPT_BEYOND_AN_EPISODE = 100


@dataclass
class _Step:
    states: dict[int, Sequence[float]] = field(default_factory=dict)
    disowning: set[int] = field(default_factory=set)
    """The robots that disown the step before."""
    command: Array | None = None
    on_time: bool = False


class Logbook:
    """Files steps by their stamps, whether or not the clock has announced their episode yet."""

    def __init__(self, local: LocalProblem, period: int, refused: Counter[str]) -> None:
        self._local, self._period, self._refused = local, period, refused
        self._span = (local.problem.steps + _STEPS_KEPT_BEYOND_AN_EPISODE) * period
        self._steps: dict[int, _Step] = {}
        self._rest = [0.0] * local.problem.state_size
        self._no_input = [0.0] * local.problem.input_size
        self._newest: dict[int, tuple[int, Sequence[float], Sequence[float]]] = {}
        self._present: int | None = None
        self._excused: Collection[int] = ()

    def excuse(self, robots: Collection[int]) -> None:
        """Take these robots to be in their slots, whatever they say."""
        self._excused = {*robots} - {self._local.robot}
        self._newest = {i: last for i, last in self._newest.items() if i not in self._excused}

    def move_to(self, stamp: int) -> None:
        """Make this the present step, and forget the distant past."""
        self._present = stamp
        self._steps = {old: step for old, step in self._steps.items() if old > stamp - self._span}

    def put(
        self,
        robot: int,
        stamp: int,
        state: Sequence[float],
        overridden: bool,
        estimate: Sequence[float] = (),
    ) -> bool:
        """File a state; return whether it was new, and for a step near the present."""
        if self._present is None or robot in self._excused:
            return False
        if stamp % self._period or not -self._span < stamp - self._present <= 2 * self._period:
            self._refused["unexpected"] += 1
            return False
        step = self._steps.setdefault(stamp, _Step())
        if robot in step.states:
            self._refused["duplicate"] += 1
            return False
        step.states[robot] = state
        if overridden:
            step.disowning.add(robot)
        if robot not in self._newest or stamp > self._newest[robot][0]:
            self._newest[robot] = stamp, state, estimate or [*state, *self._no_input]
        return True

    def note_input(self, stamp: int, command: Array, on_time: bool) -> None:
        """File the robot's own command."""
        self._steps[stamp].command, self._steps[stamp].on_time = command, on_time

    def went_to_plan(self, stamp: int) -> bool:
        """Return whether the robot applied its control law at this step, on time."""
        return self._at(stamp).on_time

    def has_sensed(self, stamp: int) -> bool:
        """Return whether the states that the control law needs have come."""
        return not self._missing(stamp, self._local.senses)

    def has_all(self, stamp: int) -> bool:
        """Return whether every state of a step has come."""
        return not self._missing(stamp, self._local.hears)

    def newest_sensed(self) -> Array:
        """Return the control law's states, taking a robot never heard to be in its slot."""
        return np.array([state for _, state, _ in self._sensed()], dtype=float).ravel()

    def newest_estimates(self) -> Array:
        """Return the estimates that came with those states, or else what stands for them."""
        return np.array([estimate for _, _, estimate in self._sensed()], dtype=float).ravel()

    def inputs(self, start: int) -> Array:
        """Return an episode's commands, with zeros for steps that were missed."""
        commands = (self._at(stamp).command for stamp in self._stamps(start))
        nothing = np.zeros(self._local.problem.input_size)
        return np.array([nothing if command is None else command for command in commands])

    def episode(self, start: int) -> tuple[Array, Mask]:
        """Return an episode's states, each gap filled from the step before, and which are valid.

        A step is valid if all its states came, and all of the next step's vouch for it.
        """
        hears, stamps = self._local.hears, self._stamps(start)
        latest: dict[int, Sequence[float]] = dict.fromkeys(hears, self._rest)
        states = []
        for stamp in stamps:
            latest |= self._at(stamp).states
            states.append([latest[robot] for robot in hears])
            self._refused["lost"] += self._missing(stamp, hears)
        whole = np.array([self.has_all(stamp) for stamp in stamps])
        vouches = whole & [not self._at(stamp).disowning for stamp in stamps]
        # Nothing follows the last step, so it shares the fate of the one before.
        return np.array(states, dtype=float), whole & np.append(vouches[1:], vouches[-1])

    def arrived(self, start: int) -> Mask:
        """Return which of an episode's states came, by step and by robot heard."""
        steps = map(self._at, self._stamps(start))
        return np.array([[robot in step.states for robot in self._local.hears] for step in steps])

    def obeyed(self, start: int) -> Mask:
        """Return for each step whether the robot's own command was on time, and carried out."""
        robot, stamps = self._local.robot, self._stamps(start)
        after = [self._at(stamp + self._period) for stamp in stamps]
        vouches = [robot in step.states and robot not in step.disowning for step in after[:-1]]
        on_time = np.array([self.went_to_plan(stamp) for stamp in stamps])
        obeyed: Mask = on_time & [*vouches, vouches[-1]]
        return obeyed

    def _sensed(self) -> list[tuple[int, Sequence[float], Sequence[float]]]:
        in_slot = 0, self._rest, self._rest + self._no_input
        return [self._newest.get(robot, in_slot) for robot in self._local.senses]

    def _missing(self, stamp: int, robots: Sequence[int]) -> int:
        states = self._at(stamp).states
        return sum(robot not in states and robot not in self._excused for robot in robots)

    def _stamps(self, start: int) -> range:
        return range(start, start + self._local.problem.steps * self._period, self._period)

    def _at(self, stamp: int) -> _Step:
        return self._steps.get(stamp) or _Step()
