"""The errors that usually occur, for which a robot's gain is to be the best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from zo_formation.arrays import Array
from zo_formation.learning.critic.views import Views
from zo_formation.learning.episode import Observation

_MEMORY = 30  # Episodes: about the last two turns of other robots, whose gains change too.
_PROBED_WORTH = 4  # So many episodes keep the mean well conditioned while few were watched.


@dataclass(frozen=True, eq=False)
class Visitation:
    """The mean `Views.covariance` of episodes under the kept gain in which a robot only watched.

    Its own probes inflate its own errors, and the best gain for those is not the best for starts.
    """

    episodes: int = 0
    mean: Array | float = 0.0

    def after(self, views: Views, seen: Observation) -> Visitation:
        """Take in an episode with no probes of this robot's."""
        episodes = min(self.episodes + 1, _MEMORY)
        return Visitation(episodes, self.mean + (views.covariance([seen]) - self.mean) / episodes)

    def covariance(self, views: Views, probed: Sequence[Observation]) -> Array:
        """Return the mean, with a little of the ``probed`` episodes in it."""
        total = self.episodes * self.mean + _PROBED_WORTH * views.covariance(probed)
        return total / (self.episodes + _PROBED_WORTH)
