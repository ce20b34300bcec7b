"""A guard around the paper's learner, which decides by what its robot hears."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Protocol

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import EpisodeCall, Observation, Snapshot, Status
from zo_formation.learning.feedback import Plan
from zo_formation.learning.learner import Learner
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.paper.course import Course, runaway_limit

GAVE_UP = "every update that it tried was taken back; try a smaller radius or step"

_WINDOW = 60
_WORSE_DEVIATIONS = 4.0
_RECOVERY = 1.02
_LEAST_CAUTION = 1e-4  # Here a robot has given up: whatever it tries is taken back.


class CautiousLearner(Learner, Protocol):
    """A learner whose probes and steps are multiplied by ``caution``."""

    caution: float

    @property
    def gain(self) -> Array:
        """The gain, which is static."""


@dataclass
class _Record:
    """What a guard remembers of earlier turns. ``best`` is a window's mean log cost.

    ``peak`` and ``late`` are a `Course`'s, in units of a start's variance if that is known.
    """

    caution: float = 1.0
    peak: float = 0.0
    late: float = 0.0
    best: float | None = None
    window: list[float] = field(default_factory=list)


class Guarded:
    """Cuts runaway probes short, and takes back updates that prove unstable or worse.

    An update is validated in the next turn, which costs no episodes when that turn is another
    cluster's. Until it has passed, `gain` is the one before it.
    """

    def __init__(self, learner: CautiousLearner, local: LocalProblem) -> None:
        self._learner, self._local = learner, local
        self._record = _Record()
        self._unit = local.problem.start_std**2 or 1.0
        self._good = self._best = learner.snapshot()
        self._failed = False
        self.gain = learner.gain

    def plan(self, call: EpisodeCall) -> Plan:
        self._learner.caution = self._record.caution
        plan = self._learner.plan(self._passed_on(call))
        if not self._unvalidated and self._local.robot not in call.active:
            return plan
        limit = runaway_limit(self._local, self._record.peak * self._unit)
        return Plan(plan.gains, self.gain, limit)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        record, status = self._record, self._learner.observe(self._passed_on(call), seen)
        if record.caution == _LEAST_CAUTION:
            status = replace(status, settled=True, reason=GAVE_UP)
        if seen.cut_at is not None:
            self._failed = True
            return replace(status, wants_more=False)
        if call.opening or self._unvalidated:
            course = Course.of(self._local, [seen])
            if not call.opening and not course.fades(record.late * self._unit):
                self._failed = True
            elif call.opening and course.late < math.inf:
                record.peak = max(record.peak, course.peak / self._unit)
                record.late = max(record.late, 4 * course.late / self._unit)
        if status.local_cost > 0 and (seen.valid_steps.all() or seen.ended_early):
            record.window.append(math.log(status.local_cost))
        return status

    def end_turn(self, call: EpisodeCall) -> None:
        record, tried = self._record, self._unvalidated
        self._learner.end_turn(self._passed_on(call))
        # A leap as long as the gain itself would do its harm before it could be cut short.
        longest = float(np.abs(self.gain).max()) or math.inf
        leaps = not (tried or np.abs(self._learner.gain - self.gain).max() < longest)
        if self._failed or leaps:
            self._take_back(self._good)
        elif tried or not self._unvalidated:
            self._good, self.gain = self._learner.snapshot(), self._learner.gain
            record.caution = min(record.caution * (_RECOVERY if tried else 1.0), 1.0)
        self._failed = False
        if len(record.window) >= _WINDOW:
            self._review()

    def snapshot(self) -> Snapshot:
        states = {"learner": self._learner.snapshot(), "good": self._good, "best": self._best}
        return {"gain": self.gain, "record": asdict(self._record), **states}

    def restore(self, snapshot: Snapshot) -> None:
        self._learner.restore(snapshot["learner"])
        self.gain, self._good, self._best = snapshot["gain"], snapshot["good"], snapshot["best"]
        self._record = _Record(**snapshot["record"])
        self._record.window, self._failed = list(self._record.window), False

    @property
    def _unvalidated(self) -> bool:
        return not np.array_equal(self._learner.gain, self.gain)

    def _passed_on(self, call: EpisodeCall) -> EpisodeCall:
        """Make the learner sit out a turn that comes before its last update was tried."""
        if self._local.robot in call.active and self._unvalidated:
            return replace(call, active=call.active - {self._local.robot})
        return call

    def _review(self) -> None:
        """Go back to the best gain so far after a slow climb, which no one episode shows."""
        record = self._record
        mean = float(np.mean(record.window))
        error = float(np.std(record.window)) * math.sqrt(2 / len(record.window))
        record.window = []
        if record.best is None or mean < record.best:
            record.best, self._best = mean, self._good
        elif mean > record.best + _WORSE_DEVIATIONS * error:
            self._take_back(self._best)
            record.best += error

    def _take_back(self, snapshot: Snapshot) -> None:
        self._learner.restore(snapshot)
        self._record.caution = max(self._record.caution / 2, _LEAST_CAUTION)
