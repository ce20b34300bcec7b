"""Print a random scenario of 4 to 15 robots, as used by learning_targets.py.

Nothing is filtered: scenario N is whatever seed N draws. Every initial gain stabilises.
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
import yaml

SHAPES = ("ring", "chain", "tree", "dag", "cyclic")


def generate(number: int) -> dict[str, Any]:
    """Return the contents of scenario file ``number``."""
    rng = np.random.default_rng([2107, number])
    shape = SHAPES[number % len(SHAPES)]
    robots = int(2 * rng.integers(2, 8) if shape == "ring" else rng.integers(4, 16))
    dt = float(rng.choice([0.1, 0.2, 0.5, 1.0]))
    strength, price, spread = (float(rng.choice([0.01, 1.0, 1.0, 100.0])) for _ in range(3))
    gains = [strength * _input_gain(rng) for _ in range(robots)]
    return {
        "format": 1,
        "name": f"{shape}{robots}_{number}",
        "robots": robots,
        "dt": dt,
        "graph": _graph(rng, shape, robots),
        "cost": {
            "position": price * _between(rng, 0.3, 3),
            "velocity": price * _between(rng, 0.3, 3),
            # Half of the time, effort is priced without regard to the strength of the motors.
            "effort": price * _between(rng, 0.1, 10) * (strength**2 if rng.random() < 0.5 else 1),
            "discount": float(rng.choice([1.0, 1.0, 0.99, 0.95, 0.9])),
        },
        "initial_gain": _initial_gain(rng, gains, dt, strength),
        "episode": {"steps": 50, "start_std": spread},
        "plant": {"input_gain": [gain.tolist() for gain in gains]},
    }


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _input_gain(rng: np.random.Generator) -> np.ndarray:
    angle = rng.uniform(-0.4, 0.4)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return rng.uniform(0.6, 1.2) * turn * rng.uniform(0.85, 1.15, 2)


def _graph(rng: np.random.Generator, shape: str, robots: int) -> dict[str, Any]:
    if shape == "ring":
        return {"pattern": "ring"}
    senses = {i: {i - 1 if shape == "chain" else _any(rng, i - 1)} for i in range(2, robots + 1)}
    edges = {(min(js), i) for i, js in senses.items()}
    if shape in ("dag", "cyclic"):
        for _ in range(robots // 3):
            i, j = sorted(rng.choice(robots, 2, replace=False) + 1)
            senses[int(j)].add(int(i))
            edges.add((int(i), int(j)))
    if shape == "cyclic":
        for i, j in sorted(edges):
            if rng.random() < 0.4:
                senses.setdefault(i, set()).add(j)
    for _ in range(rng.integers(3)):  # Pairs that pay for their distance without sensing it.
        i, j = sorted(rng.choice(robots, 2, replace=False) + 1)
        edges.add((int(i), int(j)))
    return {
        "leaders": sorted({1, *(_any(rng, robots) for _ in range(robots // 4))}),
        "cost_edges": [[i, j, _between(rng, 0.5, 2)] for i, j in sorted(edges)],
        "senses": {i: sorted(js) for i, js in sorted(senses.items())},
    }


def _any(rng: np.random.Generator, last: int) -> int:
    return int(rng.integers(1, last + 1))


def _initial_gain(
    rng: np.random.Generator, gains: list[np.ndarray], dt: float, strength: float
) -> dict[str, float]:
    """Draw until stable: that leaves anything from sluggish to barely damped."""
    drift = np.eye(4) + dt * np.eye(4, k=2)
    while True:
        frequency = _between(rng, 0.03, 1.0) / dt
        position = frequency**2 / strength
        velocity = 2 * _between(rng, 0.3, 1.5) * frequency / strength
        pushes = [np.kron([[0, 0], [position, velocity]], dt * gain) for gain in gains]
        if max(np.abs(np.linalg.eigvals(drift - push)).max() for push in pushes) < 0.995:
            return {"position": position, "velocity": velocity}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("number", type=int)
    print(yaml.safe_dump(generate(parser.parse_args().number), default_flow_style=None), end="")
