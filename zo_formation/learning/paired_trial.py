"""A trial: two gains, played in turn from the same starts, with no probes."""

from __future__ import annotations

from zo_formation.learning.controller import Law, law_of, plain
from zo_formation.learning.episode import EpisodeCall, Observation, Snapshot, Status
from zo_formation.learning.feedback import Plan, plan_for
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.settings import Settings


def plays_candidate(episode: int) -> bool:
    """Order episodes as baseline, candidate, candidate, baseline, and so on.

    Neither gain then profits from going second, or from a battery that runs down.
    """
    return episode % 4 in (1, 2)


class TrialLearner:
    """Is made with the baseline, and restored to the candidate. A turn is one pair."""

    def __init__(self, local: LocalProblem, gain: Law, settings: Settings, seed: int) -> None:
        self._local = local
        self.gain = self._baseline = gain

    def plan(self, call: EpisodeCall) -> Plan:
        gain = self.gain if plays_candidate(call.episode) else self._baseline
        return plan_for(gain, gain)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        return Status(*self._local.episode_costs(seen), wants_more=call.position == 0)

    def end_turn(self, call: EpisodeCall) -> None:
        """Leave both gains as they are."""

    def snapshot(self) -> Snapshot:
        return {"gain": plain(self.gain)}

    def restore(self, snapshot: Snapshot) -> None:
        self.gain = law_of(snapshot["gain"])
