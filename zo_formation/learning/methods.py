"""From a method's name to a robot's local problem and learner."""

from __future__ import annotations

import math
from dataclasses import dataclass

from zo_formation.arrays import Array
from zo_formation.learning.critic.critic_learner import CriticLearner
from zo_formation.learning.critic.sizing import Sizing
from zo_formation.learning.learner import FrozenLearner, Learner, LearnerFactory
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.paper.guard import Guarded
from zo_formation.learning.paper.paper_learner import PaperLearner
from zo_formation.learning.plugins import load_method
from zo_formation.learning.problem import Problem
from zo_formation.learning.settings import Settings
from zo_formation.learning.watch import Watched

FROZEN = "frozen"
"""The method of a team that applies its gains without learning."""


@dataclass(frozen=True)
class Method:
    """What the rest of the package must know of a way to learn.

    Attributes
    ----------
    most_rounds
        Without a limit on episodes, a run that never settles ends after so many rounds of turns.
    hears_upstream
        Whether a robot also needs the states of those that move its learning neighbours.
    paired
        Whether episodes come in pairs with one start.
    always_guarded
        Whether the first gain is checked whatever ``guard`` says.
    """

    learner: LearnerFactory
    most_rounds: float = 5_000
    hears_upstream: bool = False
    paired: bool = False
    always_guarded: bool = False


def _paper_learner(local: LocalProblem, gain: Array, settings: Settings, seed: int) -> Learner:
    learner = PaperLearner(local, gain, settings, seed)
    return Guarded(learner, local) if settings.guard else learner


METHODS = {
    "critic": Method(CriticLearner, most_rounds=40, hears_upstream=True, always_guarded=True),
    "one_point": Method(_paper_learner),
    "two_point": Method(_paper_learner, paired=True),
}


def method_named(name: str) -> Method:
    """Look up one of ours, or one that another package has installed."""
    if name == FROZEN:
        return Method(lambda local, gain, *_: FrozenLearner(local, gain), most_rounds=math.inf)
    return METHODS.get(name) or Method(load_method(name))


def local_problem(problem: Problem, robot: int, method: str) -> LocalProblem:
    """Work out whom a robot must hear for this method."""
    if method == FROZEN:
        return LocalProblem(problem, robot, [robot])
    neighbors = problem.graphs.learning_neighbors(robot)
    upstream = problem.graphs.upstream(neighbors) if method_named(method).hears_upstream else ()
    return LocalProblem(problem, robot, neighbors, upstream)


def make_learner(local: LocalProblem, gain: Array, settings: Settings, seed: int) -> Learner:
    """Create the learner of a robot whose run began with ``gain``."""
    learner = method_named(settings.method).learner(local, gain, settings, seed)
    return learner if settings.method == FROZEN else Watched(learner, local)


def memory_needed(local: LocalProblem, settings: Settings) -> int:
    """Estimate the most bytes that a robot's learner uses, without creating it.

    The critic reaches this only while it fits, so robots that share a process do not add up.
    """
    problem = local.problem
    weight = (len(local.neighbors) * problem.state_size) ** 2
    episode = problem.steps * len(local.hears) * (problem.state_size + 1)
    return 8 * (weight + episode) + (Sizing(local).memory if settings.method == "critic" else 0)
