"""The verdict on the initial gain: never wrong, and plain about what the data cannot tell."""

from dataclasses import replace

import numpy as np
import pytest

import zo_formation as zo
from support.learning import Run, ring
from zo_formation.learning.episode import Observation
from zo_formation.learning.methods import local_problem
from zo_formation.learning.start_check import (
    NOTHING_MOVES,
    UNDECIDED_START,
    UNSTABLE_START,
    StartCheck,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def verdict(loop, seed, noise=0.0, start=1.0, told_start=None, valid_steps=50, units=1.0, push=0.0):
    """Judge one agent whose closed loop is ``loop``."""
    loop, rng = np.atleast_2d(loop), np.random.default_rng(seed)
    one = np.eye(len(loop))
    problem = zo.linear_team({1: loop}, {1: one}, {1: one}, {1: one}).problem
    problem = replace(problem, start_std=start if told_start is None else told_start)
    check = StartCheck(local_problem(problem, 1, "critic"), 0 * one)
    while True:
        states = noise * rng.standard_normal((50, len(loop)))
        states[0] = start * rng.standard_normal(len(loop))
        for step in range(1, 50):
            states[step] += loop @ states[step - 1] + push
        valid = np.arange(50) < valid_steps
        seen = Observation(units * states[:, None], np.zeros((50, 1)), 0 * states, valid=valid)
        if (found := check.objection(seen)) is not None:
            return found


def point_masses(position, velocity, angle=0.0):
    turn = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return np.eye(4) + np.eye(4, k=2) - np.kron([[0, 0], [position, velocity]], turn)


@pytest.mark.parametrize(
    ("loop", "options"),
    [
        (0.4, {"noise": 1.0}),
        (0.95, {"noise": 1.0}),
        (0.9, {"noise": 1e3, "start": 0.0}),
        (0.9, {"noise": 1e-3, "start": 0.0}),
        (0.9, {"start": 1e-4, "told_start": 0.0}),
        (point_masses(1e-4, 0.02), {}),
        (point_masses(1e-3, 0.05, angle=0.4), {}),
        (point_masses(0.1, 0.105), {}),
        (point_masses(1e-3, 0.05), {"noise": 0.01}),
        (point_masses(0.5, 1.0), {"noise": 1.0}),
        (point_masses(0.3, 0.8), {"push": [0, 0, 0.5, -0.2]}),  # Wind holds it off its place.
        (point_masses(0.3, 0.8), {"push": [0, 0, 0.5, -0.2], "noise": 0.01}),
        ([[1, 0.01], [-100, -0.5]], {"valid_steps": 8}),  # It swings, in units far apart.
    ],
)
def test_a_stable_gain_is_accepted(loop, options):
    assert {verdict(loop, seed, **options) for seed in range(8)} == {""}


@pytest.mark.parametrize("noise", [0.0, 1e-4, 0.1])
@pytest.mark.parametrize(
    "loop", [0.9999, point_masses(1e-6, 2e-3, angle=0.3), 0.97 * np.eye(6) + 0.3 * np.eye(6, k=1)]
)
def test_a_gain_that_is_barely_stable_is_never_called_unstable(loop, noise):
    assert {verdict(loop, seed, noise) for seed in range(2)} <= {"", UNDECIDED_START}


@pytest.mark.parametrize(
    ("loop", "options"),
    [
        (1.1, {"noise": 0.01}),
        (1.01, {"start": 1e-4, "told_start": 0.0}),
        (1.05, {"valid_steps": 10}),
        (point_masses(1, 3), {"noise": 1.0}),
        (point_masses(0.1, 0.098), {}),
        (point_masses(0.1, 0.1), {}),
        (point_masses(0, 1), {}),
        (point_masses(0, 0), {}),
    ],
)
def test_an_unstable_gain_is_called_so_where_the_data_prove_it(loop, options):
    assert verdict(loop, 0, **options) == UNSTABLE_START


@pytest.mark.parametrize("gain", [(0.1, 0.098), (0.1, 0.1), (0, 1), (0, 0)])
def test_through_noise_it_cannot_tell_a_marginal_gain_from_a_slow_one(gain):
    assert verdict(point_masses(*gain), 0, noise=0.01) == UNDECIDED_START


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("gain", [(0.3, 0.8), (1e-3, 0.05), (0.1, 0.09), (0, 1)])
def test_units_do_not_change_the_verdict(gain, noise):
    loop, units = point_masses(*gain), np.array([1e-4, 1e3, 1e3, 57.3])
    assert verdict(loop, 0, noise, units=units) == verdict(loop, 0, noise)


def test_says_so_when_nothing_moves():
    assert verdict(0.5, 0, start=0.0) == NOTHING_MOVES


@pytest.mark.parametrize("method", ["critic", "two_point"])
@pytest.mark.parametrize("gain", [(1e9, 1e9), (1, 3), (0.1, 0.098)])
def test_a_run_ends_before_any_probe(gain, method):
    run = Run(ring(*gain), method=method, episodes=30)
    assert run.outcome.state == "failed"
    assert run.outcome.reason.endswith(UNSTABLE_START)
    assert not any(call.active for call in run.history.calls)
