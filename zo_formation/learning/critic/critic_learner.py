"""The default learner. Its turn is: probe, fit a critic, and try the change before keeping it."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.errors import InputError
from zo_formation.learning.course import PROBING, Course
from zo_formation.learning.critic.choice import (
    LONG_MEMORY,
    TRACES,
    Known,
    best_estimate,
    plainest_view,
)
from zo_formation.learning.critic.estimate import Estimate
from zo_formation.learning.critic.lateness import Lateness
from zo_formation.learning.critic.lifetime import outlasts
from zo_formation.learning.critic.probes import Probes
from zo_formation.learning.critic.proposal import Hunch, Proposal
from zo_formation.learning.critic.sizing import Sizing
from zo_formation.learning.critic.step_trial import Trial
from zo_formation.learning.critic.stopping import Settling
from zo_formation.learning.critic.views import Batch
from zo_formation.learning.episode import EpisodeCall, Observation, Snapshot, Status
from zo_formation.learning.feedback import Plan
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.settings import Settings

FEWEST_STEPS = 5

_GROWTH = 1.3
_FAINT = 1.0  # In standard deviations.
_NEARLY_EXACT, _CLOSE, _NO_NOISE = 0.2, 0.05, 1e-4  # Misfits.
_MOST_CREDIT, _FADING = 0.2, 0.75
_UNDOABLE = 4  # Older changes are undone together, back to the first gain.

_STARVED = "too few steps are left to learn from: data come late, or commands are overridden"


@dataclass
class _Habits:
    """What a robot carries from turn to turn, beside its gain and its probes.

    ``batch`` is a turn's first number of probing episodes. ``lasting`` says that errors do not
    die out. ``credit`` is for `Proposal.change`, and the rest is of the last turn's `View`.
    """

    batch: int = 0
    lasting: bool = False
    credit: float = 0.0
    last_inputs: int = 0
    trace: float = 0.0


@dataclass(eq=False)
class _Turn:
    """A robot's progress: it probes until it has a ``trial``, then plays that until ``done``."""

    needed: int
    probes: list[Observation] = field(default_factory=list)
    trial: Trial | None = None
    change: Array | None = None
    done: bool = False
    starved: bool = False


class CriticLearner:
    """Block coordinate descent on one robot's gain, with steps from a critic of its local cost."""

    def __init__(self, local: LocalProblem, gain: Array, settings: Settings, seed: int) -> None:
        if local.problem.steps < FEWEST_STEPS:
            raise InputError(f"the critic needs episodes of at least {FEWEST_STEPS} steps")
        self._local, self._seed = local, seed
        self._sizing = Sizing(local)
        self._probing = settings.probing or PROBING
        # Two robots of a cluster can move the same one downstream. They go one after the other.
        self._gives_way_to = [j for j in local.hears if _rank(j) < _rank(local.robot)]
        self._begin(gain)

    def _begin(self, gain: Array) -> None:
        self._probes = Probes(self._local, self._probing)
        self._habits, self._settling, self._lateness = _Habits(), Settling(), Lateness()
        self._hunch: Hunch | None = None
        self._changes: list[Array] = []
        self._opening: list[Observation] = []
        self._turn: _Turn | None = None
        self.gain = gain

    def plan(self, call: EpisodeCall) -> Plan:
        robot, habits = self._local.robot, self._habits
        called = robot in call.active and call.active.isdisjoint(self._gives_way_to)
        if called and self._turn is None:
            self._turn = _Turn(max(habits.batch, self._sizing.fewest(habits.lasting)))
        if (turn := self._turn) is None:
            return Plan(self.gain, self.gain)
        if turn.done:  # Others may now fit what this robot does, so it must not fall back.
            gain = self.gain if turn.change is None else self.gain + turn.change
            return Plan(gain, gain)
        if turn.trial:
            return self._probes.trial(self.gain + turn.trial.change, self.gain)
        return self._probes.probing(
            self.gain, random_stream(self._seed, Stream.PROBE, robot, call.episode)
        )

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        turn = self._turn
        if call.opening:
            self._opening.append(seen.copy())
        elif turn and turn.trial:
            self._judge(turn, turn.trial, seen.copy())
        elif turn and not turn.done:
            self._collect(turn, seen.copy())
        return Status(
            *self._local.episode_costs(seen),
            wants_more=self._local.robot in call.active and not (turn and turn.done),
            settled=self._settling.settled,
            reason=self._settling.reason,
            failure=_STARVED if turn and turn.starved else "",
        )

    def end_turn(self, call: EpisodeCall) -> None:
        if self._opening:
            self._probes.begin(self.gain, self._opening)
            self._habits.lasting = not Course.of(self._local, self._opening).gone
        turn, self._turn, self._opening = self._turn, None, []
        if turn and turn.change is not None:
            self.gain = self.gain + turn.change

    def snapshot(self) -> Snapshot:
        return {
            "gain": self.gain,
            "habits": asdict(self._habits),
            "settling": asdict(self._settling),
            "probes": self._probes.snapshot(),
            "lateness": asdict(self._lateness),
            "changes": list(self._changes),
            "hunch": self._hunch and asdict(self._hunch),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._begin(snapshot["gain"])
        if "probes" not in snapshot:  # Format 1 probed the gain itself, and could settle falsely.
            return
        self._habits = _Habits(**snapshot["habits"])
        self._settling = Settling(**snapshot["settling"])
        self._probes.restore(snapshot["probes"])
        self._lateness = Lateness(**snapshot["lateness"])
        self._changes = list(snapshot["changes"])
        self._hunch = snapshot["hunch"] and Hunch(**snapshot["hunch"])

    def _collect(self, turn: _Turn, seen: Observation) -> None:
        habits, sizing = self._habits, self._sizing
        turn.probes.append(seen)
        self._probes.note(self.gain, seen)
        self._lateness.add(Batch(self._local, self.gain, [seen]))
        if len(turn.probes) < turn.needed:
            price = self._probes.price
            if not (price.reached or price.shown) and (habits.lasting or not habits.batch):
                self._size_probes(turn)
            return
        batch = Batch(self._local, self.gain, turn.probes)
        ample = sizing.ample(habits.lasting)
        known = Known(min(self._lateness.steps or 0, LONG_MEMORY), habits.last_inputs, habits.trace)
        estimate = best_estimate(batch, sizing, habits.lasting, turn.needed >= ample, known)
        if estimate:
            self._probes.resize(estimate)
        proposal = Proposal(estimate, self._hunch) if estimate else None
        if turn.needed < (most := self._patience(proposal)):
            turn.needed = min(math.ceil(_GROWTH * turn.needed), most)
            return
        habits.batch = self._next_batch(turn.needed, proposal)
        if not (estimate and estimate.exact) and outlasts(self._local, turn.probes):
            self._retreat(turn)
            return
        if estimate and not known.delay:
            known = known.after(estimate)
            habits.last_inputs, habits.trace = known.last_inputs, known.trace
        habits.lasting = not Course.of(self._local, turn.probes).gone
        turn.starved = batch.usable < 3 and turn.needed >= sizing.most
        change = proposal.change(habits.credit) if proposal else np.zeros_like(self.gain)
        if proposal and self._grounded(proposal) and change.any() and np.isfinite(change).all():
            turn.trial = Trial(proposal, change)
        else:
            self._conclude(turn, proposal)

    def _grounded(self, proposal: Proposal) -> bool:
        """Whether the fit is known to have the state through which nudges act."""
        return proposal.estimate.exact or self._lateness.steps is not None

    def _retreat(self, turn: _Turn) -> None:
        """Undo the last change: a whole turn shows slow growth that its trial could not."""
        self._settling.linger(undone=bool(self._changes))
        turn.change = -self._changes.pop() if self._changes else None
        self._habits.credit, self._hunch = 0.0, None
        turn.done, turn.probes = True, []

    def _size_probes(self, turn: _Turn) -> None:
        """Let first nudges grow after each episode, by a critic of the nearest terms alone."""
        sizing, lasting, count = self._sizing, self._habits.lasting, len(turn.probes)
        if count > 8 and count % (count // 4):
            return
        batch, parts = Batch(self._local, self.gain, turn.probes), [sizing.nearest]
        if batch.usable < 3:
            return
        view = replace(plainest_view(batch, sizing, lasting), trace=TRACES[0])
        if 2 * count >= sizing.episodes(view, parts, lasting):
            with suppress(np.linalg.LinAlgError):
                self._probes.resize(Estimate(batch, parts, view))

    def _patience(self, proposal: Proposal | None) -> int:
        """Say how many probing episodes are worth spending in this turn, given the fit so far."""
        ample = self._sizing.ample(self._habits.lasting)
        if proposal is None:
            return self._sizing.most
        # An exact fit is worth waiting for, unless this one is nearly as good.
        return 0 if proposal.clear and proposal.estimate.misfit < _CLOSE else ample

    def _next_batch(self, spent: int, proposal: Proposal | None) -> int:
        """Lengthen turns if the signal is faint, or an exact fit seems within reach."""
        if proposal and proposal.estimate.exact:
            easy = proposal.estimate.misfit < _NO_NOISE and spent <= self._habits.batch
            return int(0.9 * spent) if easy else spent
        telling = proposal and self._grounded(proposal) and proposal.significance > _FAINT
        if proposal and telling and proposal.estimate.misfit > _NEARLY_EXACT:
            return spent
        return min(math.ceil(_GROWTH * spent), self._sizing.most)

    def _judge(self, turn: _Turn, trial: Trial, seen: Observation) -> None:
        trial.observe(seen)
        if trial.passed:
            credit = _FADING * self._habits.credit + trial.proposal.earnings(trial.change)
            turn.change, self._habits.credit = trial.change, min(max(credit, 0.0), _MOST_CREDIT)
            self._probes.expect(self.gain + trial.change, trial.seen)
            self._changes.append(trial.change)
            if len(self._changes) > _UNDOABLE:
                self._changes[:2] = [self._changes[0] + self._changes[1]]
        if trial.passed is not None:
            self._conclude(turn, trial.proposal)

    def _conclude(self, turn: _Turn, proposal: Proposal | None) -> None:
        sizing, trial, self._hunch = self._sizing, turn.trial, None
        if proposal and (trial is None or (trial.passed and not trial.halvings)):
            self._hunch = proposal.hunch(trial.change if trial else np.zeros_like(self.gain))
        proposal = proposal if proposal and self._grounded(proposal) else None
        whole = proposal is not None and proposal.estimate.parts is sizing.parts
        self._settling.review(
            proposal, trial, turn.needed >= sizing.most, whole and sizing.complete
        )
        turn.done, turn.trial, turn.probes = True, None, []


def _rank(robot: int) -> int:
    """Order robots haphazardly, so that a long line of them does not wait one by one."""
    return robot * 2654435761 % 2**32
