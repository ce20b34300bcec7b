"""The default learner. Its turn is: probe, fit a critic, and try the change before keeping it."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.errors import InputError
from zo_formation.learning.course import Course, runaway_limit
from zo_formation.learning.critic.cost_parts import split_cost
from zo_formation.learning.critic.proposal import Proposal, best_proposal
from zo_formation.learning.critic.sizing import Sizing
from zo_formation.learning.episode import EpisodeCall, Observation, Snapshot, Status
from zo_formation.learning.feedback import Plan
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.settings import Settings

# Shares of the local cost.
_NEGLIGIBLE = 3e-4
_WORTHWHILE = 0.01
_PROBING_COST, _LEAST_PROBING_COST = 0.2, 0.03

_FIRST_RADIUS, _LARGEST_RADIUS = 0.5, 1.5  # In sizes of the gain.
_MOST_TRIALS, _MOST_HALVINGS = 3, 3
_FUTILE_TURNS = 2
FEWEST_STEPS = 5

_STARVED = "too few steps are left to learn from: data come late, or commands are overridden"


@dataclass
class _Habits:
    """What a robot carries from turn to turn, beside its gain."""

    batch: int
    radius: float = _FIRST_RADIUS
    peak: float = 0.0
    futile: int = 0
    converged: bool = False


@dataclass(eq=False)
class _Turn:
    """A robot's progress: it probes until it has a ``change``, then tries that until ``done``."""

    needed: int
    probes: list[Observation] = field(default_factory=list)
    radii: list[float] = field(default_factory=list)
    trials: list[Observation] = field(default_factory=list)
    proposal: Proposal | None = None
    change: Array | None = None
    halvings: int = 0
    done: bool = False
    starved: bool = False


class CriticLearner:
    """Block coordinate descent on one robot's gain, with steps from a critic of its local cost."""

    def __init__(self, local: LocalProblem, gain: Array, settings: Settings, seed: int) -> None:
        if local.problem.steps < FEWEST_STEPS:
            raise InputError(f"the critic needs episodes of at least {FEWEST_STEPS} steps")
        self._local, self._seed = local, seed
        self._parts = split_cost(local)
        self._sizing = Sizing(local)
        self._habits = _Habits(self._sizing.fewest)
        # Two robots of a cluster can move the same one downstream. They go one after the other.
        self._gives_way_to = [j for j in local.hears if _rank(j) < _rank(local.robot)]
        self._turn: _Turn | None = None
        self.gain = gain

    def plan(self, call: EpisodeCall) -> Plan:
        called = self._local.robot in call.active and call.active.isdisjoint(self._gives_way_to)
        if called and self._turn is None:
            self._turn = _Turn(self._habits.batch)
        if self._turn is None:
            return Plan(self.gain, self.gain)
        change = self._probes(call) if self._turn.change is None else self._turn.change
        return Plan(self.gain + change, self.gain, runaway_limit(self._local, self._habits.peak))

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        turn, habits = self._turn, self._habits
        if call.opening:
            habits.peak = max(habits.peak, Course.of(self._local, [seen]).peak)
        elif turn and turn.change is None:
            self._collect(turn, seen.copy())
        elif turn and not turn.done:
            self._judge(turn, seen.copy())
        return Status(
            *self._local.episode_costs(seen),
            wants_more=self._local.robot in call.active and not (turn and turn.done),
            settled=habits.converged or habits.futile >= _FUTILE_TURNS,
            failure=_STARVED if turn and turn.starved else "",
        )

    def end_turn(self, call: EpisodeCall) -> None:
        turn, self._turn = self._turn, None
        if turn and turn.done and turn.change is not None:
            self.gain = self.gain + turn.change

    def snapshot(self) -> Snapshot:
        return {"gain": self.gain, "habits": asdict(self._habits)}

    def restore(self, snapshot: Snapshot) -> None:
        self.gain, self._habits = snapshot["gain"], _Habits(**snapshot["habits"])
        self._turn = None

    def _probes(self, call: EpisodeCall) -> Array:
        """Draw a probe for each step, sized by the gain on each kind of state."""
        local, problem = self._local, self._local.problem
        sizes = np.sqrt((self.gain**2).reshape(-1, problem.state_size).mean(axis=0))
        if not sizes.all():
            sizes[sizes == 0] = 0.1 * (sizes.max() or problem.gain_worth(local.robot))
        rng = random_stream(self._seed, Stream.PROBE, local.robot, call.episode)
        directions = rng.standard_normal((problem.steps, *self.gain.shape))
        directions *= self._habits.radius * np.tile(sizes, len(local.senses))
        return directions

    def _collect(self, turn: _Turn, seen: Observation) -> None:
        habits = self._habits
        turn.probes.append(seen)
        turn.radii.append(habits.radius)
        if seen.cut_at is not None:
            habits.radius /= 2
        if len(turn.probes) < turn.needed:
            return
        ample = turn.needed >= self._sizing.ample
        proposal = best_proposal(self._local, self._parts, self.gain, turn.probes, ample)
        if proposal and (proposal.noise < proposal.signal or proposal.misfit < 1):
            self._resize_probes(turn, proposal, rough=ample and not proposal.exact)
        if turn.needed < (most := self._patience(proposal)):
            turn.needed = min(math.ceil(1.3 * turn.needed), most)
            return
        easy = proposal and proposal.misfit < 1e-4 and turn.needed == habits.batch
        habits.batch = max(int(0.9 * turn.needed), self._sizing.fewest) if easy else turn.needed
        habits.converged = bool(proposal and proposal.exact and proposal.saving < _NEGLIGIBLE)
        turn.starved = proposal is None and turn.needed == self._sizing.most
        turn.proposal = proposal
        turn.change = proposal.change() if proposal else np.zeros_like(self.gain)
        if not (turn.change.any() and np.isfinite(turn.change).all()):
            self._conclude(turn, keep=False)

    def _resize_probes(self, turn: _Turn, proposal: Proposal, rough: bool) -> None:
        """Aim at a set price. A rough critic is biased by large probes, which must then pay."""
        price = _PROBING_COST
        if rough:
            price = min(max(proposal.signal / 2, _LEAST_PROBING_COST), price)
        growth = math.sqrt(price / max(proposal.probing_cost, price / 4))
        radius = max(growth, 0.5) * math.sqrt(np.mean(np.square(turn.radii)))
        was_cut = any(seen.cut_at is not None for seen in turn.probes)
        self._habits.radius = min(radius, self._habits.radius if was_cut else _LARGEST_RADIUS)

    def _patience(self, proposal: Proposal | None) -> int:
        """Say how many probing episodes are worth spending in this turn, given the fit so far."""
        if proposal and proposal.exact:
            return 0
        if proposal and _stands_out(proposal):
            # An exact fit is worth waiting for, unless this one is nearly as good.
            return 0 if proposal.misfit < 0.05 else self._sizing.ample
        return min(math.ceil(1.6 * max(self._habits.batch, self._sizing.ample)), self._sizing.most)

    def _judge(self, turn: _Turn, seen: Observation) -> None:
        assert turn.proposal is not None
        assert turn.change is not None
        turn.trials.append(seen)
        verdict = seen.cut_at is None and _verdict(self._local, turn, turn.proposal, turn.change)
        if verdict is None and len(turn.trials) < _MOST_TRIALS:
            return
        if verdict or turn.halvings == _MOST_HALVINGS:
            self._conclude(turn, keep=bool(verdict))
        else:
            turn.change, turn.trials, turn.halvings = turn.change / 2, [], turn.halvings + 1

    def _conclude(self, turn: _Turn, keep: bool) -> None:
        habits = self._habits
        if not keep:
            turn.change, turn.trials = np.zeros_like(self.gain), []
        habits.peak = max(Course.of(self._local, seen).peak for seen in (turn.probes, turn.trials))
        if keep and turn.proposal and _stands_out(turn.proposal):
            habits.futile = 0
        elif habits.batch == self._sizing.most or turn.halvings:
            habits.futile += 1
        turn.done, turn.proposal, turn.probes, turn.trials = True, None, [], []


def _verdict(local: LocalProblem, turn: _Turn, proposal: Proposal, change: Array) -> bool | None:
    """Say whether the change is stable and no worse, or ``None`` while that is open."""
    course = Course.of(local, turn.trials)
    if course.late == math.inf:
        return None
    excess, error = proposal.excess(turn.trials)
    if excess > 0.5 + 2 * error:
        return False
    # A discount hides slow growth from the cost, so even a rough test is worth having then.
    tested = not course.gone and (proposal.exact or local.problem.discount < 1)
    doubtful = tested and not proposal.stabilises(change)
    if doubtful and (proposal.exact or proposal.stabilises(np.zeros_like(change))):
        return False
    if proposal.exact:  # A better gain can do worse from one start, but not by much.
        return excess < error + min(math.sqrt(proposal.signal) / 4, _WORTHWHILE) or None
    if len(turn.trials) < 2 or not course.fades(1.5 * Course.of(local, turn.probes).late):
        return None
    return excess < (len(turn.trials) - 1) * error or None


def _stands_out(proposal: Proposal) -> bool:
    return proposal.signal > max(3 * proposal.noise, _WORTHWHILE)


def _rank(robot: int) -> int:
    """Order robots haphazardly, so that a long line of them does not wait one by one."""
    return robot * 2654435761 % 2**32
