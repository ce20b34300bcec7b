"""The true cost of a gain on a plant of population_plants.py, and the least that its graph allows.

The cost is that of one start, and of an episode's worth of both noises, each followed until it has
died out. It shares no code with the package's own analysis.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

MOST_STEPS, MOST_HALVINGS, TOLERANCE = 300, 30, 1e-7
EPISODES_SIMULATED = 1000


def cost(plant, gain) -> float:
    """Return the cost of ``u = -gain y``, which is infinite for an unstable loop."""
    if plant.radius(gain) >= 1:
        return np.inf
    effort = gain.T @ plant.r @ gain
    states = _covariance(plant, gain)[: len(effort), : len(effort)]
    return float(np.sum((plant.q + effort) * states) + np.sum(effort * _sensor_noise(plant)))


def cost_with_memory(plant, policy, gain) -> float:
    """Return `cost` for a policy in SI units, by simulating it beside a static gain like it."""
    simulated = _simulated(plant, policy) / _simulated(plant, lambda reading: -reading @ gain.T)
    return simulated * cost(plant, gain)


def best_gain(plant, gain):
    """Descend from a stable gain by Gauss-Newton steps on the entries that may be used."""
    block = np.ones(np.array(gain.shape) // plant.agents)
    rows, columns = np.nonzero(np.kron(plant.senses, block))
    now, length = cost(plant, gain), 1.0
    for _ in range(MOST_STEPS):
        gradient, by_input, by_state = _derivatives(plant, gain)
        curvature = by_input[np.ix_(rows, rows)] * by_state[np.ix_(columns, columns)]
        step = np.zeros_like(gain)
        step[rows, columns] = -np.linalg.solve(curvature, gradient[rows, columns])
        length = min(2 * length, 1.0)
        for _ in range(MOST_HALVINGS):
            if (lower := cost(plant, gain + length * step)) < now:
                break
            length /= 2
        if not lower < now * (1 - TOLERANCE):
            break
        gain, now = gain + length * step, lower
    return gain


def _simulated(plant, policy) -> float:
    """Play many noisy episodes, and then let their errors die out; infinity if they do not."""
    (a, b), size, rng = plant.whole, len(plant.a), np.random.default_rng(0)
    state, stages = np.zeros((EPISODES_SIMULATED, len(a))), []
    state[:, :size] = plant.sizes * rng.standard_normal((len(state), size))
    for step in range(5 * plant.steps):
        x, noises = state[:, :size], np.zeros(2)
        if step < plant.steps:
            noises = plant.sizes * rng.standard_normal((2, len(state), size))
        u = policy(x + plant.sensor * noises[0])
        stages.append(np.sum(x @ plant.q * x) + np.sum(u @ plant.r * u))
        state = state @ a.T + u @ b.T
        state[:, :size] += plant.process * noises[1]
    return sum(stages) if stages[-1] < max(stages[: plant.steps]) / 100 else np.inf


def _derivatives(plant, gain):
    """Return half the gradient, and the two factors of Gauss and Newton's curvature."""
    (a, b), size = plant.whole, len(plant.a)
    weight = np.pad(plant.q + gain.T @ plant.r @ gain, (0, len(a) - size))
    value = linalg.solve_discrete_lyapunov(plant.loop(gain).T, weight)
    covariance = _covariance(plant, gain)
    by_input = plant.r + b.T @ value @ b
    by_state = covariance[:size, :size] + _sensor_noise(plant)
    return by_input @ gain @ by_state - b.T @ value @ a @ covariance[:, :size], by_input, by_state


def _covariance(plant, gain):
    """Return the sum over all steps of the whole state's covariance."""
    a, b = plant.whole
    pushes = plant.sizes**2 * (1 + plant.steps * plant.process**2)
    entering = np.diag(np.pad(pushes, (0, len(a) - len(pushes))))
    entering += b @ gain @ _sensor_noise(plant) @ gain.T @ b.T
    return linalg.solve_discrete_lyapunov(plant.loop(gain), entering)


def _sensor_noise(plant):
    return plant.steps * np.diag((plant.sensor * plant.sizes) ** 2)
