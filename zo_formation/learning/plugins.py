"""Learning methods that other packages add, through an entry point."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import InputError, RunError
from zo_formation.learning.episode import EpisodeCall, Observation, Snapshot, Status
from zo_formation.learning.feedback import Plan
from zo_formation.learning.learner import Learner, LearnerFactory
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.settings import Settings

GROUP = "zo_formation.methods"

_MEMBERS = ("gain", "plan", "observe", "end_turn", "snapshot", "restore")
_TRAITS = ("most_rounds", "hears_upstream", "paired")


@dataclass(frozen=True)
class Plugin:
    """Makes an installed method's learners."""

    name: str
    factory: LearnerFactory

    @property
    def traits(self) -> dict[str, Any]:
        """The fields of `Method` that the factory sets, as attributes of its own."""
        return {key: getattr(self.factory, key) for key in _TRAITS if hasattr(self.factory, key)}

    def __call__(self, local: LocalProblem, gain: Array, settings: Settings, seed: int) -> Learner:
        with _blame(self.name, "to start from (local, gain, settings, seed)", InputError):
            learner = self.factory(local, gain.copy(), settings, seed)
            if missing := [member for member in _MEMBERS if not hasattr(learner, member)]:
                raise TypeError(f"{type(learner).__name__} lacks {', '.join(missing)}")
            return _Checked(self.name, learner, gain.shape, local)


def installed_methods() -> list[str]:
    """Name the methods that installed packages offer."""
    return sorted({_spelt(entry.name) for entry in _entry_points()})


@cache
def load_method(name: str) -> Plugin:
    """Import an installed method; raise `InputError` if that fails."""
    entries = {e.value: e for e in _entry_points() if _spelt(e.name) == name}
    if not entries:
        raise InputError(f"no installed package offers the method {name!r}")
    if len(entries) > 1:
        raise InputError(f"the method {name} is both {' and '.join(entries)}; uninstall one")
    ((source, entry),) = entries.items()
    with _blame(name, f"to load from {source}", InputError):
        if not callable(factory := entry.load()):
            raise TypeError("the entry point must name a Learner class, as module:Class")
    return Plugin(name, factory)


def _entry_points() -> Any:
    from importlib import metadata  # Slow to import, and our own methods never need it.

    return metadata.entry_points(group=GROUP)


def _spelt(name: str) -> str:
    return name.lower().replace("-", "_")


class _Checked:
    """Holds a learner to the interface, and copies what it could change behind our back."""

    def __init__(
        self, name: str, learner: Learner, shape: tuple[int, ...], local: LocalProblem
    ) -> None:
        self._name, self._learner, self._shape = name, learner, shape
        self._local, self._steps = local, local.problem.steps
        self.gain = _finite(learner.gain, "gain", shape)

    def plan(self, call: EpisodeCall) -> Plan:
        with _blame(self._name, "in plan"):
            plan = _returned(self._learner.plan(call), Plan)
            gains = _finite(plan.gains, "Plan.gains", self._shape, (self._steps, *self._shape))
            fallback = _finite(plan.fallback, "Plan.fallback", self._shape)
            nudges = plan.nudges
            if nudges is not None:
                nudges = _finite(nudges, "Plan.nudges", (self._steps, self._shape[0]))
            return Plan(gains, fallback, float(plan.limit), nudges)

    def observe(self, call: EpisodeCall, seen: Observation) -> Status:
        try:
            with _blame(self._name, "in observe"):
                status: Status = _returned(self._learner.observe(call, seen.copy()), Status)
                costs = [status.local_cost, status.cost_share]
                cost, share = _finite(costs, "Status's costs", (2,)).tolist()
                more, settled = bool(status.wants_more), bool(status.settled)  # Not NumPy's.
                return replace(
                    status, local_cost=cost, cost_share=share, wants_more=more, settled=settled
                )
        except RunError as error:
            return Status(*self._local.episode_costs(seen), failure=str(error))

    def end_turn(self, call: EpisodeCall) -> None:
        with _blame(self._name, "in end_turn"):
            self._learner.end_turn(call)
            self._take_gain()

    def snapshot(self) -> Snapshot:
        with _blame(self._name, "in snapshot"):
            return dict(_storable(_returned(self._learner.snapshot(), dict)))

    def restore(self, snapshot: Snapshot) -> None:
        with _blame(self._name, "in restore", InputError):
            self._learner.restore(_storable(snapshot))
            self._take_gain()

    def _take_gain(self) -> None:
        gain = _finite(self._learner.gain, "gain", self._shape)
        if not np.array_equal(gain, self.gain):
            self.gain = gain


@contextlib.contextmanager
def _blame(name: str, where: str, kind: type[Exception] = RunError) -> Iterator[None]:
    """Turn any error in a method's own code into one of ours, which says where it arose."""
    try:
        yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}{_place(error)}"
        raise kind(f"the method {name} failed {where}: {cause}") from error


def _place(error: Exception) -> str:
    """Find the innermost line of the method's own code, rather than of ours or a library's."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename not in (__file__, contextlib.__file__)
        and "importlib" not in frame.filename
    ]
    own = [f for f in frames if Path(f.filename).parent == Path(frames[0].filename).parent]
    return f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""


def _returned(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"it must return a {kind.__name__}, not {type(value).__name__}")
    return value


def _finite(value: Any, what: str, *shapes: tuple[int, ...]) -> Array:
    values = np.array(value, dtype=float)
    if values.shape not in shapes:
        raise ValueError(f"{what} has shape {values.shape}, not {' or '.join(map(str, shapes))}")
    if not np.isfinite(values).all():
        raise ValueError(f"{what} must be finite")
    return values


def _storable(value: Any) -> Any:
    """Copy a snapshot as it would come back from a checkpoint."""
    if isinstance(value, np.ndarray):
        return value.astype(float)
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _storable(item) for key, item in value.items()}
    if value is None or isinstance(value, str | int | float | np.generic):
        return value
    raise TypeError(
        "a snapshot holds only numbers, text, arrays, lists, and dicts with text for keys; not "
        f"this {type(value).__name__}"
    )
