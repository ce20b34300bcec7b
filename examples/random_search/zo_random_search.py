"""A learning method from another package. Copy this folder to write your own.

    pip install ./examples/random_search
    zo-formation train formation10 --method random_search
    zo-formation run formation10 --method random_search --episodes 100
    zo-formation compare formation10 --methods random_search,critic

Install it on every host that runs a node.
"""

import numpy as np

from zo_formation import EpisodeCall, LocalProblem, Observation, Plan, Settings, Status


class RandomSearch:
    """Plays ``K + r D`` and ``K - r D`` for a few random ``D``, and steps against the differences.

    Each robot has one of these. It sees only that robot's `Observation`, and never the plant.
    """

    # Optional. A third, hears_upstream, would add the states of all that move the neighbours.
    paired = True  # Within a turn, episodes 0 and 1 have the same start, as do 2 and 3...
    most_rounds = 50  # With no limit on episodes, a run ends after this many turns of each robot.

    def __init__(self, local: LocalProblem, gain: np.ndarray, settings: Settings, seed: int):
        self.gain = gain
        self._local, self._seed = local, seed
        # The scenario's learning section may set these.
        self._pairs = settings.samples or 4
        self._radius = settings.radius or 0.05 * (np.linalg.norm(gain) or 1.0)
        self._slope = np.zeros_like(gain)

    def plan(self, call: EpisodeCall) -> Plan:
        """Say how to act in an episode. Only the robots that have the turn may probe."""
        probe = self._probe(call) if self._local.robot in call.active else 0.0
        return Plan(self.gain + probe, fallback=self.gain)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        """Take in the episode. The turn goes on while any robot wants more."""
        cost, share = self._local.episode_costs(seen)
        if self._local.robot not in call.active:
            return Status(cost, share)
        self._slope += np.log(cost) * self._probe(call)
        return Status(cost, share, wants_more=call.position + 1 < 2 * self._pairs)

    def end_turn(self, call: EpisodeCall) -> None:
        """Change the gain, here and nowhere else. Every robot is called after every turn."""
        if self._slope.any():
            self.gain = self.gain - self._radius * self._slope / np.linalg.norm(self._slope)
        self._slope = np.zeros_like(self.gain)

    def snapshot(self) -> dict:
        """Return all that later turns depend on, for resuming and for recovering from faults."""
        return {"gain": self.gain}

    def restore(self, snapshot: dict) -> None:
        """Make a new learner continue from a snapshot."""
        self.gain = snapshot["gain"]

    def _probe(self, call: EpisodeCall) -> np.ndarray:
        # Seeded by the call alone, so that train, the nodes and a resumed run all agree.
        pair, second = divmod(call.position, 2)
        rng = np.random.default_rng([self._seed, self._local.robot, call.turn, pair])
        direction = rng.standard_normal(self.gain.shape)
        return (-1) ** second * self._radius * direction / np.linalg.norm(direction)
