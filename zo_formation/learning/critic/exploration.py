"""A robot's probes, and the meter that watches its own episodes."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation, Snapshot
from zo_formation.learning.feedback import Plan
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.meter import Usual
from zo_formation.learning.probing import first_price, metered_probes
from zo_formation.learning.scale import pseudo_inverse, root

_FASTEST_FALL = 2.0  # In an episode. A price that is too low then shows before it does harm.


class Explorer:
    """Plans a robot's own episodes, so that probes add the share ``probing`` to its local cost."""

    def __init__(self, local: LocalProblem, probing: float) -> None:
        self._local, self._probing = local, probing
        self._usual = Usual.unknown(local)
        self._commands = np.zeros((local.problem.input_size,) * 2)  # The usual sum of u u'.
        self._price: Array | None = None

    def probing(self, gain: Array, rng: np.random.Generator) -> Plan:
        """Plan an episode of probes around the kept gain: none, while nothing is usual yet."""
        local, usual = self._local, self._usual
        if not usual.part:
            return Plan(gain, gain)
        if self._price is None:
            self._price = self._first_price()
        # None of its neighbours probes meanwhile, so the robot may spend their parts too.
        price, steps, parts = self._price, local.problem.steps, len(local.neighbors)
        probes = metered_probes(price, usual, self._probing, steps, rng, parts)
        return Plan(gain, gain, nudges=probes, meter=usual.meter(local))

    def validation(self, gain: Array, kept: Array) -> Plan:
        """Plan an episode under a new gain."""
        return Plan(gain, kept, meter=self._usual.meter(self._local))

    def observe(self, seen: Observation) -> None:
        """Take in an episode under the kept gain. An invalid step counts as the last valid one."""
        valid = seen.valid_steps
        if not valid.any():
            return
        rows = np.maximum.accumulate(np.where(valid, np.arange(len(valid)), valid.argmax()))
        seen = replace(seen, states=seen.states[rows], efforts=seen.efforts[rows])
        self._usual, inputs = self._usual.after(self._local, seen), seen.inputs[rows]
        squares = inputs.T @ inputs
        self._commands = self._commands + (squares - self._commands) / self._usual.episodes

    def reprice(self, least: Array, most: Array) -> None:
        """Move the price as little as brings it within these bounds, in each direction."""
        assert self._price is not None
        colour, whiten = root(self._price), root(self._price, -0.5)
        highs, directions = np.linalg.eigh(whiten @ most @ whiten.T)
        lows = np.diag(directions.T @ whiten @ least @ whiten.T @ directions)
        factors = np.maximum(np.clip(1.0, lows, highs), 1 / _FASTEST_FALL)
        self._price = colour.T @ directions * factors @ directions.T @ colour

    def snapshot(self) -> Snapshot:
        """Return all that later turns depend on."""
        return {"usual": asdict(self._usual), "commands": self._commands, "price": self._price}

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot."""
        self._usual, self._commands = Usual(**snapshot["usual"]), snapshot["commands"]
        self._price = snapshot["price"]

    def _first_price(self) -> Array:
        """Guess from the commands: probes as large cost under twice the robot's part.

        An input that the gain leaves idle may be very strong, so it starts from almost nothing.
        """
        local, commands = self._local, len(self._commands) * self._commands / 2
        cheapness = pseudo_inverse(first_price(local)) + commands / self._usual.part
        return pseudo_inverse(cheapness)
