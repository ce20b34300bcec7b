"""Learning a team's gains in one call."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from zo_formation.api.arguments import check_function, checked_settings
from zo_formation.api.team import AnyGains, Team, within_time_limit
from zo_formation.arrays import Array
from zo_formation.errors import InputError, RunError
from zo_formation.learning.checkpoint import Checkpoint
from zo_formation.learning.controller import Laws, remembers, static_gains
from zo_formation.learning.episode import EpisodeCall, Status
from zo_formation.learning.filtering import Policy
from zo_formation.learning.methods import check_without_gain
from zo_formation.learning.problem import Problem
from zo_formation.learning.schedule import NOT_FOUND, Outcome
from zo_formation.learning.settings import Settings
from zo_formation.offline.centralized import CentralizedTrainer
from zo_formation.offline.trainer import Trainer
from zo_formation.plants.external import ExternalPlant, TimeLimitError
from zo_formation.plants.linear import LinearPlant
from zo_formation.progress import Progress
from zo_formation.scenario.values import CENTRALIZED, boolean, whole_number

_EPISODES_IN_THE_MEAN = 20
_MOST_STATES_EXPLAINED = 600


@dataclass(frozen=True, eq=False)
class Learned:
    """What `learn` found.

    Attributes
    ----------
    gains
        Each agent's gain, with ``u = -gain @ concatenate(state of j for j in team.senses[i])``.
        With ``local_lqg``, each agent's `Controller`.
    costs
        The team's measured cost in each episode, probes included.
    reason
        Why learning stopped, and anything else that was warned of. Empty while it goes on.
    """

    gains: Laws
    costs: Array
    reason: str
    _problem: Problem | None = field(default=None, repr=False)

    @property
    def episodes(self) -> int:
        """How many episodes were spent."""
        return len(self.costs)

    def policy(self) -> Policy:
        """Return a fresh controller, from each stacked observation to the stacked action.

        It may have memory, so make a new one for each episode.
        """
        if self._problem is None:
            raise InputError("this result did not come from learn; use team.policy(gains)")
        return Policy(self._problem, self.gains)


def learn(
    team: Team,
    gains: AnyGains | None,
    settings: Settings | None = None,
    seed: int = 0,
    *,
    progress: bool = False,
    callback: Callable[[Learned], object] | None = None,
) -> Learned:
    """Improve stabilising gains from rollouts alone, as ``zo-formation train`` does.

    Ctrl-C stops it, and returns the gains of the last whole turn.

    Parameters
    ----------
    gains
        Each agent's first gain, or the whole ``K`` of ``u = -K x``. With ``local_model`` and
        ``local_lqg`` it may be ``None``, if no stabilising gain is known.
    progress
        Show the episode and the recent cost on standard error.
    callback
        Is given the result so far after each episode, and stops learning by returning true.

    Raises
    ------
    InputError
        If an argument is wrong, or the model shows that the gains do not stabilise the team.
    RunError
        If learning fails, as it may without the guard. Its ``learned`` is the result so far.

    Warns
    -----
    RuntimeWarning
        If a discount hides that the result is unstable, if a simulator ended episodes early,
        ignored its seed or let inputs push only one way, and after Ctrl-C.
    """
    if not isinstance(team, Team):
        raise InputError(
            f"team must be a Team, not {type(team).__name__}; make one with formation_team, "
            "linear_team or external_team"
        )
    if callback is not None:
        check_function(callback, "callback", "learned")
    settings = checked_settings(Settings() if settings is None else settings)
    if gains is None:
        check_without_gain(settings.method)
        team = replace(team, problem=replace(team.problem, without_gain=True))
        gains = team.self_gains(np.zeros((team.problem.input_size, team.problem.state_size)))
    else:
        team = replace(team, problem=replace(team.problem, without_gain=False))
        _refuse_unstable(team, team.checked_gains(gains))
    start = team.checked_gains(gains)
    seed, progress = whole_number(seed, "seed"), boolean(progress, "progress")
    new_log = partial(_Log, team.problem, start, settings.episodes, progress, callback)
    log, outcome, notes = _train(team, settings, seed, new_log)
    if outcome.state == "failed":
        error = RunError("; ".join([outcome.reason, *notes]))
        error.learned = log.result(str(error))
        raise error
    if verdict := team.unstable(log.gains):
        notes.append(
            f"the learned gains leave the loop unstable (spectral radius "
            f"{verdict.spectral_radius:.6g}): the discount hides that, so raise it"
        )
    elif (
        isinstance(team.plant, ExternalPlant) and team.problem.discount < 1 and _unguarded(settings)
    ):
        notes.append("a discount can favour an unstable loop, and nothing has checked this one")
    for note in [outcome.reason] * log.interrupted + notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return log.result("; ".join([outcome.reason, *notes]))


def _train(
    team: Team, settings: Settings, seed: int, new_log: Callable[[], _Log]
) -> tuple[_Log, Outcome, list[str]]:
    """Run the trainer. Return its log, how it ended, and notes on a simulator."""
    kind = CentralizedTrainer if settings.method == CENTRALIZED else Trainer
    plant = team.plant.fresh() if isinstance(team.plant, ExternalPlant) else team.plant
    problem, time_limit = within_time_limit(team.problem, plant)
    log = new_log()
    try:
        outcome = log.run(kind(problem, plant, log.gains, settings, seed))
    except TimeLimitError:  # The learners took those episodes for falls, so they begin again.
        return _train(team, settings, seed, new_log)
    if outcome.state != "failed" and log.checkpoint.lacks_gain(problem):
        outcome = Outcome("failed", f"{NOT_FOUND} in the episodes that it had: {outcome.reason}")
    elif outcome.state != "failed" and _diverged(team, log.gains):
        outcome = Outcome("failed", "learning diverged: the last gains do not stabilise the team")
    if not isinstance(plant, ExternalPlant):
        return log, outcome, []
    failed, one_sided = outcome.state == "failed", plant.one_sided_actions()
    if failed and one_sided:  # The learners cannot see the bounds, and would blame the gain.
        return log, Outcome("failed", f"learning failed: {one_sided}"), []
    return log, outcome, [*filter(None, [time_limit, one_sided]), *plant.notes(failed)]


def _refuse_unstable(team: Team, gains: Laws) -> None:
    verdict, plant = team.unstable(gains), team.plant
    if verdict is None or not isinstance(plant, LinearPlant):
        return
    fix = "learning needs a stable start"
    if remembers(gains):
        fix = "these controllers' filters are for another plant"
    elif not Team(team.problem, replace(plant, delay_steps=0, lag_steps=0.0)).unstable(gains):
        fix = "they would without the delay and lag, so try lower ones"
    elif not team.unstable({i: -gain for i, gain in static_gains(gains, "learn").items()}):
        fix = "their negatives do: the law is u = -K x"
    elif plant.order <= _MOST_STATES_EXPLAINED:
        loop = plant.a.toarray() - plant.b @ team.to_matrix(gains)
        # Too high a gain also sends a discrete pole to the left, but the open loop's stay right.
        if np.linalg.eigvals(loop).real.max() < 0 and plant.a.diagonal().sum() <= 0:
            fix = "they would in continuous time: if a and b are for that, discretise them first"
    raise InputError(
        f"the initial gains do not stabilise the team (spectral radius "
        f"{verdict.spectral_radius:.6g}); {fix}"
    )


def _diverged(team: Team, gains: Laws) -> bool:
    """Tell whether the model shows even the discounted cost to be infinite."""
    verdict = team.unstable(gains)
    discount = team.problem.discount
    return bool(verdict and (discount == 1 or verdict.spectral_radius * math.sqrt(discount) >= 1))


def _unguarded(settings: Settings) -> bool:
    return settings.method == CENTRALIZED or (
        settings.method in ("one_point", "two_point") and not settings.guard
    )


class _Log:
    """Keeps the costs and the last whole turn's gains, and shows them to the caller."""

    def __init__(
        self,
        problem: Problem,
        gains: Laws,
        limit: int | None,
        progress: bool,
        callback: Callable[[Learned], object] | None,
    ) -> None:
        self._limit, self._progress, self._callback = limit, progress, callback
        self._problem = problem
        self._display: Progress | None = None
        self._costs, self._shown = np.empty(64), 0
        self.checkpoint, self.episodes, self.interrupted = Checkpoint(0, gains, {}, {}), 0, False

    @property
    def gains(self) -> Laws:
        return self.checkpoint.gains

    def run(self, trainer: Trainer) -> Outcome:
        self._display = Progress(0, self._limit) if self._progress else None
        try:
            outcome = trainer.run(self, self._show)
            self._show()
        except RunError as error:
            outcome = Outcome("failed", str(error))
        except KeyboardInterrupt:
            self.interrupted = True
            outcome = Outcome("interrupted", "interrupted by Ctrl-C")
        finally:
            if self._display:
                self._display.close()
        return outcome

    def result(self, reason: str) -> Learned:
        gains = {robot: copy(gain) for robot, gain in self.gains.items()}
        return Learned(gains, self._costs[: self.episodes], reason, self._problem)

    def episode_ended(self, call: EpisodeCall, statuses: Mapping[int, Status]) -> None:
        if self.episodes == len(self._costs):
            self._costs = np.resize(self._costs, 2 * self.episodes)
        self._costs[self.episodes] = sum(status.cost_share for status in statuses.values())
        self.episodes += 1

    def turn_ended(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint

    def _show(self) -> str:
        """Report the last episode, once, and return any reason to stop."""
        if self._shown == self.episodes:
            return ""
        self._shown = self.episodes
        if self._display:
            recent = self._costs[: self.episodes][-_EPISODES_IN_THE_MEAN:]
            self._display.show(self.episodes, f"mean cost {recent.mean():.6g}")
        stop = self._callback is not None and self._callback(self.result(""))
        return "stopped by the callback" if stop else ""
