"""The default learner. Its turn is: probe, fit a critic, and try the change before keeping it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from operator import attrgetter

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.errors import InputError
from zo_formation.learning.critic.estimate import Estimate
from zo_formation.learning.critic.exploration import Explorer
from zo_formation.learning.critic.probe_cost import ProbeCost
from zo_formation.learning.critic.stopping import UNSAFE, Progress
from zo_formation.learning.critic.validation import Validation
from zo_formation.learning.critic.views import View, Views
from zo_formation.learning.critic.visitation import Visitation
from zo_formation.learning.episode import STARVED, EpisodeCall, Observation, Snapshot, Status
from zo_formation.learning.feedback import Plan
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.probing import PROBING
from zo_formation.learning.settings import Settings

FEWEST_STEPS = 5

_FIRST_FIT = 3  # The fewest episodes from which the jackknife tells anything.
_TIED = 1.1  # Noise can make one view's misfit so many times another's that is no better.


@dataclass(eq=False)
class _Turn:
    """A robot's turn: it probes until it has a ``validation``, then plays that until ``done``."""

    needed: int
    probe_cost: ProbeCost
    next_fit: int = _FIRST_FIT
    probed: list[Observation] = field(default_factory=list)
    lost: int = 0
    validation: Validation | None = None
    change: Array | None = None
    done: bool = False


class CriticLearner:
    """Block coordinate descent on one robot's gain, with steps from a critic of its local cost."""

    def __init__(self, local: LocalProblem, gain: Array, settings: Settings, seed: int) -> None:
        if local.problem.steps < FEWEST_STEPS:
            raise InputError(f"the critic needs episodes of at least {FEWEST_STEPS} steps")
        self._local, self._seed, self._views = local, seed, Views(local)
        self._probing = settings.probing or PROBING
        # Two robots of a cluster can move the same one downstream. They go one after the other.
        self._gives_way_to = [j for j in local.hears if _rank(j) < _rank(local.robot)]
        self._begin(gain)

    def _begin(self, gain: Array) -> None:
        self._explorer, self._visitation = Explorer(self._local, self._probing), Visitation()
        self._progress = Progress(self._views.fewest)
        self._turn: _Turn | None = None
        self.gain = gain

    def plan(self, call: EpisodeCall) -> Plan:
        robot = self._local.robot
        called = robot in call.active and call.active.isdisjoint(self._gives_way_to)
        if called and self._turn is None:
            # Under a discount, further validations would let an unstable gain pass by chance.
            done = self._progress.reason == UNSAFE
            self._turn = _Turn(self._progress.episodes, ProbeCost(self._local), done=done)
        if (turn := self._turn) is None:
            return Plan(self.gain, self.gain)
        if turn.done:  # Others may now fit what this robot does, so it must not fall back.
            gain = self.gain if turn.change is None else self.gain + turn.change
            return Plan(gain, gain)
        if turn.validation:
            return self._explorer.validation(self.gain + turn.validation.change, self.gain)
        rng = random_stream(self._seed, Stream.PROBE, robot, call.episode)
        return self._explorer.probing(self.gain, rng)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        turn = self._turn
        if turn is None or turn.done:
            self._watch(seen)
        elif turn.validation:
            self._judge(turn, turn.validation, seen.copy())
        else:
            self._collect(turn, seen.copy())
        return Status(
            *self._local.episode_costs(seen),
            wants_more=self._local.robot in call.active and not (turn and turn.done),
            settled=self._progress.settled,
            reason=self._progress.reason,
            failure=STARVED if turn and turn.lost > self._views.most else "",
        )

    def end_turn(self, call: EpisodeCall) -> None:
        turn, self._turn = self._turn, None
        if turn and turn.change is not None:
            self.gain = self.gain + turn.change

    def snapshot(self) -> Snapshot:
        return {
            "gain": self.gain,
            "stopping": asdict(self._progress),
            "visitation": asdict(self._visitation),
            "explorer": self._explorer.snapshot(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._begin(snapshot["gain"])
        if "stopping" in snapshot:  # Of what earlier releases stored, only the gain still holds.
            self._progress = Progress(**snapshot["stopping"])
            self._visitation = Visitation(**snapshot["visitation"])
            self._explorer.restore(snapshot["explorer"])

    def _watch(self, seen: Observation) -> None:
        self._explorer.observe(seen)
        self._visitation = self._visitation.after(self._views, seen)

    def _collect(self, turn: _Turn, seen: Observation) -> None:
        self._explorer.observe(seen)
        if not (seen.valid_steps[1:] & seen.valid_steps[:-1]).any():
            turn.lost += 1
            return
        turn.probed.append(seen)
        if seen.probes is not None and seen.probes[seen.valid_steps].any():
            turn.probe_cost.add(seen, seen.probes)
            self._explorer.reprice(*turn.probe_cost.bounds())
        estimate = self._exact_fit(turn)
        if estimate is None and len(turn.probed) >= turn.needed:
            estimate = self._near_fit(turn.probed)
        if estimate is None:
            return
        longest = min(2 * self._progress.episodes, self._views.most)
        if not (estimate.clear or estimate.little_is_left) and turn.needed < longest:
            turn.needed = longest  # These episodes hold only until another robot takes a step.
        elif (change := estimate.change()).any():
            turn.validation = Validation(self._local, estimate, change)
        else:
            self._conclude(turn, estimate)

    def _exact_fit(self, turn: _Turn) -> Estimate | None:
        """Look now and then for a fit that needs no more episodes, while one may exist."""
        count, views = len(turn.probed), self._views
        if not self._progress.exact or count < min(turn.next_fit, turn.needed):
            return None
        turn.next_fit = count + 1 + count // 4
        possible = [view for view in views.plain if views.episodes(view) <= count]
        return next((fit for fit in map(self._fitter(turn.probed), possible) if fit.exact), None)

    def _near_fit(self, probed: list[Observation]) -> Estimate:
        """Return the smallest fit of the nearest robots that errs no more than the others.

        Its steps are weighted in the way that leaves the smaller standard error.
        """
        fitted = self._fitter(probed)
        fits = [fitted(view) for view in self._views.near(self.gain, probed)]
        least = min(fit.misfit for fit in fits)
        best = next((fit for fit in fits if fit.misfit <= _TIED * least), fits[-1])
        steeper = fitted(replace(best.view, falloff=3))
        return min(best, steeper, key=attrgetter("uncertainty"))

    def _fitter(self, probed: list[Observation]) -> Callable[[View], Estimate]:
        covariance = self._visitation.covariance(self._views, probed)
        return lambda view: Estimate(self._local, self._views, view, self.gain, probed, covariance)

    def _judge(self, turn: _Turn, validation: Validation, seen: Observation) -> None:
        validation.observe(seen)
        if validation.passed:
            turn.change, self._visitation = validation.change, Visitation()
            for episode in validation.seen:
                self._watch(episode)
        if validation.passed is not None:
            self._conclude(turn, validation.estimate)

    def _conclude(self, turn: _Turn, estimate: Estimate) -> None:
        self._progress = self._progress.after(
            self._local, estimate, turn.validation, self._views.most
        )
        turn.done, turn.validation, turn.probed = True, None, []


def _rank(robot: int) -> int:
    """Order robots haphazardly, so that a long line of them does not wait one by one."""
    return robot * 2654435761 % 2**32
