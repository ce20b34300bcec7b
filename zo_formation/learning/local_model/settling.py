"""How far a robot has come, and when it is done."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zo_formation.learning.controller import Law, gain_on_estimates, law_of, plain, same_law
from zo_formation.learning.episode import Snapshot
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.experience import Experience
from zo_formation.learning.local_model.laws import Step, part_way

PATIENCE = 500
"""Without a limit, a robot gives up after so many episodes, and says why."""

# Shares of the local cost, which the docs promise.
_SETTLED, _SETTLED_AT_WORK = 1e-2, 2e-2
_CHANCE = 6.0  # A squared error is seven times its expectation once in a hundred.

_MORE_DATA = 1.6  # Fewer new data change a fit by much less than its standard error.
_LEAST_TRUST = 1 / 32  # Five validations in a row do not fail by chance.
_MISFIT = 5.0  # Chance leaves under three times the expected, even with few instruments.

_MORE = "more episodes or a larger learning.probing would help"
_CANNOT_TELL = f"its data cannot tell whether its gain is stable; longer episodes, {_MORE}"


@dataclass(eq=False)
class Progress:
    """What a robot carries from turn to turn, beside its gain and its data.

    Attributes
    ----------
    candidate
        The gain to play. It awaits validation while it differs from the kept one.
    anchor
        The initial gain, or the one with which learning last started again.
    trust
        The share of an advised step that is tried. Failed validations lower it.
    left, shortfall, held_back
        As in the last `Advice`. ``left`` is ``None`` while the fits give none.
    team_left
        An upper bound on the mean of ``left`` over the robots that this one hears.
    stale
        Whether fits or gains have changed since the last advice.
    curious
        Whether those robots want better fits. A fit serves all that hear it.
    moved
        Whether it has ever left its initial gain.
    fitted_at
        How many episodes the last fit had.
    """

    candidate: Law
    anchor: Law
    trust: float = 1.0
    left: float | None = None
    team_left: float = math.inf
    shortfall: float = 1.0
    held_back: bool = False
    stale: bool = False
    curious: bool = True
    moved: bool = False
    fitted_at: int = 0

    def snapshot(self) -> Snapshot:
        """Return the fields, as a snapshot holds them."""
        return vars(self) | {"candidate": plain(self.candidate), "anchor": plain(self.anchor)}

    @classmethod
    def of(cls, snapshot: Snapshot) -> Progress:
        """Undo `snapshot`."""
        progress = cls(**snapshot)
        progress.candidate, progress.anchor = map(
            law_of, (snapshot["candidate"], snapshot["anchor"])
        )
        return progress

    def wants_fit(self, experience: Experience, validating: bool) -> bool:
        """Say whether there is reason for a new fit, and if so, count it as made."""
        grown = self.curious and experience.episodes > _MORE_DATA * self.fitted_at
        # A curious robot will fit again anyway, unless a wrong fit would mislead it first.
        watchful = validating or not self.curious
        if experience.response and not (grown or (watchful and experience.is_surprised())):
            return False
        self.fitted_at, self.trust = experience.episodes, max(self.trust, 4 * _LEAST_TRUST)
        return True

    def pool(self, lefts: Sequence[float | None]) -> None:
        """Bound what the heard robots have left together, from what each expects.

        Their parts add up, so the mean is the team's. Each part is a squared error, which chance
        can make many times its expectation, and that evens out only over many robots.
        """
        parts = np.array([math.inf if left is None else left for left in lefts])
        self.team_left = float(parts.mean() + _CHANCE * np.linalg.norm(parts) / len(parts))

    def note_curiosity(self, deployed: bool) -> None:
        """Decide whether better fits are worth their probes."""
        self.curious = self.team_left > (_SETTLED_AT_WORK if deployed else _SETTLED)

    def follow(self, step: Step | None, kept: Law) -> None:
        """Make the advised law the candidate, as far as it is trusted."""
        self.stale, self.left = False, None
        if step is None:
            return
        law, advice = step
        self.left, self.shortfall, self.held_back = advice.left, advice.shortfall, advice.held_back
        if self.trust == 1:
            self.candidate = law
        elif self.trust >= _LEAST_TRUST and same_law(self.candidate, kept):
            self.candidate = part_way(kept, law, self.trust)

    def confirm(self) -> None:
        """Note that the candidate was kept."""
        self.stale |= self.trust < 1
        self.trust, self.moved = min(2 * self.trust, 1.0), True

    def reject(self, kept: Law) -> None:
        """Drop the candidate."""
        self.candidate, self.trust, self.stale = kept, self.trust / 2, True

    def start_again(self, kept: Law) -> None:
        """Forget what rested on the old data."""
        self.candidate, self.trust, self.left, self.fitted_at = kept, 1.0, None, 0

    def outlook(self, episodes: int, validating: bool) -> str:
        """Say what a robot that still has its initial gain needs in order to leave it."""
        if self.moved:
            return ""
        if validating:
            return "its first step needs 1 more episode, to be validated"
        known = self.left is not None and math.isfinite(self.left)
        growth = max(self.shortfall if known else 1.0, _MORE_DATA)
        more = max(math.floor(growth * self.fitted_at) - episodes, 0) + 2  # A fit, and its test.
        return f"a first step needs {'about' if known else 'at least'} {more} more episodes"

    def verdict(self, local: LocalProblem, experience: Experience, validating: bool) -> str | None:
        """Return ``None`` to go on, or why to stop: that is empty if nothing is left to gain."""
        response, problem = experience.response, local.problem
        patient = experience.episodes < PATIENCE
        if patient and (validating or self.stale):
            return None
        if self.trust < _LEAST_TRUST:
            return "real episodes did not bear out the gains that its fit promised"
        if response is None or self.left is None:
            return None if patient else _CANNOT_TELL
        if self.held_back and problem.discount < 1 and (self.team_left <= _SETTLED or not patient):
            return "the discount may favour an unstable loop, so it stopped at a stable one"
        if self.team_left > _SETTLED:
            share = f"up to {self.team_left:.1%}" if self.team_left < 1 else "what is"
            return None if patient else f"noise hides {share} left to gain; {_MORE}"
        # An input limit cannot be ruled out before commands have been as large as they usually are.
        starts = np.tile(np.pad(response.start, (0, problem.input_size)), len(local.senses))
        usual = math.sqrt(
            np.mean(gain_on_estimates(self.candidate, problem.state_size) ** 2 @ starts)
        )
        if patient and response.limit is None and experience.largest_command < usual:
            return None
        if response.misfit > _MISFIT:
            return "its motion is not quite that of its fit, so more may be left to gain"
        if problem.graphs.hops is not None:
            return "its local cost no longer falls, but graph.hops hides a part of the team's"
        return ""
