"""The learner. A turn is: play with nudges, fit, share, confirm the last step, take another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.learning.course import PROBING
from zo_formation.learning.episode import (
    EpisodeCall,
    News,
    Observation,
    RoundCall,
    Snapshot,
    Status,
)
from zo_formation.learning.feedback import Plan
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model import checks
from zo_formation.learning.local_model.experience import Experience
from zo_formation.learning.local_model.improvement import advise
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.local_model.nudging import Nudging
from zo_formation.learning.local_model.response import Response
from zo_formation.learning.local_model.settling import Progress
from zo_formation.learning.settings import Settings

_MOST_SWEEPS = 6
_SURPRISE, _SHOCK = 3.0, 30.0  # Ratios of squared errors of prediction.


@dataclass(eq=False)
class _Turn:
    """What a robot holds from an episode to the end of its turn.

    ``heard`` has the latest of each kind of news from each robot, itself included. ``start`` has
    the heard states at the first step, if the episode was fit to judge a gain by.

    A turn's first news is a robot's ``fit``, the ``gain`` that it played, and whether the fit is
    ``fresh`` or ``restarted``, it is ``curious`` for more, has ``moved`` off its first gain,
    ``objects`` to the gains played, or left its own ``untried``. Later news is only of changes.
    """

    start: Array | None
    costs: tuple[float, float]
    untold: News
    kept: Array
    heard: dict[int, News] = field(default_factory=dict)
    nudging: Nudging | None = None
    failure: str = ""


def response_in(snapshot: Snapshot) -> Response | None:
    """Return the fit that a learner's snapshot holds, if it had one."""
    fields = snapshot["experience"]["response"]
    return Response(**fields) if fields else None


class ModelLearner:
    """Block coordinate descent on one robot's gain, on the fits of the robots that it hears."""

    def __init__(
        self,
        local: LocalProblem,
        gain: Array,
        settings: Settings,
        seed: int,
        deployed: bool = False,
    ) -> None:
        self._local, self._seed, self._deployed = local, seed, deployed
        self._probing = settings.probing or PROBING
        self._gentle = deployed and local.problem.start_std > 0
        self._experience = Experience(local, deployed)
        self._nudging = Nudging.first(local, gain, self._probing, self._gentle)
        self._progress = Progress(candidate=gain, anchor=gain)
        self._plan = Plan(gain, gain)
        self._turn: _Turn | None = None
        self.gain = gain

    def plan(self, call: EpisodeCall) -> Plan:
        local, progress = self._local, self._progress
        limit = checks.cut_short_at(local, progress.peak, self._gentle)
        self._plan = Plan(progress.candidate, self.gain, limit)
        if progress.nudges:
            rng = random_stream(self._seed, Stream.PROBE, local.robot, call.episode)
            scaled, steady = self._nudging.draw(local, progress.candidate, rng)
            self._plan = Plan(progress.candidate + scaled, self.gain, limit, steady)
        return self._plan

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        local, progress = self._local, self._progress
        with np.errstate(over="ignore", invalid="ignore"):
            costs = local.episode_costs(seen)
        if failure := checks.runaway(local, seen, first=not progress.moved):
            return Status(*costs, failure=failure)
        sensed = seen.states.reshape(len(seen.states), -1)[:, local.sensed_columns]
        surprise = self._experience.add(seen, self._nudges_in(sensed, seen.cut_at))
        progress.note(seen, sensed)
        news: News = {"objects": bool(seen.cut_at) or (surprise > _SHOCK and self._on_trial)}
        if self._deployed and self._experience.has_changed():
            self._start_again()
            news["restarted"] = news["fresh"] = True
        elif progress.wants_fit(self._experience, surprise > _SURPRISE):
            self._experience.refit()
            news["fresh"] = True
        response = self._experience.response
        news |= {"fit": response and vars(response), "gain": progress.candidate}
        news["curious"] = progress.is_curious(self._deployed)
        news["moved"] = progress.moved or self._on_trial
        start = seen.states[0].flatten() if checks.was_tried(seen) else None
        news["untried"] = self._on_trial and start is None
        self._turn = turn = _Turn(start, costs, news, self.gain)
        if not self._deployed:
            turn.failure = checks.starved(local, self._experience)
        return self._status(turn, "fresh" in news or self._on_trial or progress.stale)

    def tell(self, call: RoundCall) -> News:
        turn = self._turn
        assert turn is not None
        news, turn.untold = turn.untold, {}
        turn.heard[self._local.robot] = turn.heard.get(self._local.robot, {}) | news
        return news

    def hear(self, call: RoundCall, news: Mapping[int, News]) -> Status:
        turn, progress = self._turn, self._progress
        assert turn is not None
        for robot, told in news.items():
            if told and (call.position == 0 or robot in turn.heard):
                turn.heard[robot] = turn.heard.get(robot, {}) | told
                progress.stale |= call.position > 0 and "gain" in told
        if call.position == 0:
            self._take_stock(turn)
        if progress.stale and self._local.robot in call.active and call.sweep < _MOST_SWEEPS:
            self._improve(turn)
        own = turn.heard[self._local.robot]
        if not np.array_equal(progress.candidate, own["gain"]):
            turn.untold["gain"] = progress.candidate
        if progress.is_curious(self._deployed) != own["curious"]:
            turn.untold["curious"] = not own["curious"]
        unfinished = progress.stale and call.sweep < _MOST_SWEEPS
        return self._status(turn, unfinished or bool(turn.untold))

    def end_turn(self, call: EpisodeCall) -> None:
        turn, self._turn = self._turn, None
        if turn is None or not turn.heard:
            return
        self.gain = turn.kept
        # A fit serves all that hear it, so a robot nudges for them too.
        self._progress.nudges = any(news["curious"] for news in turn.heard.values())
        if turn.nudging:
            self._nudging = turn.nudging
        elif not self._nudging.informed and not self._gentle:
            self._nudging = self._nudging.bolder(self._local)

    def snapshot(self) -> Snapshot:
        return {
            "gain": self.gain,
            "experience": self._experience.snapshot(),
            "nudging": vars(self._nudging),
            "progress": dict(vars(self._progress)),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self.gain, self._turn = snapshot["gain"], None
        self._experience.restore(snapshot["experience"])
        self._nudging = Nudging(**snapshot["nudging"])
        self._progress = Progress(**snapshot["progress"])

    @property
    def _on_trial(self) -> bool:
        kept = self.gain if self._turn is None else self._turn.kept
        return not np.array_equal(self._progress.candidate, kept)

    def _nudges_in(self, sensed: Array, cut_at: int | None) -> Array:
        plan = self._plan
        if plan.nudges is None:
            return np.zeros((len(sensed), len(self.gain)))
        scaled = plan.gains - self._progress.candidate
        nudges: Array = plan.nudges - (scaled * sensed[:, None]).sum(axis=-1)
        nudges[len(nudges) if cut_at is None else cut_at :] = 0.0
        return nudges

    def _start_again(self) -> None:
        self._experience = Experience(self._local, self._deployed)
        self._nudging = Nudging.first(self._local, self.gain, self._probing, self._gentle)
        self._progress.start_again(self.gain)

    def _status(self, turn: _Turn, wants_round: bool) -> Status:
        reason = self._progress.verdict(self._local, self._experience, self._on_trial)
        settled = reason is not None
        return Status(*turn.costs, False, settled, turn.failure, reason or "", wants_round)

    def _neighborhood(self, turn: _Turn) -> Neighborhood | None:
        heard = dict(sorted(turn.heard.items()))
        if not all(news["fit"] for news in heard.values()):
            return None
        fits = {j: Response(**news["fit"]) for j, news in heard.items()}
        return Neighborhood(self._local, fits, {j: n["gain"] for j, n in heard.items()}, self._seed)

    def _take_stock(self, turn: _Turn) -> None:
        """Keep the gain that was tried if the episode bears it out, and note what is new."""
        progress, heard = self._progress, turn.heard.values()
        progress.stale |= any("fresh" in news for news in heard)
        if any("restarted" in news for news in heard):
            progress.candidate = progress.anchor = self.gain
        if not self._on_trial or turn.start is None or any(news["untried"] for news in heard):
            return
        loop = None if any(news["objects"] for news in heard) else self._neighborhood(turn)
        cost = None if self._deployed else turn.costs[0] / (1 + self._probing)
        if loop and checks.bears_out(loop, progress.candidate, turn.start, cost):
            turn.kept = progress.candidate
            progress.confirm()
        else:
            progress.reject(self.gain)

    def _improve(self, turn: _Turn) -> None:
        progress, loop = self._progress, self._neighborhood(turn)
        advice = advise(loop, progress.candidate, progress.anchor) if loop else None
        if loop and advice is None and not np.array_equal(progress.candidate, progress.anchor):
            progress.candidate = progress.anchor  # The fits now hold the loop to be unstable.
            advice = advise(loop, progress.candidate, progress.anchor)
        progress.follow(advice, turn.kept)
        if loop and advice:
            if turn.nudging is None:
                turn.nudging = self._nudging.resized(loop, advice, self._probing, self._gentle)
        elif loop and not self._deployed and not any(news["moved"] for news in turn.heard.values()):
            turn.failure = checks.unstable_start(loop, self.gain, progress.lingers)
