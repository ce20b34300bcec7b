"""The learner. A turn is: play with probes, fit, share, validate the last step, take another."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from zo_formation.arrays import Stream, random_stream
from zo_formation.learning.controller import (
    Law,
    gain_of,
    law_of,
    plain,
    same_law,
    static_part,
)
from zo_formation.learning.episode import (
    EpisodeCall,
    News,
    Observation,
    RoundCall,
    Snapshot,
    Status,
)
from zo_formation.learning.feedback import Plan, plan_for
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model import checks
from zo_formation.learning.local_model.excitation import Excitation
from zo_formation.learning.local_model.experience import Experience
from zo_formation.learning.local_model.laws import improved
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.local_model.response import Response
from zo_formation.learning.local_model.settling import Progress
from zo_formation.learning.local_model.stabilising import (
    Search,
    bolder_price,
    promise_of,
    towards_stability,
)
from zo_formation.learning.local_model.turn import Turn
from zo_formation.learning.local_model.upgrade import upgraded
from zo_formation.learning.meter import Usual
from zo_formation.learning.probing import PROBING, blind_price, metered_probes, unit_probes
from zo_formation.learning.settings import Settings

_MOST_SWEEPS = 6  # Bounds a turn's time. What is left to do waits for the next turn.


def response_in(snapshot: Snapshot) -> Response | None:
    """Return the fit that a learner's snapshot holds, if it had one."""
    fields = upgraded(snapshot)["experience"]["response"]
    return Response.of(fields) if fields else None


class ModelLearner:
    """Block coordinate descent on one robot's gain, on the fits of the robots that it hears.

    With ``memory`` it is ``local_lqg``: the gain acts on the estimates of Kalman filters.
    """

    def __init__(
        self,
        local: LocalProblem,
        gain: Law,
        settings: Settings,
        seed: int,
        deployed: bool = False,
        memory: bool = False,
    ) -> None:
        self._local, self._seed, self._deployed = local, seed, deployed
        self._probing, self._memory = settings.probing or PROBING, memory
        self._experience = Experience(local, deployed, seed)
        self._usual = Usual.unknown(local)
        self._excitation = Excitation.first(local, static_part(gain), deployed)
        self._progress = Progress(candidate=gain, anchor=gain)
        self._search = Search() if local.problem.without_gain and not gain_of(gain).any() else None
        self._turn: Turn | None = None
        self.gain = gain

    @property
    def probes(self) -> bool:
        """Whether the next episode has probes: for its own sake, or for a robot that hears it."""
        response = self._experience.response
        return self._progress.curious and not (response and response.exact and response.clear)

    def plan(self, call: EpisodeCall) -> Plan:
        local, price, steady = self._local, self._excitation.price, self._excitation.steady
        meter, probes = self._usual.meter(local), None
        if self._search:
            meter = self._search.meter(local, meter)
        if self.probes:
            rng = random_stream(self._seed, Stream.PROBE, local.robot, call.episode)
            if steady:
                probes = math.sqrt(steady) * unit_probes(price, local.problem.steps, rng)
                meter = replace(meter, paces=False)
            else:
                probes = metered_probes(price, self._usual, self._probing, local.problem.steps, rng)
        plan = plan_for(self._progress.candidate, self.gain)
        return replace(plan, nudges=probes, meter=meter, ends=self._search is not None)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        local, progress = self._local, self._progress
        with np.errstate(over="ignore", invalid="ignore"):
            costs = local.episode_costs(seen)
        if self._search:
            self._search = self._search.after(local, local.sensed(seen)[0])
        elif failure := checks.runaway(local, seen, first=not progress.moved):
            return Status(*costs, failure=failure)
        elif not seen.stopped:
            self._usual = self._usual.after(local, seen)
        self._experience.add(seen)
        news: News = {"objects": bool(seen.cut_at)}
        if self._deployed and self._experience.has_changed():
            self._start_again()
            news["restarted"] = news["fresh"] = True
        elif progress.wants_fit(self._experience, self._validating) or (
            self._search and not seen.stopped
        ):
            self._experience.refit()
            news["fresh"] = True
        response = self._experience.response
        news |= {"fit": response and response.fields(), "gain": plain(progress.candidate)}
        news["left"] = progress.left
        news["moved"] = progress.moved or self._validating
        start = seen.states[0].flatten() if checks.was_tried(seen) else None
        news["untried"] = self._validating and start is None
        self._turn = turn = Turn(start, costs, seen.cut_at, news, self.gain)
        if self._search:
            turn.failure = self._search.failure(response)
        elif not self._deployed:
            turn.failure = checks.starved(local, self._experience)
        unfinished = self._validating or progress.stale or self._search is not None
        return self._status(turn, "fresh" in news or unfinished)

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
        if not same_law(progress.candidate, law_of(own["gain"])):
            turn.untold["gain"] = plain(progress.candidate)
        if progress.left != own["left"]:
            turn.untold["left"] = progress.left
        progress.pool([told["left"] for told in turn.heard.values()])
        unfinished = progress.stale and call.sweep < _MOST_SWEEPS
        return self._status(turn, unfinished or bool(turn.untold))

    def end_turn(self, call: EpisodeCall) -> None:
        turn, self._turn = self._turn, None
        if turn is None or not turn.heard:
            return
        self.gain = turn.kept
        self._progress.note_curiosity(self._deployed)
        self._excitation = turn.excitation or self._excitation
        if self._search:
            self._search_on(turn, self._search)
        elif self._progress.left in (None, math.inf) and not self._excitation.steady:
            price = blind_price(self._local, self._excitation.price, self._usual, self._probing)
            self._excitation = Excitation(price)

    def snapshot(self) -> Snapshot:
        return {
            "gain": plain(self.gain),
            "experience": self._experience.snapshot(),
            "usual": vars(self._usual),
            "excitation": vars(self._excitation),
            "progress": self._progress.snapshot(),
            "search": self._search and vars(self._search),
        }

    def restore(self, snapshot: Snapshot) -> None:
        snapshot = self.snapshot() | upgraded(snapshot)
        self.gain, self._turn = law_of(snapshot["gain"]), None
        self._experience.restore(snapshot["experience"])
        self._usual = Usual(**snapshot["usual"])
        self._excitation = Excitation(**snapshot["excitation"])
        self._progress = Progress.of(snapshot["progress"])
        self._search = snapshot["search"] and Search(**snapshot["search"])

    @property
    def _validating(self) -> bool:
        kept = self.gain if self._turn is None else self._turn.kept
        return not same_law(self._progress.candidate, kept)

    def _search_on(self, turn: Turn, search: Search) -> None:
        """Size the probes, and give a promising candidate more room."""
        around, response = self._neighborhood(turn), self._experience.response
        prospect = promise_of(around) if around else None
        self._search = search.resized(prospect is not None, turn.cut_at)
        if not (response and response.clear):
            self._excitation = Excitation(bolder_price(self._local, self._excitation.price))
        if around and prospect:
            self._excitation = self._excitation.repriced(around, prospect, PROBING)

    def _start_again(self) -> None:
        self._experience = Experience(self._local, self._deployed, self._seed)
        self._excitation = Excitation.first(self._local, static_part(self.gain), self._deployed)
        self._progress.start_again(self.gain)

    def _status(self, turn: Turn, wants_round: bool) -> Status:
        reason = self._progress.verdict(self._local, self._experience, self._validating)
        settled = reason is not None
        if self._search:
            return Status(
                *turn.costs, failure=turn.failure, wants_round=wants_round, searching=True
            )
        if reason is None:
            reason = self._progress.outlook(self._experience.episodes, self._validating)
        return Status(*turn.costs, False, settled, turn.failure, reason, wants_round)

    def _neighborhood(self, turn: Turn) -> Neighborhood | None:
        return turn.neighborhood(self._local, self._progress.candidate, self._seed)

    def _take_stock(self, turn: Turn) -> None:
        """Keep the gain that was tried if the episode bears it out, and note what is new."""
        progress = self._progress
        progress.stale |= turn.anybody("fresh")
        if turn.anybody("restarted"):
            progress.candidate = progress.anchor = self.gain
        if self._search:
            self._end_search(turn)
            return
        if not self._validating or turn.start is None or turn.anybody("untried"):
            return
        around = None if turn.anybody("objects") else self._neighborhood(turn)
        cost = None if self._deployed else turn.costs[0] / (1 + self._probing)
        if around and checks.bears_out(around, gain_of(progress.candidate), turn.start, cost):
            turn.kept = progress.candidate
            progress.confirm()
        else:
            progress.reject(self.gain)

    def _end_search(self, turn: Turn) -> None:
        """Begin to learn as usual, once a promising candidate has lasted a whole episode."""
        progress, around = self._progress, self._neighborhood(turn)
        if turn.start is None or not (around and promise_of(around)):
            return
        if checks.bears_out(
            around, gain_of(progress.candidate), turn.start, turn.costs[0] / (1 + self._probing)
        ):
            turn.kept = progress.anchor = progress.candidate
            self._search, progress.moved = None, True

    def _improve(self, turn: Turn) -> None:
        progress, around = self._progress, self._neighborhood(turn)
        if self._search:
            law = (
                towards_stability(around, self._search, self._memory)
                if around
                else progress.candidate
            )
            progress.stale, progress.candidate = not same_law(law, progress.candidate), law
            return
        step = improved(around, progress.anchor, self._memory, turn.uncertainty) if around else None
        if around and step is None and not same_law(progress.candidate, progress.anchor):
            progress.candidate = progress.anchor  # The fits now hold the loop to be unstable.
            self._improve(turn)
            return
        if around and step and turn.excitation is None:
            advice, excitation = step[1], self._excitation
            if self._deployed and excitation.steady:
                turn.excitation = excitation.made_gentle(around, gain_of(progress.candidate))
            else:
                turn.excitation = excitation.repriced(around, advice.prospect, self._probing)
            turn.uncertainty = advice.uncertainty
        progress.follow(step, turn.kept)
        moved = self._deployed or turn.anybody("moved")
        if around and not (step or moved):
            turn.failure = checks.unstable_start(around, gain_of(self.gain))
