"""Seeded multi-agent plants of seven physical families, with the flaws that real ones have.

`draw` gives a plant in SI units, together with the units in which a learner is shown it.
population.py learns on these plants, and judges the result.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

MOST_FIRST_GAINS = 100


@dataclass(frozen=True, eq=False)
class Physics:
    """``dx/dt = a x + b u`` for a whole team, sampled every ``dt`` seconds.

    ``weights`` and ``sizes`` are the cost and the usual size of each of one agent's entries.
    In a ``formation``, the differences between linked agents cost more than their own errors.
    """

    a: np.ndarray
    b: np.ndarray
    dt: float
    weights: list[float]
    sizes: list[float]
    effort: float
    formation: bool = False


@dataclass(frozen=True, eq=False)
class Plant:
    """``x(t+1) = a x + b u`` in SI units, with the cost ``x' q x + u' r u``.

    Attributes
    ----------
    senses, coupled
        For each agent, whose states enter its input, and whose enter its dynamics.
    sizes
        Each entry's deviation at the start of an episode.
    process, sensor
        The deviations of the noises in a step, as shares of ``sizes``.
    delay, lag
        The steps that a command takes to arrive, and the motors' time constant in steps.
    state_units, input_unit, cost_unit
        What a learner is shown for one SI unit.
    first
        The first gain, of ``u = -first x``.
    """

    seed: int
    family: str
    a: np.ndarray
    b: np.ndarray
    q: np.ndarray
    r: np.ndarray
    senses: np.ndarray
    coupled: np.ndarray
    sizes: np.ndarray
    steps: int
    process: float
    sensor: float
    delay: int
    lag: float
    state_units: np.ndarray
    input_unit: float
    cost_unit: float
    first: np.ndarray | None = None

    @property
    def agents(self) -> int:
        return len(self.senses)

    @cached_property
    def whole(self) -> tuple[np.ndarray, np.ndarray]:
        """Return ``a`` and ``b`` with motors and commands in transit after the agents' states."""
        a, b = self.a, self.b
        one = np.eye(b.shape[1])
        if self.lag:
            kept = np.exp(-1 / self.lag)
            a = np.block([[a, kept * b], [0 * b.T, kept * one]])
            b = (1 - kept) * np.vstack([b, one])
        for _ in range(self.delay):
            a, b = np.block([[a, b], [0 * b.T, 0 * one]]), np.vstack([0 * b, one])
        return a, b

    def loop(self, gain) -> np.ndarray:
        """Return the whole closed loop's matrix."""
        a, b = self.whole
        return a - np.pad(b @ gain, [(0, 0), (0, len(a) - len(self.a))])

    def radius(self, gain) -> float:
        """Return the closed loop's spectral radius."""
        return float(np.abs(np.linalg.eigvals(self.loop(gain))).max())

    def in_si(self) -> Plant:
        """Return the same plant, shown to a learner as it is."""
        return replace(self, state_units=1 + 0 * self.sizes, input_unit=1.0, cost_unit=1.0)


def rovers(rng, ties):
    """Planar vehicles with drag, pushed by forces: x, y and their rates."""
    masses, drags = _alike(rng, ties, 2, 40), _alike(rng, ties, 0.05, 1.5)
    a = _blocks(np.kron([[0, 1], [0, -drag]], np.eye(2)) for drag in drags)
    b = _blocks(np.kron([[0], [1 / mass]], np.eye(2)) for mass in masses)
    dt, effort = _between(rng, 0.05, 0.4), masses.mean() ** -2
    return Physics(a, b, dt, [1, 1, 0.2, 0.2], [0.8, 0.8, 0.4, 0.4], effort, formation=True)


def convoy(rng, ties):
    """Lorries in a line: the gap to the one ahead, speed, and the engine's acceleration."""
    engines = _alike(rng, ties, 0.25, 0.8)
    a = _blocks([[0, -1, 0], [0, -0.02, 1], [0, 0, -1 / engine]] for engine in engines)
    for follower in range(1, len(ties)):
        a[3 * follower, 3 * follower - 2] = 1
    b = _blocks([[0], [0], [1 / engine]] for engine in engines)
    return Physics(a, b, _between(rng, 0.1, 0.3), [1, 0.5, 0], [3, 1, 0.4], 1)


def masses(rng, ties):
    """Lightly damped masses, on springs to the ground and to each other."""
    weights, grounds = _alike(rng, ties, 0.5, 4), _alike(rng, ties, 0.3, 3)
    stiffness = (np.diag(grounds) + _between(rng, 0.3, 2) * _laplacian(ties)) / weights[:, None]
    a = _second_order(stiffness, _alike(rng, ties, 0.01, 0.2))
    b = _blocks([[0], [1 / weight]] for weight in weights)
    return Physics(a, b, _between(rng, 0.1, 0.3), [1, 0.3], [0.2, 0.2], 0.5)


def generators(rng, ties):
    """Swing equations, of angle and frequency. The last machine is tied to a stiff grid."""
    inertias, lines = _alike(rng, ties, 0.08, 0.4), _laplacian(ties)
    lines[-1, -1] += 1.5
    a = _second_order(lines / inertias[:, None], _alike(rng, ties, 0.2, 1.5))
    b = _blocks([[0], [1 / inertia]] for inertia in inertias)
    return Physics(a, b, _between(rng, 0.03, 0.1), [1, 0.3], [0.15, 0.4], 1)


def rooms(rng, ties):
    """Rooms that share walls, each heated through its floor, whose own warmth costs nothing."""
    floors = _alike(rng, ties, 0.4, 1.5)
    a = _blocks([[-1.1, 0.8], [0.8 / floor, -0.9 / floor]] for floor in floors)
    a -= np.kron(0.3 * _laplacian(ties), [[1, 0], [0, 0]])
    b = _blocks([[0], [1 / floor]] for floor in floors)
    return Physics(a, b, _between(rng, 0.1, 0.4), [1, 0], [1.5, 3], 0.05)


def balancers(rng, ties):
    """Inverted pendulums whose tips are joined by weak springs."""
    lengths = _alike(rng, ties, 0.6, 2.5)
    stiffness = _between(rng, 0.3, 3) * _laplacian(ties) - np.diag(9.81 / lengths)
    b = _blocks([[0], [1 / length**2]] for length in lengths)
    a = _second_order(stiffness, 0.05 + 0 * lengths)
    return Physics(a, b, _between(rng, 0.02, 0.07), [1, 0.05], [0.08, 0.25], 0.01)


def drones(rng, ties):
    """Multirotors that move sideways by tilting: position, speed, tilt and its rate."""
    one = np.diag([1, 9.81, 1], k=1) - np.diag([0, 0.1, 0, 0.5])
    b = _blocks([[0], [0], [0], [agility]] for agility in _alike(rng, ties, 4, 15))
    dt, sizes = _between(rng, 0.04, 0.1), [0.4, 0.3, 0.06, 0.2]
    return Physics(_blocks([one] * len(ties)), b, dt, [1, 0.2, 0.5, 0], sizes, 0.2, formation=True)


FAMILIES = rovers, convoy, masses, generators, rooms, balancers, drones


def draw(seed, **changes) -> Plant | None:
    """Return a plant, or ``None`` if no first gain was found for it.

    ``changes`` replace what was drawn for ``steps``, ``process``, ``sensor``, ``delay`` or ``lag``.
    """
    rng, family = np.random.default_rng([seed, 0x706F70]), FAMILIES[seed % len(FAMILIES)]
    agents = int(rng.integers(2, 8))
    links = _links(rng, agents, line=family is convoy)
    strengths = np.triu(rng.uniform(0.6, 1.4, links.shape))
    physics = family(rng, links * (strengths + strengths.T))
    a, b, coupled = _sampled(physics, agents)
    shared = _laplacian(links) + 0.4 * np.eye(agents) if physics.formation else np.eye(agents)
    heard = np.tril(links) if rng.random() < 0.3 else links
    mixed_units = rng.random() < 0.5

    def sometimes(chance, value):
        return value if rng.random() < chance else 0

    def unit(*choices):
        return float(rng.choice(choices)) ** mixed_units

    plant = Plant(
        seed,
        family.__name__,
        a,
        b,
        q=np.kron(shared, np.diag(physics.weights)),
        r=physics.effort * _between(rng, 0.1, 10) * np.eye(b.shape[1]),
        senses=heard + np.eye(agents) > 0,
        coupled=coupled,
        sizes=np.tile(physics.sizes, agents).astype(float),
        steps=int(rng.choice([40, 50, 100])),
        process=sometimes(0.75, _between(rng, 0.003, 0.1)),
        sensor=sometimes(0.65, _between(rng, 0.003, 0.1)),
        delay=sometimes(0.4, int(rng.integers(1, 4))),
        lag=sometimes(0.35, rng.uniform(0.5, 3)),
        state_units=np.tile([unit(1, 100, 1000, 57.3, 1e-3) for _ in physics.sizes], agents),
        input_unit=unit(1, 1e-3, 100),
        cost_unit=_between(rng, 1e-3, 1e3),
    )
    return _with_first_gain(rng, replace(plant, **changes))


def _with_first_gain(rng, plant):
    """Design each agent alone, for wrong weights, until errors shrink within an episode."""
    states, inputs = (np.split(np.arange(size), plant.agents) for size in plant.b.shape)
    for _ in range(MOST_FIRST_GAINS):
        timidity = _between(rng, 0.03, 300)
        skew = np.array([_between(rng, 0.1, 10) for _ in states[0]])
        gains = []
        for x, u in zip(states, inputs, strict=True):
            a, b, r = plant.a[np.ix_(x, x)], plant.b[np.ix_(x, u)], timidity * plant.r[np.ix_(u, u)]
            value = linalg.solve_discrete_are(a, b, np.diag(skew * (plant.q[x, x] + 0.02)), r)
            gains.append(np.linalg.solve(r + b.T @ value @ b, b.T @ value @ a))
        if plant.radius(first := _blocks(gains)) ** plant.steps < 1 / np.e:
            return replace(plant, first=first)
    return None


def _links(rng, agents, line):
    """Join each agent to an earlier one, and a few to a second."""
    links = np.zeros((agents, agents))
    for agent in range(1, agents):
        earlier = [agent - 1] if line else rng.integers(agent, size=1 + (rng.random() < 0.25))
        links[agent, earlier] = 1
    return links + links.T


def _sampled(physics, agents):
    """Sample each agent with its input and the others' states held, so that zeros stay zeros."""
    size = len(physics.a)
    own = physics.a * np.kron(np.eye(agents), np.ones((size // agents,) * 2))
    flow = linalg.expm(physics.dt * np.block([[own, np.eye(size)], [np.zeros((size, 2 * size))]]))
    drift, push = np.hsplit(flow[:size], 2)
    coupled = physics.a.reshape(agents, -1, agents, size // agents).any(axis=(1, 3))
    return drift + push @ (physics.a - own), push @ physics.b, coupled


def _second_order(stiffness, damping):
    speeds = np.kron(np.eye(len(damping)), [[0, 1], [0, 0]])
    return speeds - np.kron(stiffness, [[0, 0], [1, 0]]) - np.diag(np.kron(damping, [0, 1]))


def _laplacian(ties):
    return np.diag(ties.sum(axis=1)) - ties


def _blocks(blocks):
    return linalg.block_diag(*(np.array(block, dtype=float) for block in blocks))


def _between(rng, low, high):
    """Draw evenly on a logarithmic scale."""
    return low * (high / low) ** rng.random()


def _alike(rng, ties, low, high):
    """Draw a value for the team, and let each agent differ from it."""
    return _between(rng, low, high) * rng.uniform(0.7, 1.4, len(ties))
