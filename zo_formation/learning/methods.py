"""From a method's name to a robot's local problem and learner.

A family of methods is imported when its first learner is made, so a robot loads only its own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import cast

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.learning.controller import Law, Laws, static_gains
from zo_formation.learning.learner import FrozenLearner, Learner, LearnerFactory
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.paired_trial import TrialLearner
from zo_formation.learning.plugins import load_method
from zo_formation.learning.problem import Problem
from zo_formation.learning.settings import Settings
from zo_formation.learning.watch import Watched

LQG = "local_lqg"
"""The method that learns controllers with memory."""

FROZEN = "frozen"
"""The method of a team that applies its gains without learning."""

TRIAL = "trial"
"""The method of a team that plays two gains from the same starts."""

ADAPT = "adapt"
"""The method of a deployed team that goes on learning, by ``local_model``."""

INTERNAL_METHODS = (FROZEN, TRIAL, ADAPT)
"""Commands choose these, so a run folder may name them, but a user's scenario does not."""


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
    learns
        Whether gains can change.
    shares
        Whether the learner is a `Sharer`. Then all robots are active in every episode, a turn is
        one episode, none is an opening turn, and clusters take turns only in the rounds.
    deployed
        Whether episodes follow each other with no reset, and with no end but the limit.
    takes_memory
        Whether the learner can be given a controller with memory.
    """

    learner: LearnerFactory
    most_rounds: float = 5_000
    hears_upstream: bool = False
    paired: bool = False
    always_guarded: bool = False
    learns: bool = True
    shares: bool = False
    deployed: bool = False
    takes_memory: bool = False


def _critic_learner(local: LocalProblem, gain: Array, settings: Settings, seed: int) -> Learner:
    from zo_formation.learning.critic.critic_learner import CriticLearner

    return CriticLearner(local, gain, settings, seed)


def _model_learner(
    local: LocalProblem, gain: Law, settings: Settings, seed: int, **traits: bool
) -> Learner:
    from zo_formation.learning.local_model.model_learner import ModelLearner

    return ModelLearner(local, gain, settings, seed, **traits)


def _paper_learner(local: LocalProblem, gain: Array, settings: Settings, seed: int) -> Learner:
    from zo_formation.learning.paper.guard import Guarded
    from zo_formation.learning.paper.paper_learner import PaperLearner

    learner = PaperLearner(local, gain, settings, seed)
    return Guarded(learner, local) if settings.guard else learner


METHODS = {
    "critic": Method(_critic_learner, most_rounds=40, hears_upstream=True, always_guarded=True),
    "local_model": Method(_model_learner, math.inf, hears_upstream=True, shares=True),
    LQG: Method(
        partial(_model_learner, memory=True),
        math.inf,
        hears_upstream=True,
        shares=True,
        takes_memory=True,
    ),
    "one_point": Method(_paper_learner),
    "two_point": Method(_paper_learner, paired=True),
}


_INTERNAL = {
    FROZEN: Method(
        lambda local, gain, *_: FrozenLearner(local, gain),
        math.inf,
        learns=False,
        deployed=True,
        takes_memory=True,
    ),
    TRIAL: Method(TrialLearner, math.inf, paired=True, learns=False, takes_memory=True),
    ADAPT: Method(
        partial(_model_learner, deployed=True),
        math.inf,
        hears_upstream=True,
        shares=True,
        deployed=True,
    ),
}


def method_named(name: str) -> Method:
    """Look up one of ours, or one that another package has installed."""
    if ours := METHODS.get(name) or _INTERNAL.get(name):
        return ours
    plugin = load_method(name)
    return Method(plugin, **plugin.traits)


def local_problem(problem: Problem, robot: int, method: str) -> LocalProblem:
    """Work out whom a robot must hear for this method."""
    if method == FROZEN:
        return LocalProblem(problem, robot, [robot])
    if method == TRIAL:
        return LocalProblem(problem, robot, problem.graphs.cost[robot])
    neighbors = problem.graphs.learning_neighbors(robot)
    upstream = problem.graphs.upstream(neighbors) if method_named(method).hears_upstream else ()
    return LocalProblem(problem, robot, neighbors, upstream)


def check_without_gain(method: str) -> None:
    """Refuse a method that cannot start without a stabilising gain."""
    if method not in ("local_model", LQG):
        raise InputError(
            f"{'this run' if method in INTERNAL_METHODS else method} needs a stabilising gain to "
            "start from. Give one, or learn one with "
            "local_model, which needs none, and start from its result"
        )


def check_start(laws: Laws, method: str) -> None:
    """Refuse controllers with memory as the start of a method that would drop their memory."""
    ours = METHODS.get(method) or _INTERNAL.get(method)
    if not (ours and ours.takes_memory):
        static_gains(laws, method if method == ADAPT else f"the method {method}")


def make_learner(local: LocalProblem, gain: Law, settings: Settings, seed: int) -> Learner:
    """Create the learner of a robot whose run began with ``gain``."""
    method = method_named(settings.method)
    check_start({local.robot: gain}, settings.method)
    learner = method.learner(local, cast(Array, gain), settings, seed)
    return Watched(learner, local) if method.learns and not method.shares else learner


def memory_needed(local: LocalProblem, settings: Settings) -> int:
    """Estimate the most bytes that a robot's learner uses, without creating it.

    A learner reaches this only while it fits, so robots that share a process do not add up.
    """
    from zo_formation.learning.critic.views import Views
    from zo_formation.learning.local_model.neighborhood import loop_memory

    problem = local.problem
    weight = (len(local.neighbors) * problem.state_size) ** 2
    episode = problem.steps * len(local.hears) * (problem.state_size + 1)
    if method_named(settings.method).shares:
        return 8 * (weight + episode) + loop_memory(local, settings.method == LQG)
    return 8 * (weight + episode) + (Views(local).memory if settings.method == "critic" else 0)
