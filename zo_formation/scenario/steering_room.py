"""What a scenario's robots leave the target free to do."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from zo_formation.errors import InputError
from zo_formation.scenario.model import Scenario
from zo_formation.target.envelope import Arena, Envelope
from zo_formation.target.guidance import Guidance
from zo_formation.target.motion import Pose
from zo_formation.target.outcomes import Ticket

_RAMP_SECONDS, _FEWEST_PERIODS_IN_A_RAMP, _MOST_PERIODS_IN_A_RAMP = 1.5, 3, 1000
# The rest of a robot's speed or input is left for correcting its error.
_USUAL_SHARE, _LARGEST_SHARE = 0.6, 0.8


def guidance_of(scenario: Scenario, deployed: bool) -> Guidance:
    """Return the target. That of a deployed team is on its way, if the scenario gives it one."""
    settings, hardware = scenario.steering, scenario.hardware
    period = max(1, round(1e9 / hardware.rate if hardware else 1e9 * scenario.dt))
    guidance = Guidance(scenario.slots(), settings, envelope_of(scenario, period / 1e9), period)
    if not (deployed and (settings.waypoints or settings.follow)):
        return guidance
    guidance.start_at(complex(*scenario.target_position))
    goals = [Pose(0j)]
    for x, y, *heading in settings.waypoints:
        goals.append(Pose(complex(x, y), heading[0] if heading else goals[-1].heading))
    if settings.waypoints:
        guidance.go_to(goals[1:], Ticket("waypoints", expires=False))
    return guidance


def envelope_of(scenario: Scenario, period: float) -> Envelope:
    """Return the limits of slots that move on every ``period`` seconds."""
    asked, ramp, arena = scenario.steering.max_speed, _RAMP_SECONDS, None
    if hardware := scenario.hardware:
        most = hardware.point_speed
        speed = min(asked, _LARGEST_SHARE * most) if asked else _USUAL_SHARE * most
        tolerance = hardware.spacing / 4
        # A beacon is up to a tick old, and its robot may have driven on since.
        slack = hardware.max_speed * period
        arena = Arena(
            hardware.fence, hardware.spacing, _LARGEST_SHARE * hardware.barrier_rate, slack
        )
    else:
        speed = asked or max(1.0, 2 * math.hypot(*scenario.target_velocity))
        tolerance = max(scenario.start_std, speed * max(ramp, scenario.dt) / 3)
        if scenario.plant and scenario.plant.input_limit:
            weakest = min(1.0, np.linalg.svd(scenario.plant.input_gains, compute_uv=False).min())
            ramp = max(
                ramp, speed / (_USUAL_SHARE * scenario.plant.input_limit * max(weakest, 1e-9))
            )
    periods = min(
        max(math.ceil(ramp / period - 1e-9), _FEWEST_PERIODS_IN_A_RAMP), _MOST_PERIODS_IN_A_RAMP
    )
    return Envelope(speed, periods * period, tolerance, arena)


def misfits(scenario: Scenario) -> Iterator[str]:
    """Say why the scenario's waypoints cannot be driven, if they cannot."""
    try:
        if scenario.steering.waypoints:
            guidance_of(scenario, deployed=True)
    except InputError as error:
        yield f"target.waypoints cannot be driven, as {error}"
