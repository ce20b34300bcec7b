"""The default learner. Its turn is: probe, fit a critic, and try the change before keeping it."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.learning.bellman import unknowns
from zo_formation.learning.cost_parts import group_terms, split_cost
from zo_formation.learning.episode import Cue, Observation, Plan, Snapshot, Status
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.proposal import Proposal
from zo_formation.learning.stability import Course, runaway_limit

_EQUATIONS_PER_EPISODE = 14  # Late steps mostly repeat what earlier ones said.
_LONGEST_BATCH = 8  # In first batches.
_MOST_STEPS = 10_000
_MOST_NOISE = 0.3  # As a share of the signal.
_NEGLIGIBLE = 5e-4  # As a share of the local cost, like the next.
_PROBING_COST = 0.2
_FIRST_RADIUS, _LARGEST_RADIUS = 0.5, 1.5
_MOST_TRIALS, _MOST_HALVINGS = 3, 3
_FUTILE_TURNS = 2
LOG = None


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
    """A robot's progress through its own turn. With a ``change``, it has stopped probing."""

    needed: int
    most: int
    probes: list[Observation] = field(default_factory=list)
    trials: list[Observation] = field(default_factory=list)
    proposal: Proposal | None = None
    change: Array | None = None
    halvings: int = 0
    done: bool = False


class CriticLearner:
    """Block coordinate descent on one robot's gain, with steps from a critic of its local cost."""

    def __init__(self, local: LocalProblem, gain: Array, seed: int) -> None:
        self._local, self._seed = local, seed
        self._parts = split_cost(local)
        self._first_batch, self._longest_batch = batch_range(local)
        self._habits = _Habits(self._first_batch)
        self._rivals = [j for j in local.hears if _rank(j) < _rank(local.robot)]
        self._turn: _Turn | None = None
        self.gain = gain

    def plan(self, cue: Cue) -> Plan:
        # Two robots of a cluster can move the same one downstream. They go one after the other.
        if self._turn is None and self._local.robot in cue.active and not self._waits(cue):
            batch = self._habits.batch
            self._turn = _Turn(batch, min(2 * batch, self._longest_batch))
        turn = self._turn
        if turn is None:
            return Plan(self.gain, self.gain)
        change = self._probes(cue) if turn.change is None else turn.change
        return Plan(self.gain + change, self.gain, runaway_limit(self._local, self._habits.peak))

    def observe(self, cue: Cue, seen: Observation) -> Status:
        turn, habits = self._turn, self._habits
        if cue.opening:
            habits.peak = max(habits.peak, Course.of(self._local, [seen]).peak)
        if turn and turn.change is None:
            self._collect(turn, seen.copy())
        elif turn and not turn.done:
            self._judge(turn, seen.copy())
        return Status(
            *self._local.episode_costs(seen),
            wants_more=self._local.robot in cue.active and not (turn and turn.done),
            settled=habits.converged or habits.futile >= _FUTILE_TURNS,
        )

    def end_turn(self, cue: Cue) -> None:
        turn, self._turn = self._turn, None
        if turn and turn.done and turn.change is not None:
            self.gain = self.gain + turn.change

    def snapshot(self) -> Snapshot:
        return {"gain": self.gain, "habits": asdict(self._habits)}

    def restore(self, snapshot: Snapshot) -> None:
        self.gain, self._habits = snapshot["gain"], _Habits(**snapshot["habits"])
        self._turn = None

    def _waits(self, cue: Cue) -> bool:
        return not cue.active.isdisjoint(self._rivals)

    def _probes(self, cue: Cue) -> Array:
        """Draw a probe for each step, sized by the gain on each kind of state."""
        local, problem = self._local, self._local.problem
        sizes = np.sqrt((self.gain**2).reshape(-1, problem.state_size).mean(axis=0))
        if not sizes.all():  # A zero has no size, but the cost says what input a state is worth.
            state_weight = np.trace(problem.state_weights[local.robot, local.robot])
            worth = math.sqrt(state_weight / np.trace(problem.input_weights[local.robot]))
            sizes[sizes == 0] = 0.1 * (sizes.max() or worth or 1.0)
        rng = random_stream(self._seed, Stream.PROBE, local.robot, cue.episode)
        directions = rng.standard_normal((problem.steps, *self.gain.shape))
        return directions * (self._habits.radius * np.tile(sizes, len(local.senses)))

    def _collect(self, turn: _Turn, seen: Observation) -> None:
        habits = self._habits
        turn.probes.append(seen)
        if seen.cut_at is not None:
            habits.radius /= 2
        if len(turn.probes) < turn.needed:
            return
        proposal = self._fit(turn)
        if proposal:
            ratio = _PROBING_COST / max(proposal.probing_cost, _PROBING_COST / 4)
            if proposal.noise < proposal.signal or proposal.misfit < 1:
                habits.radius = min(habits.radius * math.sqrt(max(ratio, 0.25)), _LARGEST_RADIUS)
            if LOG is not None:
                LOG.append(
                    (
                        self._local.robot,
                        len(turn.probes),
                        "sig",
                        proposal.signal,
                        "n/s",
                        proposal.noise / proposal.signal,
                        "mis",
                        proposal.misfit,
                        "q",
                        proposal.probing_cost,
                        "r",
                        habits.radius,
                    )
                )
        clear = proposal and proposal.noise < max(_MOST_NOISE * proposal.signal, _NEGLIGIBLE / 4)
        if not clear and turn.needed < turn.most:
            turn.needed = min(math.ceil(1.3 * turn.needed), turn.most)
            return
        easy = proposal and proposal.misfit < 1e-5 and turn.needed == habits.batch
        habits.batch = max(int(0.9 * turn.needed), self._first_batch) if easy else turn.needed
        habits.converged = bool(proposal and clear and proposal.signal < _NEGLIGIBLE)
        turn.proposal = proposal
        turn.change = proposal.change() if proposal else np.zeros_like(self.gain)
        if not (turn.change.any() and np.isfinite(turn.change).all()):
            self._conclude(turn, keep=False)

    def _fit(self, turn: _Turn) -> Proposal | None:
        valid = np.array([seen.valid_steps for seen in turn.probes])
        if np.count_nonzero((valid[:, 1:] & valid[:, :-1]).any(axis=1)) < 3:
            return None
        try:
            return Proposal(self._local, self._parts, self.gain, turn.probes)
        except np.linalg.LinAlgError:
            return None

    def _judge(self, turn: _Turn, seen: Observation) -> None:
        turn.trials.append(seen)
        verdict = False if seen.cut_at is not None else self._verdict(turn)
        if LOG is not None:
            LOG.append(
                (
                    self._local.robot,
                    "trial",
                    verdict,
                    seen.cut_at,
                    *turn.proposal.excess(turn.trials),
                )
            )
        if verdict is None and len(turn.trials) < _MOST_TRIALS:
            return
        if verdict or turn.halvings == _MOST_HALVINGS:
            self._conclude(turn, keep=bool(verdict))
        elif turn.change is not None:
            turn.change, turn.trials, turn.halvings = turn.change / 2, [], turn.halvings + 1

    def _verdict(self, turn: _Turn) -> bool | None:
        """Say whether the change is stable and no worse, or ``None`` if that is still open."""
        proposal, trials = turn.proposal, turn.trials
        assert proposal is not None
        assert turn.change is not None
        course = Course.of(self._local, trials)
        if proposal.exact and not course.gone and not proposal.stabilises(turn.change):
            return False
        excess, error = proposal.excess(trials)
        if excess > 0.5 + 2 * error:
            return False
        if course.late == math.inf:
            return None
        if not proposal.exact:
            if len(trials) < 2 or not course.fades(Course.of(self._local, turn.probes)):
                return None
        # A better gain can do worse from one start, by about the root of what it saves.
        luck = error + (math.sqrt(proposal.signal) / 4 if proposal.exact else 0.0)
        return True if excess < min(luck, 0.05) else None

    def _conclude(self, turn: _Turn, keep: bool) -> None:
        habits, proposal = self._habits, turn.proposal
        habits.peak = Course.of(self._local, turn.probes).peak
        if keep:
            habits.peak = max(habits.peak, Course.of(self._local, turn.trials).peak)
        else:
            turn.change = np.zeros_like(self.gain)
        if keep and proposal and proposal.signal > max(3 * proposal.noise, 0.01):
            habits.futile = 0
        elif habits.batch == self._longest_batch or turn.halvings:
            habits.futile += 1
        turn.done, turn.proposal, turn.probes, turn.trials = True, None, [], []


def batch_range(local: LocalProblem) -> tuple[int, int]:
    """Return the fewest and the most episodes that a robot probes for in one turn."""
    problem = local.problem
    entries = max(map(len, group_terms(local))) * problem.state_size
    equations = min(_EQUATIONS_PER_EPISODE, max(problem.steps - 1, 1))
    fewest = max(math.ceil(unknowns(entries, problem.input_size) / equations), 5)
    return fewest, max(min(_LONGEST_BATCH * fewest, _MOST_STEPS // problem.steps), 2 * fewest)


def _rank(robot: int) -> int:
    """Order robots haphazardly, so that a long line of them does not wait one by one."""
    return robot * 2654435761 % 2**32
