"""How hard a robot probes, by what its fits say that probes cost."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.loop import Prospect
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.probing import aimed_share, first_price, next_price
from zo_formation.learning.scale import root

_GENTLE = 1 / 50  # At work, probes move the robots by this share of a start, as the docs promise.
_GENTLE_GROWTH = 1.5  # Early fits may be far off, and a robot at work has no reset to save it.


@dataclass(frozen=True, eq=False)
class Excitation:
    """The price of a robot's probes, and what it spends on them at each step if that is steady.

    Probes are steady where an episode's own cost cannot pay for them: at work, when the team is
    nearly at rest, and when ``probing`` lets them cost more than the episode.
    """

    price: Array
    steady: float = 0.0

    @classmethod
    def first(cls, local: LocalProblem, gain: Array, deployed: bool) -> Excitation:
        """Begin with probes that are far smaller than the commands at a start."""
        problem = local.problem
        if not (deployed and problem.start_std):
            return cls(first_price(local))
        effort = problem.input_weights[local.robot]
        size = np.sum(effort @ gain * gain) or 0.01 * problem.gain_worth(local.robot) ** 2
        return cls(effort, float(size) * (_GENTLE / 2 * problem.start_std) ** 2)

    def repriced(self, around: Neighborhood, prospect: Prospect, probing: float) -> Excitation:
        """Follow new fits. The price allows for the errors of the commands' fitted effect."""
        local, loop = around.local, around.loop
        pushes = around.fits[local.robot].plausible.b.sum(axis=2)[..., : len(self.price)]
        errors, rows = pushes[1:] - pushes[0], around.states_of(local.robot)
        unseen = (errors.swapaxes(1, 2) @ prospect.value[rows, rows] @ errors).sum(axis=0)
        price = next_price(self.price, prospect.curvature + unseen / (len(errors) or 1))
        share, part = aimed_share(probing), prospect.cost / len(local.neighbors)
        return Excitation(price, share * part / loop.duration if share > 1 else 0.0)

    def made_gentle(self, around: Neighborhood, gain: Array) -> Excitation:
        """Size a deployed robot's probes by how far the fits say that they move the robots."""
        local, loop = around.local, around.loop
        pushes = loop.fitted.g[:, loop.own] @ root(self.price, -0.5).T / math.sqrt(len(gain))
        moved = loop.prospect(gain, loop.fitted._replace(starts=pushes @ pushes.T), 0.0)
        assert moved is not None
        by_entry = moved.covariance.diagonal()[: around.heard].reshape(len(local.hears), -1)
        steady = (_GENTLE * local.problem.start_std) ** 2 / by_entry.sum(axis=0).max()
        steady = np.clip(steady, self.steady / _GENTLE_GROWTH, self.steady * _GENTLE_GROWTH)
        return replace(self, steady=float(steady))
