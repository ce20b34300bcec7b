"""The search for a first stabilising law, when a robot is given none.

No law can rescue an episode yet, so each one is ended as soon as it has cost a set amount. The
fits then lead from the unstable loop to a stable one through loops that are damped artificially
(the discount method of Lamperski, and of Perdomo, Umenberger and Simchowitz).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.controller import Law, gain_of, gain_on_estimates, static_part
from zo_formation.learning.feedback import Meter, efforts
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.filter_design import controller_for
from zo_formation.learning.local_model.filtered_loop import neighborhood_of
from zo_formation.learning.local_model.improvement import WORTH_A_STEP, descend
from zo_formation.learning.local_model.laws import with_gain
from zo_formation.learning.local_model.loop import Loop, Plants, Prospect
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.local_model.response import Response
from zo_formation.learning.schedule import NOT_FOUND

_PATIENCE = 200  # Episodes. Few searches that succeed need a tenth as many.
_FIRST_STEPS = 15  # An episode may cost so many first steps: enough to show a delay and a lag.
_FEWEST_STEPS = 5  # Fewer show no delay and lag.
_EPISODES_TO_EARN, _MOST_EARNED = 20, 4  # The docs promise that the room grows no faster.
_DAMPING = 1.002  # Just past the spectral radius, so that the worst mode dominates the cost.
_MOST_DAMPINGS = 30  # Each takes the worst mode in by as much as the input can cheaply move it.
_EPISODES_TO_BEGIN = 40  # A robot that has no gain by then has commands of little effect.
_CHEAPEST = 0.1  # Of R. Probes then cost about as much as the errors that pay for them.


@dataclass(frozen=True, eq=False)
class Search:
    """What a robot knows while it searches.

    Attributes
    ----------
    episodes, first_steps
        How many episodes it has played, and the sum of the meter's measures of their first steps.
    doublings
        How many times the room for an episode has been doubled.
    """

    episodes: int = 0
    first_steps: float = 0.0
    doublings: int = 0

    def meter(self, local: LocalProblem, usual: Meter) -> Meter:
        """End an episode early."""
        weight = local.problem.weight_between(local.senses, local.senses)
        allowed = _FIRST_STEPS * 2.0**self.doublings
        if not self.first_steps:
            return replace(usual, weight=weight, allowance=0.0, start_weight=allowed * weight)
        mean = self.first_steps / self.episodes
        return replace(usual, weight=weight, allowance=allowed * mean, start_weight=None)

    def resized(self, promising: bool, cut_at: int | None) -> Search:
        """Give twice the room to a law that seems stable, or to episodes too short to teach.

        Otherwise take a doubling back, but leave a long search some, to lift it out of the noise.
        """
        if promising or (cut_at is not None and cut_at < _FEWEST_STEPS):
            return replace(self, doublings=self.doublings + 1)
        earned = min(self.episodes // _EPISODES_TO_EARN, _MOST_EARNED)
        return replace(self, doublings=max(self.doublings - (cut_at is not None), earned))

    def failure(self, response: Response | None) -> str:
        """Return why the search is given up, if it is."""
        if self.episodes < _PATIENCE:
            return ""
        cause = "no gain on the states that it senses stabilises its fits"
        if not (response and response.clear):
            cause = "episodes end before its commands show their effect"
        return f"{NOT_FOUND} in {self.episodes} episodes: {cause}. Give an initial gain"

    def after(self, local: LocalProblem, sensed: Array) -> Search:
        """Take the sensed errors at an episode's start."""
        first = float(efforts(sensed, local.problem.weight_between(local.senses, local.senses)))
        return replace(self, episodes=self.episodes + 1, first_steps=self.first_steps + first)


def bolder_price(local: LocalProblem, price: Array) -> Array:
    """Probe harder while commands have shown no effect. What follows a probe is cut off anyway."""
    least = _CHEAPEST * local.problem.input_weights[local.robot]
    return price / 10 if price.trace() / 10 > least.trace() else least


@np.errstate(over="ignore", invalid="ignore")
def towards_stability(around: Neighborhood, search: Search, memory: bool) -> Law:
    """Return the best law for the fits, on a loop that is damped just enough to be stable.

    For a while, robots that have no gain yet are left out. To hold them through the coupling
    would take gains so large that every episode ended at once.
    """
    local, robot, law = around.local, around.local.robot, around.laws[around.local.robot]
    if not around.fits[robot].clear:
        return 0 * static_part(law)
    begun = gain_of(law).any()
    if memory:
        law = controller_for(around, gain_on_estimates(law, local.problem.state_size))
    everybody = begun and search.episodes > _EPISODES_TO_BEGIN
    laws = {j: k for j, k in around.laws.items() if everybody or (begun and gain_of(k).any())}
    laws[robot] = law
    fits = {j: around.fits[j] for j in laws}
    whole = replace(neighborhood_of(local, fits, laws, around.seed).loop, discount=1.0)
    gain = gain_of(law)
    for _ in range(1 if begun else _MOST_DAMPINGS):
        stable = np.isfinite(whole.costs(gain, whole.fitted))
        loop = (
            whole if stable else _damped(whole, _DAMPING * float(whole.radius(gain, whole.fitted)))
        )
        if now := loop.prospect(gain):
            gain = descend(loop, loop.prospect, gain, now, WORTH_A_STEP * now.cost / len(laws))[0]
        if stable:
            break
    return with_gain(law, gain)


def promise_of(around: Neighborhood) -> Prospect | None:
    """Return the laws' prospect, if every plausible plant is stable."""
    loop, gain = around.loop, gain_of(around.laws[around.local.robot])
    stable = np.isfinite(loop.costs(gain, loop.plausible)).all()
    return loop.prospect(gain) if stable else None


def _damped(loop: Loop, factor: float) -> Loop:
    f, g, starts = loop.fitted
    return replace(loop, fitted=Plants(f / factor, g / factor, starts))
