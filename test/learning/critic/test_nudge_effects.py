"""What a robot reads from its nudges alone: when they act, and what they cost."""

import numpy as np
import pytest

import zo_formation as zo
from zo_formation.learning.critic.estimate import Estimate
from zo_formation.learning.critic.lateness import Lateness
from zo_formation.learning.critic.sizing import Sizing
from zo_formation.learning.critic.views import Batch, View
from zo_formation.learning.episode import Observation
from zo_formation.learning.methods import local_problem

LOCAL = local_problem(zo.linear_team({1: 0.5}, {1: 1}, {1: 1}, {1: 1e-3}).problem, 1, "critic")


def probed(pole, nudge, delay=0, strength=1.0, episodes=30):
    """Nudge one state that noise drives, under a gain of zero."""
    rng, seen = np.random.default_rng(0), []
    for _ in range(episodes):
        inputs, states = nudge * rng.standard_normal((50, 1)), rng.standard_normal((50, 1))
        for step in range(49):
            push = strength * inputs[step - delay] if step >= delay else 0.0
            states[step + 1] += pole * states[step] + push
        seen.append(Observation(states[:, None], 1e-3 * inputs**2, inputs))
    return Batch(LOCAL, np.zeros((1, 1)), seen)


@pytest.mark.parametrize(
    ("delay", "strength", "found"), [(0, 1, 0), (1, 1, 1), (3, 1, 3), (0, 0, None)]
)
def test_finds_how_late_nudges_act(delay, strength, found):
    lateness = Lateness()
    lateness.add(probed(0.9, 0.5, delay, strength))
    assert lateness.steps == found


def test_prices_small_nudges_on_a_slow_plant():
    estimate = Estimate(probed(0.95, 0.2, episodes=100), Sizing(LOCAL).parts, View())
    error = np.linalg.norm(estimate.curvature_errors)
    assert estimate.curvature.item() == pytest.approx(1 / (1 - 0.95**2), abs=3 * error)
    assert error < 0.7 * np.linalg.norm(estimate.critics[0].curvature_errors)
