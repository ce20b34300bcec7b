"""The gain with which each robot starts: a cautious default, and what is wrong with a given one."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array
from zo_formation.scenario.model import PlantSpec, Scenario

LONGEST_DELAY_CHECKED = 10

_SLOWEST_MOTORS = 1.0  # Seconds.
_STEPS_TO_SPARE = 4
_HALVINGS_TRIED = 8
_ROUNDING = 1e-6


def cautious_gain(dt: float) -> tuple[float, float]:
    """Return position and velocity gains for critical damping with a time constant of 1 s + 4 dt.

    The second leaves room for slow motors, and the steps for delay and an unknown input gain.
    """
    rate = 1 / (_SLOWEST_MOTORS + _STEPS_TO_SPARE * dt)
    return _rounded(rate**2), _rounded(2 * rate)


def plant_or_ideal(scenario: Scenario) -> PlantSpec:
    """Return the scenario's plant, or without one, robots that accelerate exactly as told."""
    return scenario.plant or PlantSpec(np.tile(np.eye(2), (scenario.robots, 1, 1)))


def decay_rates(plant: PlantSpec, dt: float, kp: float, kv: float) -> Array:
    """Return each robot's spectral radius under a gain that couples no robots.

    For each eigenvalue ``c`` of a robot's ``C``, and with ``k = exp(-dt / motor_lag)``, its poles
    are the roots of ``z^delay (z - k) (z - 1)^2 + (1 - k) z dt c (kv (z - 1) + dt kp)``. They are
    found as ``w = z - 1``, since for a short step they crowd around 1.
    """
    polynomial = np.polynomial.polynomial
    gains, which = np.unique(np.linalg.eigvals(plant.input_gains).ravel(), return_inverse=True)
    follows = -math.expm1(-dt / plant.motor_lag) if plant.motor_lag else 1.0
    free = polynomial.polyfromroots([0, 0, -follows] + [-1] * plant.delay_steps)
    feedback = follows * dt * np.convolve([1, 1], [dt * kp, kv])
    companions = np.tile(polynomial.polycompanion(free).astype(gains.dtype), (len(gains), 1, 1))
    companions[:, :3, -1] -= np.multiply.outer(gains, feedback)
    radii = np.abs(1 + np.linalg.eigvals(companions)).max(axis=1)
    rates: Array = radii[which].reshape(-1, 2).max(axis=1)
    return rates


def plainly_stable(scenario: Scenario) -> bool:
    """Tell whether `decay_rates` vouches for the scenario's ``initial_gain``, beyond rounding."""
    gain = scenario.initial_position_gain, scenario.initial_velocity_gain
    return _stable(plant_or_ideal(scenario), scenario.dt, *gain, below=1 - _ROUNDING)


def stabilising_hint(scenario: Scenario) -> str:
    """Say why the scenario's ``initial_gain`` is not stable, and if possible, name one that is."""
    dt, kp, kv = scenario.dt, scenario.initial_position_gain, scenario.initial_velocity_gain
    plant = plant_or_ideal(scenario)
    astray = np.linalg.eigvals(plant.input_gains).real.min(axis=1) <= 0
    if astray.any():
        return (
            f"robot {astray.argmax() + 1}'s plant.input_gain is singular, or turns its commands by "
            "90 degrees or more, so no position and velocity gain can; start from saved gains"
        )
    if kp == 0:
        cause = "the position gain" if kv else "both gains"
        cause += " must be above zero, or errors never die out"
    elif kv <= dt * kp:
        cause = f"it has {'too little' if kv else 'no'} damping: velocity must be above "
        cause += f"dt * position, which is {dt * kp:.3g}"
    else:
        flaws = ["delay"] * bool(plant.delay_steps) + ["motor lag"] * bool(plant.motor_lag)
        culprit = "its position gain" if _stable(plant, dt, kp / 1000, kv) else "it"
        cause = f"{culprit} is too high for this {', '.join(['dt', *flaws])} and input gain"
    position, velocity = cautious_gain(dt)
    for slower in 0.5 ** np.arange(_HALVINGS_TRIED):
        for softer in (1, 1 / 4, 1 / 16):
            trial = _rounded(position * slower**2 * softer), _rounded(velocity * slower)
            if _stable(plant, dt, *trial):
                return f"{cause}; try {{position: {trial[0]:g}, velocity: {trial[1]:g}}}"
    return cause


def _stable(plant: PlantSpec, dt: float, kp: float, kv: float, below: float = 1.0) -> bool:
    checked = plant.delay_steps <= LONGEST_DELAY_CHECKED
    return checked and decay_rates(plant, dt, kp, kv).max() < below


def _rounded(gain: float) -> float:
    return float(f"{gain:.2g}")
