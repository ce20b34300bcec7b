"""What nudges add to a robot's cost, and how far they may therefore grow."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.course import PROBING
from zo_formation.learning.critic.estimate import Estimate
from zo_formation.learning.critic.views import Batch

_AIM, _AIM_IF_SLOW = 0.9, 0.45  # Of the share that is allowed, since the price is only estimated.
_SHARE_IF_EXACT = 0.05
# Where errors die out, a fit errs by its shape and not by noise, and large nudges do not help.
_QUIET, _AIM_IF_QUIET = 0.03, 0.35
_MOST_ECHO = 0.33  # At 1, nudges and errors would raise each other for ever.
_MOST_LUCK, _MOST_SPREAD = 0.055, 0.13
_RISK = 2.2  # How far beyond their aim nudges may prove to have grown.
_LEAST_GROWTH, _CALM_GROWTH, _LATER_GROWTH, _MOST_GROWTH = 0.1, 1.7, 2.0, 4.0
_AGEING, _LUCK_EPISODES = 1.15, 12
_PRESUMED_ECHO = 10.0  # Times the effort, until a fit shows more.


@dataclass
class Price:
    """A belief about ``du' H du``, for the nudges as they are now and per unit of their scale.

    Attributes
    ----------
    echo, doubt
        The part that is paid through the errors rather than as effort, and its standard error.
    reached, shown
        Whether the price is known to be near its aim, and whether it ever was in lasting noise.
    luck
        The variance of the logarithm of an episode's cost.
    """

    echo: float
    doubt: float
    reached: bool = False
    shown: bool = False
    luck: float = 0.5

    @classmethod
    def of_first_nudges(cls, share: float) -> Price:
        """Suppose that they are cheap, which is how they were chosen."""
        return cls(0.1 * min(share, PROBING), 0.3 * min(share, PROBING))

    def learn(self, echo: float, doubt: float, episodes: int) -> None:
        """Believe a new fit, unless an earlier one was surer."""
        doubt *= 1 + 4 / episodes  # An error from few episodes is itself in doubt.
        self.doubt *= _AGEING
        if doubt < self.doubt or abs(echo - self.echo) > 3 * doubt:
            self.echo, self.doubt = echo, doubt

    def scale(self, factor: float) -> None:
        """Follow a change in the nudges' variance."""
        self.echo, self.doubt = factor * self.echo, factor * self.doubt

    def growth(
        self, share: float, effort: float, estimate: Estimate, scales: Array, calm: bool
    ) -> float:
        """Say by how much to multiply the nudges' variance, for them to add ``share``.

        First nudges are too small to show in ``H``. They grow as fast as its error makes safe,
        and in any case while episodes are ``calm``: no dearer than usual.
        """
        batch = estimate.batch
        paid, quiet = batch.episode_costs > 0, _dies_out(batch)
        aim = _AIM * share * (_AIM_IF_QUIET if quiet else 1.0)
        if estimate.view.last_inputs and not quiet:  # Part of the price comes too late to show.
            aim *= _AIM_IF_SLOW
        aim *= min(share / PROBING, 1.0) ** 0.1  # Smaller prices are harder to measure.
        if estimate.misfit < 1e-4:
            aim = min(aim, _SHARE_IF_EXACT)
        if not scales[paid].any():
            return 1.0
        scale = float(np.mean(scales[paid] @ batch.discounts / batch.episode_costs[paid]))
        # Where episodes' costs vary much, few modes make them, and so does the luck of the nudges.
        logs = np.log(batch.episode_costs[paid])
        luck = (np.var(logs) * len(logs) + self.luck * _LUCK_EPISODES) / (
            len(logs) + _LUCK_EPISODES
        )
        self.luck = float(luck) if len(logs) >= _LUCK_EPISODES else self.luck
        if quiet:  # Then much of that is the size of the start, which the nudges follow.
            luck /= 3
        leeway = max(share / PROBING, 1) ** 0.5
        lucky_echo = leeway * _MOST_LUCK / luck / scale
        most_echo = min(leeway * _MOST_ECHO, lucky_echo)

        def room(deviations: float, slack: float = 0.0) -> float:
            echo = self.echo + deviations * self.doubt
            by_price = aim / (1 + aim) / scale / (effort + max(echo, 0.0))
            return min(by_price, most_echo / max(echo - slack * self.doubt, 1e-12 * effort))

        self.reached = bool(estimate.exact or room(-1.5) < 2)
        if quiet:
            return float(np.clip(room(1.5), _LEAST_GROWTH, _MOST_GROWTH))
        most, self.shown = _LATER_GROWTH if self.shown else _MOST_GROWTH, self.shown or self.reached
        # Noise alone must not shrink them.
        wanted = room(0.0) if room(-1.5) < 1 else max(room(0.0, slack=1.0), 1.0)
        # Calm proves little where costs are a matter of luck, or the share is too small to show.
        presumed = min(self.echo + self.doubt / 2, _PRESUMED_ECHO * effort) or 1e-12
        calm = calm and not self.reached and (share >= PROBING or room(1.0) > 1 / _MOST_GROWTH)
        safe = max(_RISK * room(1.0), _CALM_GROWTH if calm else 1.0)
        safe = min(safe, max(lucky_echo / presumed, 1.0))
        return float(np.clip(min(wanted, safe), _LEAST_GROWTH, most))


def steady_growth(share: float, estimate: Estimate, root: Array, scales: Array) -> float:
    """Bound an episode's luck: far from the best gain, ``2 du' E z`` outweighs the price."""
    batch = estimate.batch
    pulls = estimate.pulls.swapaxes(-1, -2).reshape(batch.nudges.shape) @ root
    variances = (4 * (pulls**2).sum(axis=-1) * scales) @ batch.discounts**2
    spread = float(np.mean(variances / batch.episode_costs.clip(min=1e-9 * batch.cost) ** 2))
    growth = _MOST_SPREAD**2 * share / PROBING / spread if spread else math.inf
    # A doubtful E is reason enough to hold nudges back, but not to shrink them.
    return max(
        growth, 0.3 if estimate.signal > estimate.noise * (2 + 20 / len(batch.seen)) else 1.0
    )


def _dies_out(batch: Batch) -> bool:
    """Whether the last third of most episodes costs next to nothing."""
    pairs = zip(batch.costs, batch.valid, strict=True)
    late = [costs[valid][-valid.sum() // 3 :].mean() for costs, valid in pairs if valid.any()]
    return bool(np.median(late) < _QUIET * batch.costs[batch.valid].mean())
