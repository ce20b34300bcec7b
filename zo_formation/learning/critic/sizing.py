"""How many episodes, and how much memory, a robot's critics need."""

from __future__ import annotations

import math

from zo_formation.learning.critic.bellman import unknowns
from zo_formation.learning.critic.cost_parts import group_terms
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.problem import Problem

_EQUATIONS_PER_EPISODE = 14  # Later steps mostly repeat what earlier ones said.
_MOST_STEPS, _MOST_NUMBERS = 10_000, 2_000_000


def shared_axes(problem: Problem) -> int:
    """Count the axes that might behave alike: one for each input, if the state divides so."""
    return 1 if problem.state_size % problem.input_size else problem.input_size


def episodes_to_fit(problem: Problem, entries: int, axes: int = 1) -> int:
    """Return the fewest episodes that can settle a critic of this many state entries."""
    equations = min(max(problem.steps - 1, 1), _EQUATIONS_PER_EPISODE)
    return math.ceil(unknowns(entries // axes, problem.input_size // axes) / equations)


class Sizing:
    """Bounds on the probing episodes of one turn.

    Attributes
    ----------
    fewest
        Enough for the plainest critic.
    ample
        Enough for an exact fit, if one exists.
    most
        The limit, which only noisy data reach.
    """

    def __init__(self, local: LocalProblem) -> None:
        self._local, problem = local, local.problem
        self._entries = [len(robots) * problem.state_size for robots in group_terms(local)]
        largest = max(self._entries)
        self.fewest = max(2 * episodes_to_fit(problem, largest, shared_axes(problem)), 6)
        self.ample = max(2 * episodes_to_fit(problem, largest), 2 * self.fewest)
        affordable = min(_MOST_STEPS, _MOST_NUMBERS // sum(self._entries)) // problem.steps
        self.most = max(min(4 * self.ample, affordable), self.ample)

    @property
    def memory(self) -> int:
        """Roughly the most bytes in use during a turn."""
        local, inputs = self._local, self._local.problem.input_size
        steps = self.most * local.problem.steps
        heard = len(local.hears) * local.problem.state_size + len(local.neighbors)
        kept = 2 * heard + 2 * (inputs + 3) * sum(self._entries)
        largest = unknowns(max(self._entries) + inputs, inputs)
        return 8 * (steps * (kept + 6 * largest) + 4 * largest**2)
