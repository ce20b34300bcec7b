"""Ways of laying episodes out for a critic, from few unknowns to many."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array, Mask
from zo_formation.learning.critic.bellman import Steps, unknowns
from zo_formation.learning.critic.cost_parts import CostPart
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.problem import Problem


class Batch:
    """Some episodes of a robot whose kept gain is ``gain``, indexed by episode and then step.

    Attributes
    ----------
    nudges
        Each input's departure from the kept gain's.
    weights
        Each step's part in a mean discounted cost: none if it is not valid.
    costs, episode_costs
        Each step's local cost, and each episode's.
    cost, own_cost
        The mean local cost, and the part of that which is this robot's share of the team's.
    """

    def __init__(self, local: LocalProblem, gain: Array, seen: Sequence[Observation]) -> None:
        self.local, self.gain, self.seen = local, gain, seen
        self.heard = np.array([s.states.reshape(len(s.states), -1) for s in seen])
        self.inputs = np.array([episode.inputs for episode in seen])
        self.efforts = np.array([episode.efforts for episode in seen])
        self.valid = np.array([episode.valid_steps for episode in seen])
        self.sensed = self.heard[..., local.sensed_columns]
        self.nudges = self.inputs + self.sensed @ gain.T
        self.discounts = local.problem.discount ** np.arange(local.problem.steps)
        self.weights = self.valid * self.discounts / len(seen)
        by_robot = np.array([local.stage_costs(episode) for episode in seen])
        self.costs = by_robot.sum(axis=-1)
        self.episode_costs = (self.costs * self.valid) @ self.discounts
        self.cost = float(np.sum(self.costs * self.weights)) or 1.0
        self.own_cost = float(
            np.sum(by_robot[..., local.neighbors.index(local.robot)] * self.weights)
        )

    @property
    def usable(self) -> int:
        """How many episodes hold a transition to learn from."""
        return int((self.valid[:, 1:] & self.valid[:, :-1]).any(axis=1).sum())


@dataclass(frozen=True)
class View:
    """What a critic assumes. The data decide which assumptions are worth making.

    Attributes
    ----------
    axes
        Entries that lie this far apart behave alike: with 2, ``(x, vx)`` and ``(y, vy)`` share
        one value, which has a quarter of the unknowns. With 1, nothing is assumed.
    last_inputs
        Count so many of the robot's last inputs as state, since its motor has yet to act on them.
    last_states
        Count the last states too: they decide what the others' motors have yet to do.
    bent
        Let the value also grow with the cube of the errors, as it does once motors saturate.
    trace
        How far an input is credited with what follows it, beyond what the next value shows.
    """

    axes: int = 1
    last_inputs: int = 0
    last_states: bool = False
    bent: bool = False
    trace: float = 0.0

    def steps(self, part: CostPart, batch: Batch) -> Steps:
        """Lay out one part of the cost."""
        states = batch.heard[..., part.columns]
        earlier = [_earlier(batch.inputs, batch.valid, k + 1) for k in range(self.last_inputs)]
        earlier += [_earlier(states, batch.valid, 1)] if self.last_states else []
        z = self.folded(np.concatenate([states, *earlier], axis=-1))
        bend = batch.local.problem.state_size // self.axes if self.bent else 0
        costs = part.stage_costs(batch.heard, batch.efforts)
        remembered = z.shape[-1] - len(part.columns) // self.axes
        return Steps(z, self.folded(batch.nudges), costs, batch.valid, bend, remembered)

    def unknowns(self, problem: Problem, parts: Sequence[CostPart]) -> int:
        """Count the coefficients of the largest part's critic."""
        states = max(len(part.columns) for part in parts) // self.axes
        inputs = problem.input_size // self.axes
        entries = states * (1 + self.last_states) + inputs * self.last_inputs
        return unknowns(entries, inputs) + self.bent * unknowns(states, 0)

    def sensed(self, part: CostPart) -> list[int]:
        """Locate the sensed entries on one axis."""
        return [place // self.axes for place in part.sensed[:: self.axes]]

    def on_all_axes(self, change: Array) -> Array:
        """Turn a change of gain on one axis, or a stack of them, into the same change on each."""
        return np.kron(change, np.eye(self.axes)).astype(float)

    def on_one_axis(self, matrix: Array) -> Array:
        """Average a gain or weight over the axes."""
        blocks = [matrix[axis :: self.axes, axis :: self.axes] for axis in range(self.axes)]
        mean: Array = np.mean(blocks, axis=0)
        return mean

    def folded(self, entries: Array) -> Array:
        """Split the last index into axis and entry."""
        by_axis = entries.reshape(*entries.shape[:-1], -1, self.axes)
        return np.ascontiguousarray(by_axis.swapaxes(-1, -2))


def _earlier(entries: Array, valid: Mask, steps: int) -> Array:
    before = np.zeros_like(entries)
    before[:, steps:] = (entries * valid[..., None])[:, :-steps]
    return before


def shared_axes(problem: Problem, robot: int) -> int:
    """Count the axes that might behave alike: one for each input, if the cost treats them so."""
    view = View(problem.input_size)
    weights = problem.state_weights[robot, robot], problem.input_weights[robot]
    alike = problem.state_size % view.axes == 0 and all(
        np.allclose(view.on_all_axes(view.on_one_axis(w)), w, atol=1e-9 * w.max()) for w in weights
    )
    return view.axes if alike else 1
