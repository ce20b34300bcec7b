"""The learner. A turn is: play with probes, fit, share, validate the last step, take another."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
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
from zo_formation.learning.local_model.excitation import Excitation
from zo_formation.learning.local_model.experience import Experience
from zo_formation.learning.local_model.improvement import advise
from zo_formation.learning.local_model.loop import Loop
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.local_model.response import Response
from zo_formation.learning.local_model.settling import Progress
from zo_formation.learning.local_model.upgrade import upgraded
from zo_formation.learning.meter import Usual
from zo_formation.learning.probing import PROBING, blind_price, metered_probes, unit_probes
from zo_formation.learning.settings import Settings

_MOST_SWEEPS = 6  # Bounds a turn's time. What is left to do waits for the next turn.


@dataclass(eq=False)
class _Turn:
    """What a robot holds from an episode to the end of its turn.

    ``heard`` has the latest of each kind of news from each robot, itself included. ``start`` has
    the heard states at the first step, if the episode was fit to judge a gain by.

    A turn's first news is a robot's ``fit``, the ``gain`` that it played, and whether the fit is
    ``fresh`` or ``restarted``, it is ``curious`` for more, has ``moved`` off its initial gain,
    ``objects`` to the gains played, or left its own ``untried``. Later news is only of changes.
    """

    start: Array | None
    costs: tuple[float, float]
    untold: News
    kept: Array
    heard: dict[int, News] = field(default_factory=dict)
    excitation: Excitation | None = None
    uncertainty: float | None = None
    failure: str = ""


def response_in(snapshot: Snapshot) -> Response | None:
    """Return the fit that a learner's snapshot holds, if it had one."""
    fields = upgraded(snapshot)["experience"]["response"]
    return Response.of(fields) if fields else None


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
        self._experience = Experience(local, deployed, seed)
        self._usual = Usual.unknown(local)
        self._excitation = Excitation.first(local, gain, deployed)
        self._progress = Progress(candidate=gain, anchor=gain)
        self._turn: _Turn | None = None
        self.gain = gain

    @property
    def probes(self) -> bool:
        """Whether the next episode has probes: for its own sake, or for a robot that hears it."""
        response = self._experience.response
        return self._progress.curious and not (response and response.exact and response.clear)

    def plan(self, call: EpisodeCall) -> Plan:
        local, (price, steady) = self._local, vars(self._excitation).values()
        meter, probes = self._usual.meter(local), None
        if self.probes:
            rng = random_stream(self._seed, Stream.PROBE, local.robot, call.episode)
            if steady:
                probes = math.sqrt(steady) * unit_probes(price, local.problem.steps, rng)
                meter = replace(meter, paces=False)
            else:
                probes = metered_probes(price, self._usual, self._probing, local.problem.steps, rng)
        return Plan(self._progress.candidate, self.gain, nudges=probes, meter=meter)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        local, progress = self._local, self._progress
        with np.errstate(over="ignore", invalid="ignore"):
            costs = local.episode_costs(seen)
        if failure := checks.runaway(local, seen, first=not progress.moved):
            return Status(*costs, failure=failure)
        self._experience.add(seen)
        self._usual = self._usual.after(local, seen)
        news: News = {"objects": bool(seen.cut_at)}
        if self._deployed and self._experience.has_changed():
            self._start_again()
            news["restarted"] = news["fresh"] = True
        elif progress.wants_fit(self._experience, self._validating):
            self._experience.refit()
            news["fresh"] = True
        response = self._experience.response
        news |= {"fit": response and response.fields(), "gain": progress.candidate}
        news["curious"] = progress.is_curious(self._deployed)
        news["moved"] = progress.moved or self._validating
        start = seen.states[0].flatten() if checks.was_tried(seen) else None
        news["untried"] = self._validating and start is None
        self._turn = turn = _Turn(start, costs, news, self.gain)
        if not self._deployed:
            turn.failure = checks.starved(local, self._experience)
        return self._status(turn, "fresh" in news or self._validating or progress.stale)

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
        # A fit serves all that hear it, so a robot probes for them too.
        self._progress.curious = any(news["curious"] for news in turn.heard.values())
        self._excitation = turn.excitation or self._excitation
        if self._progress.left in (None, math.inf) and not self._excitation.steady:
            price = blind_price(self._local, self._excitation.price, self._usual, self._probing)
            self._excitation = Excitation(price)

    def snapshot(self) -> Snapshot:
        return {
            "gain": self.gain,
            "experience": self._experience.snapshot(),
            "usual": vars(self._usual),
            "excitation": vars(self._excitation),
            "progress": dict(vars(self._progress)),
        }

    def restore(self, snapshot: Snapshot) -> None:
        snapshot = self.snapshot() | upgraded(snapshot)
        self.gain, self._turn = snapshot["gain"], None
        self._experience.restore(snapshot["experience"])
        self._usual = Usual(**snapshot["usual"])
        self._excitation = Excitation(**snapshot["excitation"])
        self._progress = Progress(**snapshot["progress"])

    @property
    def _validating(self) -> bool:
        kept = self.gain if self._turn is None else self._turn.kept
        return not np.array_equal(self._progress.candidate, kept)

    def _start_again(self) -> None:
        self._experience = Experience(self._local, self._deployed, self._seed)
        self._excitation = Excitation.first(self._local, self.gain, self._deployed)
        self._progress.start_again(self.gain)

    def _status(self, turn: _Turn, wants_round: bool) -> Status:
        reason = self._progress.verdict(self._local, self._experience, self._validating)
        settled = reason is not None
        if reason is None:
            reason = self._progress.outlook(self._experience.episodes, self._validating)
        return Status(*turn.costs, False, settled, turn.failure, reason, wants_round)

    def _model(self, turn: _Turn) -> tuple[Neighborhood, Loop] | None:
        heard = dict(sorted(turn.heard.items()))
        if not all(news["fit"] for news in heard.values()):
            return None
        fits = {j: Response.of(news["fit"]) for j, news in heard.items()}
        around = Neighborhood(self._local, fits, self._seed)
        return around, around.loop({j: news["gain"] for j, news in heard.items()})

    def _take_stock(self, turn: _Turn) -> None:
        """Keep the gain that was tried if the episode bears it out, and note what is new."""
        progress, heard = self._progress, turn.heard.values()
        progress.stale |= any("fresh" in news for news in heard)
        if any("restarted" in news for news in heard):
            progress.candidate = progress.anchor = self.gain
        if not self._validating or turn.start is None or any(news["untried"] for news in heard):
            return
        model = None if any(news["objects"] for news in heard) else self._model(turn)
        cost = None if self._deployed else turn.costs[0] / (1 + self._probing)
        if model and checks.bears_out(*model, progress.candidate, turn.start, cost):
            turn.kept = progress.candidate
            progress.confirm()
        else:
            progress.reject(self.gain)

    def _improve(self, turn: _Turn) -> None:
        progress = self._progress
        if (model := self._model(turn)) is None:
            progress.follow(None, turn.kept)
            return
        advice = advise(*model, progress.candidate, progress.anchor, turn.uncertainty)
        if advice is None and not np.array_equal(progress.candidate, progress.anchor):
            progress.candidate = progress.anchor  # The fits now hold the loop to be unstable.
            advice = advise(*model, progress.candidate, progress.anchor, turn.uncertainty)
        if advice and turn.excitation is None:
            gain, excitation = progress.candidate, self._excitation
            if self._deployed and excitation.steady:
                turn.excitation = excitation.made_gentle(*model, gain)
            else:
                turn.excitation = excitation.repriced(*model, advice.prospect, self._probing)
            turn.uncertainty = advice.uncertainty
        progress.follow(advice, turn.kept)
        if not (advice or self._deployed or any(news["moved"] for news in turn.heard.values())):
            turn.failure = checks.unstable_start(*model, self.gain)
