"""What a robot's critics take as the state, and how much of it so many episodes can fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.assumptions import acts_at_once, senses_noisily
from zo_formation.learning.critic.axes import Axes, possible_axes
from zo_formation.learning.critic.bellman import Steps
from zo_formation.learning.critic.cost_parts import CostPart, among, linked, nearest, split_cost
from zo_formation.learning.episode import Observation
from zo_formation.learning.jackknife import REPLICATES
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.quadratics import unknowns

# The robot's last inputs stand for commands in transit and slow motors. Each is the one before it,
# a step later and filtered with this pole, so the last sums up all that came earlier.
_MEMORY_POLES = 0.0, 0.0, 0.6
_MOST_ENTRIES = 40  # Of a state and an input. A fit then has 861 unknowns, and takes a second.
# Steps for each unknown: a fit needs a few, and far robots are worth their unknowns only with many.
_NEEDED, _AMPLE = 3.0, 20.0
# Episodes in a turn. Each brings only one start, so fewer leave the far errors unexplored.
_FEWEST, _MOST = 16, 128
_MOST_STEPS = 20_000  # In a turn, which bounds its memory where episodes are long.


@dataclass(frozen=True, eq=False)
class View:
    """Parts of the local cost, for a critic each, and what their state is taken to be.

    Attributes
    ----------
    whole
        Whether no term and no robot is left out.
    memory
        Whether the robot's last inputs count as state.
    falloff
        How fast a step's weight falls with the size of its state. One is best where noise makes
        the errors. What a view leaves out, saturation too, makes errors that grow much faster.
    lagged
        Whether the instruments hold the robot's own errors of the step before, which the present
        sensor noise has not touched. That removes most of its bias, at a price in variance.
    """

    parts: list[CostPart]
    axes: Axes
    whole: bool
    memory: bool = False
    falloff: int = 1
    lagged: bool = False


class Views:
    """The views that a robot can take of its episodes.

    Attributes
    ----------
    plain
        Views of the whole local cost with no memory, the smallest first, unless that is too large
        to fit. The last is exact for a linear plant with no delay and no noise.
    fewest, most
        Bounds on a turn's probing episodes, unless a fit is exact. The fewest fit this robot and
        those linked to it, with memory.
    """

    def __init__(self, local: LocalProblem) -> None:
        self._local, problem = local, local.problem
        self._remembered = len(_MEMORY_POLES) * problem.input_size
        room = _MOST_ENTRIES - problem.input_size - self._remembered
        most = max(room // problem.state_size, 1)
        parts, self._nearest = split_cost(local, most), nearest(local, most)
        self._axes = possible_axes(local)
        self.plain = [View(parts, axes, whole=True) for axes in self._axes if parts]
        self._robots = sorted(set(self._nearest).union(*(part.robots for part in parts)))
        self._linked = min(len(linked(local, local.robot)), len(self._nearest))
        needed = self.episodes(self._of_nearest(self._linked))
        self.most = max(min(_MOST, _MOST_STEPS // problem.steps), REPLICATES, needed)
        self.fewest = max(min(_FEWEST, self.most), needed)

    def episodes(self, view: View, steps_per_unknown: float = _NEEDED) -> int:
        """Return how many episodes it takes to fit a view."""
        return math.ceil(steps_per_unknown * self._unknowns(view) / (self._local.problem.steps - 1))

    def _widest(self, episodes: int) -> View:
        """Return the view of as many of the nearest robots as so many episodes can fit."""
        view = self._of_nearest(1)
        for count in range(2, len(self._nearest) + 1):
            wider = self._of_nearest(count)
            if self.episodes(wider, _NEEDED if count <= self._linked else _AMPLE) > episodes:
                break
            view = wider
        return view

    def near(self, gain: Array, seen: Sequence[Observation]) -> list[View]:
        """Return the widest view, in each form that these episodes allow, the smallest first.

        Through noise a wrong value fits no worse than the right one. So the axes must be seen alike
        to share one, and the memory may go only if the probes are seen to act at once.
        """
        view, size = self._widest(len(seen)), self._local.problem.state_size
        view = replace(view, lagged=senses_noisily(self._local, seen))
        memories = [False, True] if acts_at_once(self._local, seen) else [True]
        squares = self.covariance(seen).diagonal()[: len(self._robots) * size]
        squares = squares.reshape(-1, size).sum(axis=0)
        alike = [axes for axes in self._axes if axes.alike(gain, squares)]
        return [replace(view, axes=axes, memory=memory) for axes in alike for memory in memories]

    def states(self, seen: Sequence[Observation]) -> Array:
        """Lay out all that any view takes as state: errors, the memory, and a constant one."""
        valid = np.array([episode.valid_steps for episode in seen])[..., None]
        heard = np.array([episode.states.reshape(len(episode.states), -1) for episode in seen])
        entries = [heard[..., self._local.columns(self._robots)]]
        memory = np.array([episode.inputs for episode in seen]) * valid
        for pole in _MEMORY_POLES:
            memory = np.concatenate([np.zeros_like(memory[:, :1]), memory[:, :-1]], axis=1)
            for doublings in range(memory.shape[1].bit_length() if pole else 0):
                lag = 2**doublings
                memory[:, lag:] += pole**lag * memory[:, :-lag]
            entries.append(memory)
        states: Array = np.concatenate([*entries, valid], axis=-1) * valid
        return states

    def covariance(self, seen: Sequence[Observation]) -> Array:
        """Return the discounted sum of ``z z'`` over an episode's `states`, on average."""
        states = self.states(seen)
        discounts = self._local.problem.discount ** np.arange(states.shape[1])[:, None]
        mean: Array = np.concatenate(states * discounts).T @ np.concatenate(states) / len(seen)
        return mean

    def selection(self, view: View, part: CostPart) -> Array:
        """Return, for each axis, the matrix that takes a part's state from a row of `states`."""
        size, axes = self._local.problem.state_size, view.axes
        rows = np.eye(len(self._robots) * size + self._remembered + 1)
        errors = rows[[self._robots.index(j) * size + e for j in part.robots for e in range(size)]]
        blocks = [axes.of_states(errors.T)]
        blocks += [axes.of_inputs(rows[-1 - self._remembered : -1].T)] if view.memory else []
        blocks += [rows[-1, :, None, None].repeat(axes.count, axis=1)]
        return np.concatenate(blocks, axis=-1).transpose(1, 0, 2)

    def steps(self, view: View, gain: Array, seen: Sequence[Observation]) -> list[Steps]:
        """Lay out episodes for each part's critic. ``gain`` is the one that they are to judge."""
        local, states, count = self._local, self.states(seen), view.axes.count
        valid = states[..., -1] > 0
        heard = np.array([episode.states.reshape(len(episode.states), -1) for episode in seen])
        efforts = np.array([episode.efforts for episode in seen])
        departures = np.array([e.inputs + local.sensed(e) @ gain.T for e in seen])
        departures = view.axes.of_inputs(departures * valid[..., None])
        laid_out = []
        for part in view.parts:
            z = np.tensordot(states, self.selection(view, part), axes=(2, 1))
            errors = heard[..., (columns := local.columns(part.robots))]
            costs = (errors @ part.weight * errors).sum(-1) + efforts[..., part.efforts].sum(-1)
            sensing = np.equal.outer(local.sensed_columns[::count], columns[::count]).astype(float)
            sensing = np.pad(sensing, [(0, 0), (0, z.shape[-1] - sensing.shape[1])])
            lagged = _with_past(z, local.problem.state_size // count) if view.lagged else None
            markov = not (view.memory or view.lagged)
            laid_out.append(Steps(z, departures, costs * valid, valid, sensing, markov, lagged))
        return laid_out

    @property
    def memory(self) -> int:
        """About the most bytes in use during a turn."""
        local, widest = self._local, self._widest(self.most)
        size = max(map(self._unknowns, [widest, *self.plain]))
        heard = len(local.hears) * local.problem.state_size + len(local.neighbors)
        per_step = 2 * heard + 5 * size
        return 8 * (self.most * local.problem.steps * per_step + 6 * REPLICATES * size**2)

    def _of_nearest(self, count: int) -> View:
        part = among(self._local, self._nearest[:count])
        return View([part], self._axes[-1], count == len(self._local.hears), memory=True)

    def _unknowns(self, view: View) -> int:
        problem, robots = self._local.problem, max(len(part.robots) for part in view.parts)
        entries = robots * problem.state_size + self._remembered * view.memory + problem.input_size
        return unknowns(entries // view.axes.count + 1)


def _with_past(states: Array, entries: int) -> Array:
    """Take the first ``entries``, which are the robot's own, from the step before."""
    lagged = states.copy()
    lagged[:, 1:, :, :entries] = states[:, :-1, :, :entries]
    return lagged
