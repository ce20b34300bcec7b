"""Teams with a judge that shares no code with the package's own analysis.

``scenario(name)`` gives a bundled scenario or one of ``benchmarks/scenarios``, and published.py
gives more. Run as a script, this prints the first and the best cost of the scenarios named.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import linalg, optimize

import zo_formation as zo
from zo_formation.scenario.loader import load_scenario

SCENARIOS = Path(__file__).with_name("scenarios")
SATURATED_STARTS = 2000


@dataclass(frozen=True, eq=False)
class Judged:
    """A team, its initial gains, and its whole ``x(t+1) = a x + b u`` under ``u = -k x``.

    Commands in transit and motors' states follow the robots' own in ``x``, and start at zero.
    Costs are without noise, from starts of unit covariance: for a linear plant and no discount,
    that is also the cost of a step under unit process noise. With an input ``limit``, they are
    the mean of episodes from fixed starts.
    """

    team: zo.Team
    start: dict[int, np.ndarray]
    a: np.ndarray
    b: np.ndarray
    limit: float | None = None

    def cost(self, gains) -> float:
        """Return the cost of gains by robot, which is infinite for an unstable loop."""
        return self._cost(self._whole(gains))[0] if self.radius(gains) < 1 else np.inf

    def excess(self, gains) -> float:
        """Return ``cost / best cost - 1``."""
        return self.cost(gains) / self.best - 1

    def radius(self, gains) -> float:
        """Return the loop's spectral radius, whatever the discount."""
        return _radius(self.a - self.b @ self._whole(gains))

    def replay(self, gains, seed, start) -> float:
        """Return what fixed gains would have measured in a run's episode, with the same noise."""
        problem = self.team.problem
        episode = self.team.plant.begin(seed, start, problem.start_std)
        size = len(gains) * problem.state_size
        k, states = self._whole(gains)[:, :size], np.empty((problem.steps, size))
        for state in states:
            state[:] = episode.measure().ravel()
            episode.step(-(k @ state).reshape(len(gains), -1))
        weight = self._q[:size, :size] + k.T @ self._r @ k
        return problem.discount ** np.arange(problem.steps) @ (states @ weight * states).sum(axis=1)

    @cached_property
    def first(self) -> float:
        """The cost of the initial gains."""
        return self.cost(self.start)

    @cached_property
    def best(self) -> float:
        """The least cost that the sensing graph allows, by descent from the initial gains."""
        k, cost = self._whole(self.start), self.first
        for _ in range(100):
            k, before = self._descend(k), cost
            cost = self._cost(k)[0]
            if cost > before * (1 - (1e-3 if self.limit else 1e-9)):
                break
        return cost

    def _descend(self, k):
        """Run L-BFGS, in coordinates in which the linear loop's curvature is about even."""
        value, spread = self._moments(k)
        rows, columns = np.nonzero(self._mask)
        bend = self._r + self.b.T @ value @ self.b
        curvature = bend[np.ix_(rows, rows)] * spread[np.ix_(columns, columns)] / self.first
        stretch = np.linalg.inv(np.linalg.cholesky(2 * curvature)).T

        def moved(shift):
            change = np.zeros_like(k)
            change[rows, columns] = stretch @ shift
            return k + change

        def objective(shift):
            cost, slope = self._cost(moved(shift))
            return min(np.log(cost / self.first), 10.0), slope[rows, columns] @ stretch / cost

        options = {"maxiter": 15, "ftol": 1e-12}
        found = optimize.minimize(
            objective, np.zeros(len(rows)), jac=True, method="L-BFGS-B", options=options
        )
        return moved(found.x)

    def _cost(self, k):
        """Return the cost and its gradient."""
        loop, discount = self.a - self.b @ k, self.team.problem.discount
        if discount * _radius(loop) ** 2 >= 1:
            return np.inf, np.zeros_like(k)
        if self.limit:
            return self._saturated_cost(k)
        value, spread = self._moments(k)
        slope = 2 * (self._r @ k - discount * self.b.T @ value @ loop) @ spread
        return float(np.sum(value * self._starts)), slope

    def _moments(self, k):
        loop = np.sqrt(self.team.problem.discount) * (self.a - self.b @ k)
        value = linalg.solve_discrete_lyapunov(loop.T, self._q + k.T @ self._r @ k)
        return value, linalg.solve_discrete_lyapunov(loop, self._starts)

    def _saturated_cost(self, k):
        """Roll episodes out, and then carry the cost's derivative back through them."""
        problem, path = self.team.problem, []
        x = self._saturated_starts
        for _ in range(problem.steps):
            path.append((x, u := -k @ x))
            x = self.a @ x + self.b @ u.clip(-self.limit, self.limit)
        cost, slope, pull = 0.0, np.zeros_like(k), np.zeros_like(x)
        for x, u in reversed(path):
            qx, ru, pull = self._q @ x, self._r @ u, problem.discount * pull
            cost = problem.discount * cost + np.vdot(x, qx) + np.vdot(u, ru)
            by_input = 2 * ru + (np.abs(u) < self.limit) * (self.b.T @ pull)
            slope = problem.discount * slope - by_input @ x.T
            pull = 2 * qx + self.a.T @ pull - k.T @ by_input
        return cost / x.shape[1], slope / x.shape[1]

    @cached_property
    def _saturated_starts(self):
        """Draw as the package does: normal, cut off at three deviations."""
        draws = np.random.default_rng(0).standard_normal(2 * len(self.a) * SATURATED_STARTS)
        draws = draws[np.abs(draws) < 3][: len(self.a) * SATURATED_STARTS]
        return self.team.problem.start_std * self._starts @ draws.reshape(len(self.a), -1)

    def _whole(self, gains):
        k = np.zeros(self._mask.shape)
        k[self._mask] = np.concatenate([np.ravel(gains[i]) for i in sorted(gains)])
        return k

    @cached_property
    def _mask(self):
        problem, robots = self.team.problem, self.team.problem.graphs.robots
        senses = [[j in self.team.senses[i] for j in robots] for i in robots]
        mask = np.kron(senses, np.ones((problem.input_size, problem.state_size))) > 0
        return np.pad(mask, [(0, 0), (0, len(self.a) - mask.shape[1])])

    @cached_property
    def _q(self):
        robots = self.team.problem.graphs.robots
        q = self.team.problem.weight_between(robots, robots)
        return np.pad(q, (0, len(self.a) - len(q)))

    @cached_property
    def _r(self):
        return linalg.block_diag(*self.team.problem.input_weights.values())

    @cached_property
    def _starts(self):
        entries = len(self.start) * self.team.problem.state_size
        return np.diag(np.arange(len(self.a)) < entries).astype(float)


def scenario(source, **changes) -> Judged:
    """Judge a scenario, given as itself or by name. ``changes`` are to its plant section."""
    if isinstance(source, str):
        ours = SCENARIOS / f"{source}.yaml"
        source = load_scenario(str(ours) if ours.exists() else source)
    source = replace(source, plant=replace(source.plant, **changes))
    plant, dt = source.plant, source.dt
    a = np.kron(np.eye(source.robots), np.eye(4) + dt * np.eye(4, k=2))
    b = linalg.block_diag(*(np.vstack([0 * gain, dt * gain]) for gain in plant.input_gains))
    one = np.eye(b.shape[1])
    if plant.motor_lag:
        kept = np.exp(-dt / plant.motor_lag)
        a, b = np.block([[a, kept * b], [0 * b.T, kept * one]]), (1 - kept) * np.vstack([b, one])
    for _ in range(plant.delay_steps):
        a, b = np.block([[a, b], [0 * b.T, 0 * one]]), np.vstack([0 * b, one])
    return Judged(zo.formation_team(source), source.initial_gains(), a, b, plant.input_limit)


def _radius(loop):
    return float(np.abs(linalg.eigvals(loop)).max())


if __name__ == "__main__":
    for name in sys.argv[1:]:
        judged = scenario(name)
        print(f"{name}: first cost {judged.first:.6g}, best {judged.best:.6g}")
