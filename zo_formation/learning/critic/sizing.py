"""How many episodes, and how much memory, a robot's critics need."""

from __future__ import annotations

import math
from collections.abc import Sequence

from zo_formation.learning.critic.bellman import unknowns
from zo_formation.learning.critic.cost_parts import (
    CostPart,
    neighborhoods,
    own_part,
    split_cost,
    too_large,
)
from zo_formation.learning.critic.views import View, shared_axes
from zo_formation.learning.local import LocalProblem

# Once errors die out, later steps mostly repeat what earlier ones said.
_EQUATIONS_PER_EPISODE, _EQUATIONS_IF_ERRORS_LAST = 14, 25
_FEWEST, _FEWEST_IF_ROUGH, _LONG_TURN = 6, 12, 100
_MANY_UNKNOWNS = 200
_MOST_STEPS, _MOST_NUMBERS = 10_000, 2_000_000


class Sizing:
    """A robot's parts of its cost, and bounds on the probing episodes of one turn.

    Attributes
    ----------
    parts, nearest
        All of the local cost, and the terms among the sensed robots.
    complete
        Whether no group was too large to keep all the robots that decide its future.
    most
        The limit, which only noisy data reach.
    """

    def __init__(self, local: LocalProblem) -> None:
        self._local, problem = local, local.problem
        self.axes = shared_axes(problem, local.robot)
        self.parts = split_cost(local)
        self.complete = not too_large(local)
        self._near = neighborhoods(local)
        if len(local.senses) > 1 and self._large(self._near[:1]):
            self._near.insert(0, own_part(local))
        self.nearest = self._near[0]
        self._entries = [len(part.columns) for part in self.parts]
        ample = self.ample(lasting=False)
        affordable = min(_MOST_STEPS, _MOST_NUMBERS // sum(self._entries)) // problem.steps
        self.most = max(min(max(4 * ample, _LONG_TURN), affordable), ample)

    def episodes(self, view: View, parts: Sequence[CostPart], lasting: bool = False) -> int:
        """Return how many episodes give twice the equations that this view has unknowns."""
        problem = self._local.problem
        equations = _EQUATIONS_IF_ERRORS_LAST if lasting else _EQUATIONS_PER_EPISODE
        equations = min(max(problem.steps - 1, 1), equations)
        return 2 * math.ceil(view.unknowns(problem, parts) / equations)

    def near(self, lasting: bool) -> list[CostPart]:
        """Return the neighbourhoods to try: noise swamps a critic with very many unknowns."""
        smaller = [part for part in self._near if len(part.columns) < max(self._entries)]
        return smaller if lasting and self._large(self.parts) else []

    def fewest(self, lasting: bool) -> int:
        """Return enough episodes for the plainest critic, or for two neighbourhoods."""
        parts = self.near(lasting)[1:2] or self.parts
        return max(self.episodes(View(self.axes), parts, lasting), _FEWEST)

    def ample(self, lasting: bool) -> int:
        """Return enough for an exact fit if one exists, and for errors that can be believed."""
        parts = self.near(lasting)[1:2] or self.parts
        return max(self.episodes(View(), parts, lasting), _FEWEST_IF_ROUGH)

    def _large(self, parts: Sequence[CostPart]) -> bool:
        return View(self.axes).unknowns(self._local.problem, parts) > _MANY_UNKNOWNS

    @property
    def memory(self) -> int:
        """Roughly the most bytes in use during a turn."""
        local, inputs = self._local, self._local.problem.input_size
        steps = self.most * local.problem.steps
        heard = len(local.hears) * local.problem.state_size + len(local.neighbors)
        kept = 3 * heard + 4 * (inputs + 3) * sum(self._entries)
        largest = max(unknowns(max(self._entries) + inputs, inputs), _MANY_UNKNOWNS)
        return 8 * (steps * (kept + 6 * largest) + 4 * largest**2)
