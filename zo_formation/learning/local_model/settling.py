"""How far a robot has come, and when it is done."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.experience import Experience
from zo_formation.learning.local_model.improvement import Advice

PATIENCE = 500
"""Without a limit, a robot gives up after so many episodes, and says why."""

# Shares of the robot's part of the local cost.
_SETTLED, _WORTH_NUDGING, _WORTH_NUDGING_AT_WORK = 3e-3, 2e-3, 1e-2
_WORTH_A_STEP = 1e-3

_MORE_DATA, _MORE_DATA_IF_SURPRISED = 1.35, 1.1
_LEAST_TRUST = 1 / 32
_MISFIT = 5.0
_EPISODES_TO_LINGER, _STARTS_TO_MEASURE = 4, 14

_MORE = "more episodes or a larger learning.probing would help"
_CANNOT_TELL = f"its data cannot tell whether its gain is stable; longer episodes, {_MORE}"


@dataclass(eq=False)
class Progress:
    """What a robot carries from turn to turn, beside its gain and its data.

    Attributes
    ----------
    candidate
        The gain to play. It is on trial while it differs from the kept one.
    anchor
        The first gain, or the one with which learning last started again.
    trust
        The share of an advised step that is tried. Failed trials lower it.
    left
        `Advice.left`, or ``None`` while the fits give no advice.
    stale
        Whether fits or gains have changed since the last advice.
    nudges, moved
        Whether the robot nudges, and whether it has ever left its first gain.
    fitted_at
        How many episodes the last fit had.
    peak, early, late
        The sensed errors' squares: at their usual peak, and summed over the first and the last
        fifths of the episodes.
    """

    candidate: Array
    anchor: Array
    trust: float = 1.0
    left: float | None = None
    held_back: bool = False
    stale: bool = False
    nudges: bool = True
    moved: bool = False
    fitted_at: int = 0
    peak: float = 0.0
    early: float = 0.0
    late: float = 0.0

    @property
    def lingers(self) -> bool:
        """Whether errors have been seen not to fade, in enough episodes."""
        return self.fitted_at >= _EPISODES_TO_LINGER and self.late > self.early

    def note(self, seen: Observation, sensed: Array) -> None:
        """Take the size of an episode's sensed errors."""
        squares = (sensed**2).sum(axis=1)[seen.valid_steps]
        if fifth := len(squares) // 5:
            self.early += float(squares[:fifth].sum())
            self.late += float(squares[-fifth:].sum())
        # A runaway may raise the peak only slowly: it may have been cut short for no fault.
        peak = float(squares.max(initial=0.0))
        self.peak = max(0.9 * self.peak, min(peak, 2 * self.peak or peak) if seen.cut_at else peak)

    def wants_fit(self, experience: Experience, surprised: bool) -> bool:
        """Say whether the data have grown enough for a new fit, and if so, count it as made."""
        response = experience.response
        if response is None or (response.exact and surprised):
            more = 1.0
        elif surprised:
            more = _MORE_DATA_IF_SURPRISED
        elif (self.nudges and not response.exact) or self._guesses_starts(experience):
            more = _MORE_DATA
        else:
            return False
        if experience.episodes <= more * self.fitted_at:
            return False
        self.fitted_at, self.trust = experience.episodes, max(self.trust, 4 * _LEAST_TRUST)
        return True

    def is_curious(self, deployed: bool) -> bool:
        """Say whether better fits are worth their nudges."""
        worthwhile = _WORTH_NUDGING_AT_WORK if deployed else _WORTH_NUDGING
        return self.left is None or self.left > worthwhile

    def follow(self, advice: Advice | None, kept: Array) -> None:
        """Make the advised gain the candidate, unless the change is too small to matter."""
        self.stale, self.left = False, advice.left if advice else None
        if advice is None:
            return
        self.held_back = advice.held_back
        on_trial = not np.array_equal(self.candidate, kept)
        worthwhile = advice.saving > _WORTH_A_STEP
        if worthwhile and self.trust >= _LEAST_TRUST and (self.trust == 1 or not on_trial):
            self.candidate = kept + self.trust * (advice.gain - kept)

    def confirm(self) -> None:
        """Note that the candidate was kept."""
        self.stale |= self.trust < 1
        self.trust, self.moved = min(2 * self.trust, 1.0), True

    def reject(self, kept: Array) -> None:
        """Drop the candidate."""
        self.candidate, self.trust, self.stale = kept, self.trust / 2, True

    def start_again(self, kept: Array) -> None:
        """Forget what rested on the old data."""
        self.candidate, self.trust, self.left, self.fitted_at = kept, 1.0, None, 0

    def verdict(self, local: LocalProblem, experience: Experience, on_trial: bool) -> str | None:
        """Return ``None`` to go on, or why to stop: that is empty if nothing is left to gain."""
        response, problem = experience.response, local.problem
        patient = experience.episodes < PATIENCE
        if patient and (on_trial or self.stale or self._guesses_starts(experience)):
            return None
        if self.trust < _LEAST_TRUST:
            return "real episodes did not bear out the gains that its fit promised"
        if response is None or self.left is None:
            return None if patient else _CANNOT_TELL
        if self.held_back and problem.discount < 1 and (self.left <= _SETTLED or not patient):
            return "the discount may favour an unstable loop, so it stopped at a stable one"
        if self.left > _SETTLED:
            share = f"about {self.left:.1%}" if self.left < 1 else "what is"
            return None if patient else f"noise hides {share} left to gain; {_MORE}"
        # An input limit cannot be ruled out before commands have been as large as they usually are.
        starts = np.tile(response.start, len(local.senses))
        usual = math.sqrt(np.mean(self.candidate**2 @ starts))
        if patient and response.limit is None and experience.largest_command < usual:
            return None
        if response.misfit > _MISFIT:
            return "its motion is not quite that of its fit, so more may be left to gain"
        if problem.graphs.hops is not None:
            return "its local cost no longer falls, but graph.hops hides a part of the team's"
        return ""

    def _guesses_starts(self, experience: Experience) -> bool:
        return experience.measures_starts and self.fitted_at < _STARTS_TO_MEASURE
