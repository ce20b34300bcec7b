"""A robot's probes, and the meter that watches its own episodes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.probe_effects import caused_motion
from zo_formation.learning.episode import Observation, Snapshot
from zo_formation.learning.feedback import Plan, efforts
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.meter import Usual
from zo_formation.learning.probing import aimed_share, first_price, unit_probes
from zo_formation.learning.scale import pseudo_inverse, root

_FASTEST_FALL = 5.0  # One wrong estimate makes probes little more than twice too large.
_MOST_MEASURES = 2.5  # The meter would cut short probes that were sized for a cost beyond its own.


class Explorer:
    """Plans a robot's own episodes, so that probes add the share ``probing`` to its local cost.

    A probe ``p`` adds ``p' H p``, and the price is what the robot takes ``H`` to be. Probes scale
    with the mean that the meter has measured so far in their episode. So a small start gets small
    probes, and they are largest at first, while the errors tell the most.
    """

    def __init__(self, local: LocalProblem, probing: float) -> None:
        # The share is of the cost with the probes, since they raise what pays for them.
        self._local, self._share = local, aimed_share(probing) / (1 + probing)
        self._usual = Usual.unknown(local)
        self._commands = np.zeros((local.problem.input_size,) * 2)  # The usual sum of u u'.
        self._pace = 0.0  # The usual sum of the probes' squared scales.
        self._price: Array | None = None
        self._unpriced = 0  # Probing episodes since the price was set.

    def probing(self, gain: Array, rng: np.random.Generator) -> Plan:
        """Plan an episode of probes around the kept gain: none, while nothing is usual yet."""
        local, usual, steps = self._local, self._usual, self._local.problem.steps
        self._unpriced += 1
        if not (usual.part and self._pace):
            return Plan(gain, gain)
        if self._price is None:
            self._price = self._first_price()
        cost = min(usual.part * len(local.neighbors), _MOST_MEASURES * usual.measure)
        level = self._share * cost / self._pace
        # The meter scales by its total so far over all steps, and this makes that a mean.
        scales = math.sqrt(level) * np.sqrt(steps / np.arange(1, steps + 1))[:, None]
        probes = scales * unit_probes(self._price, steps, rng)
        return Plan(gain, gain, nudges=probes, meter=usual.meter(local))

    def validation(self, gain: Array, kept: Array) -> Plan:
        """Plan an episode under a new gain."""
        return Plan(gain, kept, meter=self._usual.meter(self._local))

    def observe(self, seen: Observation) -> None:
        """Take in an episode under the kept gain. An invalid step counts as the last valid one."""
        local, valid = self._local, seen.valid_steps
        if not valid.any():
            return
        rows = np.maximum.accumulate(np.where(valid, np.arange(len(valid)), valid.argmax()))
        seen = replace(seen, states=seen.states[rows], efforts=seen.efforts[rows])
        self._usual, inputs = self._usual.after(local, seen), seen.inputs[rows]
        own = seen.efforts[:, local.neighbors.index(local.robot)]
        spent = np.cumsum(efforts(local.sensed(seen), self._usual.meter(local).weight) + own)
        pace, weight = float(np.sum(spent / np.arange(1, len(spent) + 1))), 1 / self._usual.episodes
        self._pace += weight * (pace - self._pace)
        self._commands = self._commands + weight * (inputs.T @ inputs - self._commands)

    def reprice(self, least: Array, most: Array, probed: Sequence[Observation]) -> None:
        """Take in bounds on ``H``, from the episodes that were ``probed`` in this turn.

        Within them, the robot's motion decides, in which probes show long before they do in a cost.
        """
        if self._price is None:
            return
        colour, whiten = root(self._price), root(self._price, -0.5)
        highs, directions = np.linalg.eigh(whiten @ most @ whiten.T)
        lows = np.diag(directions.T @ whiten @ least @ whiten.T @ directions)
        # Probes cost about twice as large a share of the robot's own part as they cause of motion.
        allowed = self._share * min(len(self._local.neighbors), _MOST_MEASURES) / 2
        caused = caused_motion(self._local, probed[-self._unpriced :]) / allowed
        # An upper bound is too low now and then, so by itself it only halves the price.
        factors = np.maximum(np.clip(caused, lows, np.maximum(highs, 0.5)), 1 / _FASTEST_FALL)
        self._price, self._unpriced = colour.T @ directions * factors @ directions.T @ colour, 0

    def snapshot(self) -> Snapshot:
        """Return all that later turns depend on."""
        probes = {"commands": self._commands, "pace": self._pace, "price": self._price}
        return {"usual": asdict(self._usual), **probes}

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot."""
        self._usual, self._commands = Usual(**snapshot["usual"]), snapshot["commands"]
        self._pace, self._price = snapshot["pace"], snapshot["price"]

    def _first_price(self) -> Array:
        """Guess ``H`` from the commands: probes as large cost under twice the robot's part.

        An input that the gain leaves idle may be very strong, so it starts from almost nothing.
        """
        local, commands = self._local, len(self._commands) * self._commands / 2
        cheapness = pseudo_inverse(first_price(local)) + commands / self._usual.part
        return pseudo_inverse(cheapness)
