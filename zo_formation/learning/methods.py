"""From a method's name to a robot's local problem and learner."""

from __future__ import annotations

from zo_formation.arrays import Array
from zo_formation.learning.critic.critic_learner import CriticLearner
from zo_formation.learning.critic.sizing import Sizing
from zo_formation.learning.learner import FrozenLearner, Learner
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.paper.guard import Guarded
from zo_formation.learning.paper.paper_learner import PaperLearner
from zo_formation.learning.problem import Problem
from zo_formation.learning.settings import Settings
from zo_formation.learning.watch import Watched

FROZEN = "frozen"
"""The method of a team that applies its gains without learning."""


def local_problem(problem: Problem, robot: int, method: str) -> LocalProblem:
    """Work out whom a robot must hear for this method."""
    if method == FROZEN:
        return LocalProblem(problem, robot, [robot])
    neighbors = problem.graphs.learning_neighbors(robot)
    upstream = problem.graphs.upstream(neighbors) if method == "critic" else ()
    return LocalProblem(problem, robot, neighbors, upstream)


def make_learner(local: LocalProblem, gain: Array, settings: Settings, seed: int) -> Learner:
    """Create the learner of a robot whose run began with ``gain``."""
    if settings.method == FROZEN:
        return FrozenLearner(local, gain)
    if settings.method == "critic":
        return Watched(CriticLearner(local, gain, seed), local)
    learner = PaperLearner(local, gain, settings, seed)
    return Watched(Guarded(learner, local) if settings.guard else learner, local)


def memory_needed(local: LocalProblem, settings: Settings) -> int:
    """Estimate the most bytes that a robot's learner uses, without creating it.

    The critic reaches this only while it fits, so robots that share a process do not add up.
    """
    problem = local.problem
    weight = (len(local.neighbors) * problem.state_size) ** 2
    episode = problem.steps * len(local.hears) * (problem.state_size + 1)
    return 8 * (weight + episode) + (Sizing(local).memory if settings.method == "critic" else 0)
