"""Count the episodes that each way of finding gains needs to reach 10%, 5% and 1% excess.

Needs the cma package. The clean and the noisy plant are judged by exact costs; the saturating
and the delayed one by rollouts from held-out starts, against gains optimised on the true plant.
"""

import argparse
import math
import statistics
import time
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

from zo_formation import InputError, Settings, Team, formation_team, load_scenario
from zo_formation.analysis.exact import ExactModel
from zo_formation.learning.feedback import Plan
from zo_formation.learning.paper.block_descent import sphere_samples
from zo_formation.offline.centralized import join_gains, split_gains
from zo_formation.offline.trainer import Trainer
from zo_formation.plants.batch import BatchLoop
from zo_formation.plants.linear import LinearPlant, block_matrix, truncated_normal
from zo_formation.plants.rollout import TeamLoop

TARGETS = (0.10, 0.05, 0.01)
HELD_OUT_STARTS, DESIGN_STARTS = 2000, 4000
MOST_EPISODES_FITTED = 300
PLANTS = {
    "clean": ({}, (1.0, 1.5)),
    "noisy": ({"process_noise": 0.01, "sensor_noise": 0.01}, (1.0, 1.5)),
    "saturating": ({"input_limit": 1.0}, (1.0, 1.5)),
    "delayed": ({"delay_steps": 1}, (0.1, 0.6)),  # The usual gain is unstable under this delay.
}


class Race:
    """Judges gains whenever 10% more episodes are spent, and notes when they reach each target."""

    def __init__(self, excess, gains, limit):
        self._excess, self.limit, self._next = excess, limit, 1
        self.reached, self.last, self.episodes = {}, excess(gains), 0

    @property
    def over(self):
        return self.episodes >= self.limit or min(TARGETS) in self.reached

    def note(self, episodes, get_gains):
        self.episodes = episodes
        if episodes >= min(self._next, self.limit):
            self._next, self.last = 1.1 * episodes, self._excess(get_gains())
            for target in TARGETS:
                if self.last <= target:
                    self.reached.setdefault(target, episodes)


def ours(method):
    def run(team, gains, seed, race):
        class Watcher:
            def episode_ended(self, call, statuses):
                pass

            def turn_ended(self, checkpoint):
                race.note(checkpoint.episodes, lambda: checkpoint.gains)

        trainer = Trainer(team.problem, team.plant, gains, Settings(method, race.limit), seed)
        outcome = trainer.run(Watcher(), lambda: "target reached" * race.over)
        if outcome.state == "failed":
            print(f"{method}, seed {seed}: {outcome.reason}")

    return run


def cma_es(team, gains, seed, race, sigma=0.01):
    """Search on the team's cost. A generation shares one start, which takes out most luck."""
    import cma

    problem = team.problem
    loop = BatchLoop(problem, [problem.graphs.robots])
    spread = sigma * np.abs(join_gains(gains)).max()
    search = cma.CMAEvolutionStrategy(join_gains(gains), spread, {"seed": seed + 1, "verbose": -9})
    while not race.over:
        tried = search.ask()
        simulation = team.plant.begin_batch(seed, [race.episodes] * len(tried), problem.start_std)
        (costs,) = loop.costs(simulation, split_gains(np.array(tried), gains))
        search.tell(tried, np.minimum(costs, 1e300).tolist())
        race.note(race.episodes + len(tried), lambda: split_gains(search.mean, gains))


def model_fit(team, gains, seed, race, informed=False):
    """Fit each robot's ``A`` and ``B`` by least squares, and find the best gain for that model.

    An informed fit is told the plant's input limit and delay, and designs for them.
    """
    limit, delay = (team.plant.input_limit, team.plant.delay_steps) if informed else (None, 0)
    problem, loop, rng = team.problem, TeamLoop(team.problem), np.random.default_rng(seed)
    size, robots = problem.state_size, problem.graphs.robots
    gram = cross = 0.0

    def design():
        fits = np.linalg.solve(gram, cross).transpose(0, 2, 1)
        a = block_matrix({(i, i): fits[i - 1, :, :size] for i in robots}, len(robots))
        b = block_matrix({(i, i): fits[i - 1, :, size:] for i in robots}, len(robots))
        model = Team(problem, LinearPlant(len(robots), a, b, input_limit=limit, delay_steps=delay))
        try:
            return best_gains(model, gains)
        except InputError:  # The model holds the working gain to be unstable.
            return gains

    race.limit = min(race.limit, MOST_EPISODES_FITTED)  # The fit has long converged by then.
    while not race.over:
        plans = {}
        for i, gain in gains.items():
            dither = 0.3 * np.linalg.norm(gain) * sphere_samples(rng, problem.steps, gain.shape)
            plans[i] = Plan(gain + dither, gain)
        rollout = loop.run(team.plant.begin(seed, race.episodes, problem.start_std), plans)
        inputs = rollout.inputs.clip(-limit, limit) if limit else rollout.inputs
        inputs = np.pad(inputs, [(delay, 0), (0, 0), (0, 0)])[: problem.steps]
        before = np.concatenate([rollout.states, inputs], axis=2)[:-1]
        gram = gram + np.einsum("tri,trj->rij", before, before)
        cross = cross + np.einsum("tri,trj->rij", before, rollout.states[1:])
        race.note(race.episodes + 1, design)


METHODS = {name: ours(name) for name in ("critic", "two_point", "one_point")}
METHODS |= {"cma_es": cma_es, "model_fit": model_fit}
METHODS |= {"informed_fit": partial(model_fit, informed=True)}


def best_by_backpropagation(team, gains):
    """Minimise the mean cost of many starts, differentiating through saturation and delay."""
    model, plant, steps = ExactModel(team.problem, team.plant), team.plant, team.problem.steps
    assert team.problem.discount == 1
    limit, delay = plant.input_limit or math.inf, plant.delay_steps
    starts = truncated_normal(np.random.default_rng(0), (len(model.a), DESIGN_STARTS))

    def log_cost_and_gradient(vector):
        k = model.assemble(split_gains(vector, gains))
        states, inputs = [team.problem.start_std * starts], []
        for t in range(steps):
            inputs.append(-k @ states[t])
            pushed = model.b @ inputs[t - delay].clip(-limit, limit) if t >= delay else 0
            states.append(model.a @ states[t] + pushed)
        cost, gradient, costates = 0.0, 0.0, {steps: np.zeros_like(starts)}
        for t in reversed(range(steps)):
            x, u = states[t], inputs[t]
            qx, ru = model.q @ x, model.r @ u
            cost += np.vdot(x, qx) + np.vdot(u, ru)
            if t + delay < steps:
                ru += (np.abs(u) < limit) * (model.b.T @ costates[t + delay + 1])
            costates[t] = qx - k.T @ ru + model.a.T @ costates[t + 1]
            gradient -= 2 * ru @ x.T
        return math.log(cost), join_gains(model.split(gradient)) / cost

    options = {"maxiter": 100, "ftol": 1e-6}
    found = optimize.minimize(
        log_cost_and_gradient, join_gains(gains), jac=True, method="L-BFGS-B", options=options
    )
    return split_gains(found.x, gains)


def is_linear_without_delay(team):
    return team.plant.input_limit is None and not team.plant.delay_steps


def best_gains(team, gains):
    if is_linear_without_delay(team):
        return team.best_gains(gains)
    return best_by_backpropagation(team, gains)


def excess_on(team, gains):
    """Return the function from gains to their excess on this team's plant."""
    sampled_cost = partial(team.sampled_cost, rollouts=HELD_OUT_STARTS)
    cost = team.exact_cost if is_linear_without_delay(team) else sampled_cost
    best = cost(best_gains(team, gains))
    return lambda tried: cost(tried) / best - 1


def row(races):
    """Give the median episodes to each target, and the median excess at the end."""
    counts = [statistics.median(r.reached.get(t, math.inf) for r in races) for t in TARGETS]
    cells = ["-" if math.isinf(count) else f"{count:,.0f}" for count in counts]
    last = statistics.median(race.last for race in races)
    return " | ".join([*cells, f"{last:.1%}" if last < 1000 else "unstable"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", nargs="+", choices=PLANTS, default=list(PLANTS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--episodes", type=int, default=5000, help="the most that any may spend")
    args = parser.parse_args()

    clean = formation_team(load_scenario("formation10"))
    print("| plant (initial excess) | method | 10% | 5% | 1% | last excess |")
    print("|---" * 6 + "|")
    for name in args.plants:
        changes, own_gain = PLANTS[name]
        team = Team(clean.problem, replace(clean.plant, **changes))
        gains = team.self_gains(np.kron(own_gain, np.eye(2)))
        excess = excess_on(team, gains)
        for method in args.methods:
            if method == "informed_fit" and is_linear_without_delay(team):
                continue
            races = [Race(excess, gains, args.episodes) for _ in range(args.seeds)]
            for seed, race in enumerate(races):
                METHODS[method](team, gains, seed, race)
            print(f"| {name} ({excess(gains):.0%}) | {method} | {row(races)} |", flush=True)
    print(f"\n{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()
