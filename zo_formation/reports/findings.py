"""The report's section on what each robot found out about itself, with ``local_model``."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from zo_formation.learning.local_model.model_learner import response_in
from zo_formation.learning.local_model.response import DEVIATIONS, Response, sensor_shares
from zo_formation.reports.markup import Html, note, table
from zo_formation.runs.folder import STATE, StoredRun

_MOST_ROBOTS_LISTED = 40
_HEADING = ("robot", "strength", "direction error", "delay", "motor lag", "input limit", "noise")
_NOTABLE = 0.25  # A smaller share may be chance.
_VELOCITY = slice(2, 4)


def findings_section(run: StoredRun) -> Iterator[Html]:
    """List each robot's fit, if the run's method makes any."""
    snapshots = run.state.checkpoint.learners
    if not snapshots or not all("experience" in snapshot for snapshot in snapshots.values()):
        return
    listed = sorted(snapshots)[:_MOST_ROBOTS_LISTED]
    rows = ((str(i), *_cells(response_in(snapshots[i]), run.scenario.dt)) for i in listed)
    yield table(rows, _HEADING)
    yield note(
        "Each robot fitted this to its own motion. Strength is the acceleration for a unit of "
        "command, with two standard errors. The direction error is the angle from a command to the "
        "acceleration that it gives. Delay is the time before a command acts, and lag the motors' "
        "time constant. A limit shows only once commands have passed it. "
        "Noise is the error of a step's predicted position and velocity."
    )
    if more := len(snapshots) - len(listed):
        yield note(f"{STATE} has the fits of {more:,} more robots.")


def _cells(response: Response | None, dt: float) -> tuple[str, ...]:
    if response is None or not response.clear:
        return "too few data to tell", *["-"] * (len(_HEADING) - 2)
    pushes = response.plausible.b[:, _VELOCITY].sum(axis=2) / dt
    left, sizes, right = np.linalg.svd(pushes)
    strength, *others = sizes.mean(axis=1)
    error = math.sqrt(np.mean((np.array(others) - strength) ** 2)) / DEVIATIONS if others else 0.0
    turn = left[0] @ right[0]
    angle = math.degrees(math.atan2(turn[1, 0], turn[0, 0]))
    last = response.delay + response.width - 1
    position, velocity = np.sqrt(response.noise.diagonal().clip(0).reshape(2, 2).mean(axis=1))
    noise = f"{position:.2g} m, {velocity:.2g} m/s" + _whose(response)
    return (
        f"{strength:.3f} ± {2 * error:.3f}",
        f"{round(angle)}°" if np.linalg.det(turn) > 0 else "mirrored",
        f"{response.delay * dt:.3g}{f' to {last * dt:.3g}' * (response.width > 1)} s",
        f"{-dt / math.log(response.pole):.2g} s" if response.pole else "none",
        f"{response.limit:.3g}" if response.limit else "none seen",
        "none" if response.exact else noise,
    )


def _whose(response: Response) -> str:
    share = min(sensor_shares(response.sensor, response.noise).mean(), 1.0)
    return f"; {share:.0%} from its sensor" if share >= _NOTABLE else ""
