"""Learned controllers on rings with delay, noise or wind, against central LQG.

Central LQG is told the plant, its noises and the wind, and sees every robot. Each figure is a ratio
to its cost: of an episode from a random start, and of a step once that start has died out.
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy import linalg

import zo_formation as zo
from zo_formation.plants.linear import Simulation

RUNS, LONG_RUN = 200, 300
CASES = {  # The step, the initial gain, and the plant's flaws.
    "delay1": (1.0, (0.1, 0.6), {"delay_steps": 1}),
    "delay3": (1.0, (0.02, 0.22), {"delay_steps": 3}),
    "sluggish": (0.1, (0.3, 1.0), {"delay_steps": 2, "motor_lag": 0.15, "process_noise": 0.003}),
    "noisy": (0.1, (0.3, 1.0), {"sensor_noise": 0.1}),
    "noisy_velocity": (0.1, (0.3, 1.0), {}),
    "wind": (0.1, (0.3, 1.0), {"input_bias": np.random.default_rng(1).normal(0, 0.5, (6, 2))}),
    "no_gain": (0.3, None, {"delay_steps": 1}),
}


def ring(name):
    """Return a case's team, and its initial gains if it has any."""
    dt, gain, flaws = CASES[name]
    plant = {"input_gain": "graded", "process_noise": 0.01, "sensor_noise": 0.01} | flaws
    keys = {"robots": 6 if gain else 4, "dt": dt, "graph": {"pattern": "ring"}, "plant": plant}
    team = zo.formation_team(zo.load_scenario(keys))
    if name == "noisy_velocity":
        noise = np.tile([0.01, 0.01, 0.3, 0.3], (6, 1))
        team = replace(team, plant=replace(team.plant, sensor_noise=noise))
    return team, gain and team.self_gains(np.kron([gain], np.eye(2)))


class CentralLqg:
    """A time-varying Kalman filter for the whole team, with LQR on its estimate."""

    def __init__(self, team):
        plant, robots = team.plant, team.problem.graphs.robots
        self._a, self._b = (matrix.toarray() for matrix in plant.augmented())
        self._c = c = np.eye(plant.a.shape[0], len(self._a))
        q, r = c.T @ team.problem.weight_between(robots, robots) @ c, np.eye(self._b.shape[1])
        value = linalg.solve_discrete_are(self._a, self._b, q, r)
        self._gain = np.linalg.solve(r + self._b.T @ value @ self._b, self._b.T @ value @ self._a)
        self._wind = 0.0 if plant.input_bias is None else plant.input_bias.ravel()
        self._sensor = np.diag(np.resize(plant.sensor_noise, len(c)) ** 2)
        self._process = plant.process_noise**2 * c.T @ c
        self._estimate, self._covariance = np.zeros(len(self._a)), c.T @ c

    def __call__(self, measured):
        a, c, covariance = self._a, self._c, self._covariance
        kalman = np.linalg.solve(c @ covariance @ c.T + self._sensor, c @ covariance).T
        estimate = self._estimate + (measured - self._estimate @ c.T) @ kalman.T
        feedback = -estimate @ self._gain.T  # The windy ring has no delay, so the wind cancels.
        self._estimate = estimate @ a.T + feedback @ self._b.T
        covariance = a @ (covariance - kalman @ c @ covariance) @ a.T + self._process
        self._covariance = (covariance + covariance.T) / 2
        return feedback - self._wind


def costs(team, policy):
    """Return the true mean cost of an episode, and of a step in the second half of a long run."""
    robots, rng = team.problem.graphs.robots, np.random.default_rng(0)
    q = team.problem.weight_between(robots, robots)
    simulation, stages = Simulation(team.plant, rng.normal(size=(RUNS, len(robots), 4)), rng), []
    for _ in range(LONG_RUN):
        x, u = simulation.state.reshape(RUNS, -1), policy(simulation.measure().reshape(RUNS, -1))
        stages.append((np.sum(x @ q * x) + np.sum(u * u)) / RUNS)
        simulation.step(u.reshape(RUNS, -1, 2))
    return np.array([sum(stages[: team.problem.steps]), np.mean(stages[LONG_RUN // 2 :])])


def row(name, method, seeds, episodes):
    """Learn on a case, and give the medians over the seeds, and the costliest episode of all."""
    (team, start), figures = ring(name), []
    best = costs(team, CentralLqg(team))
    for seed in seeds:
        learned = zo.learn(
            team, start, zo.Settings(method), seed, callback=lambda it: it.episodes >= episodes
        )
        ratios = costs(team, learned.policy()) / best
        figures.append([*ratios, learned.episodes, learned.costs.max() / best[0]])
    episode, holding, spent, _ = np.median(figures, axis=0)
    costliest = np.max(figures, axis=0)[-1]
    return f"| {name} | {method} | {episode:.2f} | {holding:.2f} | {spent:.0f} | {costliest:.1f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--methods", nargs="+", default=["local_lqg", "local_model"])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10, 15))
    parser.add_argument("--episodes", type=int, default=100, help="the most to spend")
    args = parser.parse_args()
    print(
        "| case | method | episode | holding | episodes | costliest episode |\n" + "|---" * 6 + "|"
    )
    for name in args.cases:
        for method in args.methods:
            print(row(name, method, args.seeds, args.episodes), flush=True)


if __name__ == "__main__":
    main()
