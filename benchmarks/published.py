"""Seven LQR problems from the literature, in which noise drives the state.

Each says what its source gives, and what is ours. Episodes have 50 steps, and starts have unit
variance. Run as a script, this prints each problem's first and best cost.
"""

from __future__ import annotations

import numpy as np
from judged import Judged
from scipy import linalg

import zo_formation as zo


def laplacian(state_weight=1e-3, **changes) -> Judged:
    """Three slightly unstable nodes, from Dean, Mania, Matni, Recht and Tu, arXiv:1710.01688.

    The initial gain is ours.
    """
    one = np.eye(3)
    a = 1.01 * one + 0.01 * _line(3)
    return _judged(a, one, state_weight * one, one, np.ones((3, 3)), 0.15 * one, 1.0, changes)


def deepo(**changes) -> Judged:
    """That plant with ``Q = I``, after Zhao et al., arXiv:2401.14871 (not checked against it)."""
    return laplacian(1.0, **changes)


def hvac4(**changes) -> Judged:
    """Four rooms in a square, from Li, Tang, Zhang and Li, arXiv:1912.09135.

    We leave out the set point and the constant heat loads. Each room senses only itself.
    """
    seconds, capacity, one = 60.0, 200.0, np.eye(4)
    walls = np.kron(_line(2), np.eye(2)) + np.kron(np.eye(2), _line(2))
    b = seconds / capacity * one
    a = one - b @ (one + _laplacian(walls))
    return _judged(a, b, one, 0.01 * one, one, 0 * one, 2.5 * seconds**0.5 / capacity, changes)


def sls_chain(nodes=10, **changes) -> Judged:
    """The doubly stochastic chain of Caltech's SLS toolbox. Sensing and initial gain are ours."""
    one, line = np.eye(nodes), _line(nodes)
    return _judged(one - 0.4 * _laplacian(line), one, one, one, line, 0.1 * one, 1.0, changes)


def tanks(**changes) -> Judged:
    """Johansson's four tanks at their minimum-phase point (valves and pumps not checked).

    An agent is a pump and the two tanks that it fills. Period, cost, gain and noise are ours.
    """
    a = np.diag(-1 / np.array([62.0, 30.0, 90.0, 23.0]))
    a[0, 3], a[2, 1] = -a[3, 3], -a[1, 1]  # Each upper tank drains into the other's lower one.
    pumps = 3.33 * np.array([[0.7 / 28], [0.3 / 32]]), 3.35 * np.array([[0.6 / 32], [0.4 / 28]])
    a, b = _held(a, linalg.block_diag(*pumps), agents=2, seconds=5.0)
    return _judged(a, b, np.eye(4), np.eye(2), np.ones((2, 2)), np.zeros((2, 4)), 0.1, changes)


def platoon(cars=10, **changes) -> Judged:
    """Zheng et al.'s bidirectional platoon with engine lag, and their gains.

    Period, cost and noise are ours.
    """
    lag, one = 0.5, np.eye(cars)
    car = np.eye(3, k=1) - np.diag([0, 0, 1 / lag]), np.array([[0], [0], [1 / lag]])
    a, b = (np.kron(one, matrix) for matrix in _held(*car, agents=1, seconds=0.1))
    pinned = one + _laplacian(_line(cars))
    k = np.kron(pinned, [[1.0, 2.0, 1.0]])
    return _judged(a, b, np.kron(pinned, np.eye(3)), one, pinned, k, 0.1, changes)


def crazyflies(drones=3, **changes) -> Judged:
    """TinyMPC's hovering Crazyflie at 20 Hz, and its weights.

    Ours are the chain in which each senses the one before it, the initial gain and the noise.
    """
    a, b = np.zeros((12, 12)), np.zeros((12, 4))
    a[:6, 6:] = np.diag([1, 1, 1, 0.5, 0.5, 0.5])
    a[6, 4], a[7, 3] = 2 * 9.81, -2 * 9.81
    b[8] = 4.2043
    b[9] = -275.35, -303.23, 275.66, 302.93
    b[10] = -276.71, 304.28, 277.57, -305.14
    b[11] = 19.748, -7.2236, -27.844, 15.32
    a, b = _held(a, b, agents=1, seconds=0.05)
    value = linalg.solve_discrete_are(a, b, np.eye(12), np.eye(4))
    k = np.linalg.solve(np.eye(4) + b.T @ value @ b, b.T @ value @ a)
    one = np.eye(drones)
    weights = np.diag([100, 100, 100, 4, 4, 400, 4, 4, 4, 2.0408, 2.0408, 4])
    q = np.kron(one + _laplacian(_line(drones)), weights)
    a, b, r, k = (np.kron(one, matrix) for matrix in (a, b, 4 * np.eye(4), k))
    return _judged(a, b, q, r, np.eye(drones, k=-1), k, 0.1, changes)


PROBLEMS = {
    make.__name__: make for make in (laplacian, deepo, hvac4, sls_chain, tanks, platoon, crazyflies)
}
"""Each takes keywords of `zo.linear_team` to change, such as ``discount`` or ``process_noise``."""


def _line(nodes):
    return np.eye(nodes, k=1) + np.eye(nodes, k=-1)


def _laplacian(links):
    return np.diag(links.sum(axis=1)) - links


def _held(a, b, agents, seconds):
    """Sample each agent with its input and the others' states held, so that zeros stay zeros."""
    own = a * np.kron(np.eye(agents), np.ones((len(a) // agents,) * 2))
    augmented = np.zeros((2 * len(a),) * 2)
    augmented[: len(a)] = np.hstack([own, np.eye(len(a))])
    drift, push = np.hsplit(linalg.expm(seconds * augmented)[: len(a)], 2)
    return drift + push @ (a - own), push @ b


def _judged(a, b, q, r, links, k, noise, changes):
    """Cut whole matrices into agents' blocks. Agent i senses itself, and j if ``links[i, j]``."""
    agents = range(1, len(links) + 1)

    def blocks(matrix):
        rows = (np.hsplit(row, len(agents)) for row in np.vsplit(matrix, len(agents)))
        return {(i, j): m for i, row in enumerate(rows, 1) for j, m in enumerate(row, 1)}

    couplings = [{key: m for key, m in blocks(x).items() if m.any()} for x in (a, q)]
    pushes, prices = ({i: blocks(x)[i, i] for i in agents} for x in (b, r))
    senses = {i: [j for j in agents if j == i or links[i - 1, j - 1]] for i in agents}
    options = {"process_noise": noise} | changes
    team = zo.linear_team(couplings[0], pushes, couplings[1], prices, senses, **options)
    return Judged(team, {i: np.hstack([blocks(k)[i, j] for j in senses[i]]) for i in agents}, a, b)


if __name__ == "__main__":
    for name, make in PROBLEMS.items():
        judged = make()
        print(f"{name}: first cost {judged.first:.6g}, best {judged.best:.6g}")
