"""Small teams, and a trainer that keeps every checkpoint."""

from dataclasses import dataclass, field, replace

from zo_formation.analysis.exact import ExactModel
from zo_formation.analysis.optimum import best_structured_gains
from zo_formation.offline.trainer import Trainer
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.scenario.loader import parse_scenario


def ring_document(position=1.0, velocity=1.5, plant=None, **sections):
    """Four robots on the paper's ring, unless ``sections`` say otherwise."""
    document = {
        "format": 1,
        "robots": 4,
        "graph": {"pattern": "ring"},
        "initial_gain": {"position": position, "velocity": velocity},
        "plant": {"input_gain": "graded", **(plant or {})},
    }
    return document | sections


def ring(*arguments, **sections):
    return parse_scenario(ring_document(*arguments, **sections))


@dataclass
class History:
    calls: list = field(default_factory=list)
    checkpoints: list = field(default_factory=list)

    def episode_ended(self, call, statuses):
        self.calls.append(call)

    def turn_ended(self, checkpoint):
        self.checkpoints.append(checkpoint)


class Run:
    """Learns at once. ``hearing`` may alter each observation on its way to a learner."""

    def __init__(self, scenario, seed=0, resume=None, hearing=None, **settings):
        self.plant = double_integrators(scenario.plant, scenario.dt)
        self.model, self.start = ExactModel(scenario.problem, self.plant), scenario.initial_gains()
        settings = replace(scenario.learning, **settings)
        trainer = Trainer(scenario.problem, self.plant, self.start, settings, seed)
        if resume:
            trainer.restore(resume)
        for learner in trainer.learners.values() if hearing else ():
            learner.observe = lambda call, seen, real=learner.observe: real(
                call, hearing(call, seen)
            )
        self.history = History()
        self.outcome = trainer.run(self.history)
        self.gains, self.episodes = trainer.gains, trainer.schedule.episodes

    @property
    def best(self):
        return self.model.cost(best_structured_gains(self.model, self.start))

    @property
    def excess(self):
        return self.model.cost(self.gains) / self.best - 1

    @property
    def share_gone(self):
        first = self.model.cost(self.start)
        return (first - self.model.cost(self.gains)) / (first - self.best)

    @property
    def always_stable(self):
        return all(self.model.spectral_radius(c.gains) < 1 for c in self.history.checkpoints)
