"""The paper's methods, unguarded, with all the samples of an update in one batch."""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array, Gains
from zo_formation.learning.clusters import choose_clusters
from zo_formation.learning.paper.descent import Descent
from zo_formation.learning.paper.paper_learner import probe_directions
from zo_formation.learning.problem import Problem
from zo_formation.learning.schedule import cluster_of_turn
from zo_formation.learning.settings import Settings
from zo_formation.offline.centralized import CENTRE, join_gains, split_gains
from zo_formation.plants.batch import BatchLoop
from zo_formation.plants.linear import LinearPlant
from zo_formation.scenario.values import CENTRALIZED


class BatchedTrainer:
    """Learns what `Trainer` and `CentralizedTrainer` do, many times faster for many samples.

    It needs a radius and a step. On a plant with noise the draws differ from theirs, so the
    results agree only statistically.
    """

    def __init__(
        self, problem: Problem, plant: LinearPlant, gains: Gains, settings: Settings, seed: int
    ) -> None:
        self._problem, self._plant, self._settings, self._seed = problem, plant, settings, seed
        if settings.radius is None or settings.step is None:
            raise ValueError("batched learning needs a radius and a step")
        self._initial, self._step = gains, settings.step
        self._samples = settings.samples or 1
        graphs = problem.graphs
        if settings.method == CENTRALIZED:
            self._blocks = {CENTRE: Descent(join_gains(gains), settings)}
            self._clusters: tuple[tuple[int, ...], ...] = ((CENTRE,),)
            groups = {CENTRE: tuple(graphs.robots)}
        else:
            self._blocks = {i: Descent(gain, settings) for i, gain in gains.items()}
            self._clusters = choose_clusters(graphs.learning, settings.clusters, seed)
            groups = dict(graphs.learning)
        self._loop = BatchLoop(problem, list(groups.values()))
        self._row_of = {block: row for row, block in enumerate(groups)}
        self._estimated: dict[int, tuple[Array, Array]] = {}
        self.updates = self.episodes = 0

    @property
    def gains(self) -> Gains:
        """The gains as of the last update."""
        return self._gains_with({})

    def update(self) -> bool:
        """Give the next cluster its turn; return false, changing no gain, if a cost overflowed."""
        seed, turn = self._seed, self.updates
        index = cluster_of_turn(turn, len(self._clusters), self._settings.order, seed)
        active = {i: self._blocks[i] for i in self._clusters[index]}
        directions = {
            i: probe_directions(seed, i, turn, self._samples, block.value.shape)
            for i, block in active.items()
        }
        signs = (1, -1) if self._settings.method == "two_point" else (1,)
        starts = range(self.episodes, self.episodes + self._samples * len(signs), len(signs))
        sides = []
        for sign in signs:
            probes = {i: block.probes(sign * directions[i]) for i, block in active.items()}
            simulation = self._plant.begin_batch(seed, starts, self._problem.start_std)
            sides.append(self._loop.costs(simulation, self._gains_with(probes)))
        costs = np.stack(sides, axis=-1)
        if not np.isfinite(costs).all():
            return False
        self._estimated = {i: (directions[i], costs[self._row_of[i]]) for i in active}
        for i, block in active.items():
            block.update(*self._estimated[i])
        self.updates, self.episodes = turn + 1, starts.stop
        return True

    def single_sample_gains(self) -> Gains:
        """Return where the last update would have led on each of its estimates alone.

        The robots that it moved get a stack of gains.
        """
        moved = {}
        for i, samples in self._estimated.items():
            estimates = self._blocks[i].estimates(*samples)
            moved[i] = self._blocks[i].value - self._step * (estimates - estimates.mean(axis=0))
        return self._gains_with(moved)

    def _gains_with(self, changed: dict[int, Array]) -> Gains:
        values = {i: block.value for i, block in self._blocks.items()} | changed
        return split_gains(values[CENTRE], self._initial) if CENTRE in values else values
