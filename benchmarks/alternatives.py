"""Set `local_model` beside the other ways of finding gains.

By default: its median excess after a few episodes, against its targets, beside a central model fit
on as many steps. The same runs check the promises of learning_targets.py, and the exit status is 1
if a target is missed or a promise broken.

With ``--race``: the episodes that each way needs to reach 10%, 5% and 1% on variants of
formation10. That needs the cma package. The saturating plant is judged by rollouts
from held-out starts, against gains optimised on the true plant.
"""

import argparse
import math
import statistics
import sys
import time
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from judged import scenario
from learning_targets import Run
from published import PROBLEMS
from scipy import optimize, signal

from zo_formation import InputError, Settings, Team, formation_team, load_scenario
from zo_formation.analysis.exact import ExactModel
from zo_formation.learning.feedback import Plan
from zo_formation.learning.paper.block_descent import sphere_samples
from zo_formation.offline.centralized import join_gains, split_gains
from zo_formation.offline.trainer import Trainer
from zo_formation.plants.batch import BatchLoop
from zo_formation.plants.linear import block_matrix, truncated_normal
from zo_formation.plants.rollout import TeamLoop

# The problem, its episodes, its target (by default a tenth of its first excess) and ``probing``.
BUDGETS = {
    "formation10": ("formation10", 5, 0.01, None),
    "platoon5": ("platoon5", 5, 0.01, None),
    "formation100": ("formation100", 5, 0.01, None),
    "formation10_noisy": ("formation10_noisy", 10, 0.01, None),
    "delayed6": ("delayed6", 20, 0.02, None),
    "sluggish6": ("sluggish6", 30, 0.03, None),
    "saturated6": ("saturated6", 30, 0.03, None),
    **{name: (name, 500, None, None) for name in PROBLEMS},
    "laplacian_probing_10": ("laplacian", 100, 0.04, 10.0),
}
TARGETS = (0.10, 0.05, 0.01)
HELD_OUT_STARTS, DESIGN_STARTS = 2000, 2000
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


class CentralFit:
    """Fits each robot's blocks of ``A`` and ``B`` by least squares, and designs in one place.

    An informed fit is told the plant's input limit, delay and lag, and designs for them.
    """

    def __init__(self, team, gains, seed, informed):
        self._team, self._gains, self._seed = team, gains, seed
        unaware = {"input_limit": None, "delay_steps": 0, "lag_steps": 0.0}
        self._told = team.plant if informed else replace(team.plant, **unaware)
        self._loop, self._rng = TeamLoop(team.problem), np.random.default_rng(seed)
        self._steps = []

    def play(self):
        """Add an episode. The dither is of size 1 on a published problem, else on the gain."""
        problem, plant, told = self._team.problem, self._team.plant, self._told
        plans = {}
        for i, gain in self._gains.items():
            if problem.graphs.dynamics:
                nudges = self._rng.standard_normal((problem.steps, len(gain)))
                plans[i] = Plan(gain, gain, nudges=nudges)
            else:
                dither = sphere_samples(self._rng, problem.steps, gain.shape)
                plans[i] = Plan(gain + 0.3 * np.linalg.norm(gain) * dither, gain)
        played = self._loop.run(plant.begin(self._seed, len(self._steps), problem.start_std), plans)
        limit, pole = told.input_limit or math.inf, told.motor_pole
        inputs = np.pad(played.inputs.clip(-limit, limit), [(told.delay_steps, 0), (0, 0), (0, 0)])
        motors = signal.lfilter([1 - pole], [1, -pole], inputs[: problem.steps - 1], axis=0)
        self._steps.append((played.states[:-1], motors, played.states[1:]))

    def design(self):
        """Return the best gains for the fit, or the first ones if it holds those unstable."""
        problem, a, b = self._team.problem, {}, {}
        before, inputs, after = map(np.concatenate, zip(*self._steps, strict=True))
        for i in problem.graphs.robots:
            coupled = problem.graphs.coupled_to(i)
            regressors = np.hstack([*(before[:, j - 1] for j in coupled), inputs[:, i - 1]])
            fit = np.linalg.lstsq(regressors, after[:, i - 1], rcond=None)[0].T
            *blocks, b[i, i] = np.hsplit(fit, problem.state_size * np.arange(1, len(coupled) + 1))
            a |= {(i, j): block for j, block in zip(coupled, blocks, strict=True)}
        robots = self._told.robots
        plant = replace(self._told, a=block_matrix(a, robots), b=block_matrix(b, robots))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # A fit may be of anything.
                return best_gains(Team(problem, plant), self._gains)
        except InputError:
            return self._gains


def model_fit(team, gains, seed, race, informed=False):
    fit = CentralFit(team, gains, seed, informed)
    race.limit = min(race.limit, MOST_EPISODES_FITTED)  # The fit has long converged by then.
    while not race.over:
        fit.play()
        race.note(race.episodes + 1, fit.design)


METHODS = {name: ours(name) for name in ("local_model", "critic", "two_point", "one_point")}
METHODS |= {"cma_es": cma_es, "model_fit": model_fit}
METHODS |= {"informed_fit": partial(model_fit, informed=True)}


def best_under_a_limit(team, gains):
    """Minimise the mean cost of many starts, differentiating through the saturation."""
    model, limit = ExactModel(team.problem, team.plant), team.plant.input_limit
    assert (team.problem.discount, team.plant.order) == (1, team.plant.a.shape[0])
    starts = truncated_normal(np.random.default_rng(0), (len(model.a), DESIGN_STARTS))

    def log_cost_and_gradient(vector):
        k, x, path = model.assemble(split_gains(vector, gains)), team.problem.start_std * starts, []
        for _ in range(team.problem.steps):
            path.append((x, u := -k @ x))
            x = model.a @ x + model.b @ u.clip(-limit, limit)
        cost, gradient, costate = 0.0, 0.0, np.zeros_like(starts)
        for x, u in reversed(path):
            qx, ru = model.q @ x, model.r @ u
            cost += np.vdot(x, qx) + np.vdot(u, ru)
            ru += (np.abs(u) < limit) * (model.b.T @ costate)
            costate = qx - k.T @ ru + model.a.T @ costate
            gradient -= 2 * ru @ x.T
        return math.log(cost), join_gains(model.split(gradient)) / cost

    options = {"maxiter": 100, "ftol": 1e-6}
    found = optimize.minimize(
        log_cost_and_gradient, join_gains(gains), jac=True, method="L-BFGS-B", options=options
    )
    return split_gains(found.x, gains)


def is_plain(plant):
    return not (plant.input_limit or plant.delay_steps or plant.lag_steps)


def best_gains(team, gains):
    if team.plant.input_limit:
        return best_under_a_limit(team, gains)
    return team.best_gains(gains, delay=True)


def excess_on(team, gains):
    """Return the function from gains to their excess on this team's plant."""
    sampled_cost = partial(team.sampled_cost, rollouts=HELD_OUT_STARTS)
    cost = sampled_cost if team.plant.input_limit else partial(team.exact_cost, delay=True)
    best = cost(best_gains(team, gains))
    return lambda tried: cost(tried) / best - 1


def row(races):
    """Give the median episodes to each target, and the median excess at the end."""
    counts = [statistics.median(r.reached.get(t, math.inf) for r in races) for t in TARGETS]
    cells = ["-" if math.isinf(count) else f"{count:,.0f}" for count in counts]
    last = statistics.median(race.last for race in races)
    return " | ".join([*cells, f"{last:.1%}" if last < 1000 else "unstable"])


def on_a_budget(label, args):
    """Print a row of the table, and return what went wrong in it."""
    name, episodes, target, probing = BUDGETS[label]
    judged = PROBLEMS[name]() if name in PROBLEMS else scenario(name)
    first = judged.first / judged.best - 1
    target = target or first / 10
    runs = [
        Run(judged, seed, episodes, probing, method="local_model") for seed in range(args.seeds)
    ]
    excess = [run.cost / judged.best - 1 for run in runs]

    def fitted(seed, informed):
        fit = CentralFit(judged.team, judged.start, seed, informed)
        for _ in range(episodes):
            fit.play()
        return judged.excess(fit.design())

    seeds, kinds = (
        range(args.fit_seeds or args.seeds),
        [False, True][: 2 - is_plain(judged.team.plant)],
    )
    fits = [f"{np.median([fitted(seed, informed) for seed in seeds]):.3%}" for informed in kinds]
    print(
        f"| {label} | {episodes} | {first:.1%} | {target:.2%} | {np.median(excess):.3%} "
        f"| {max(excess):.3%} | {' ('.join(fits) + ')' * (len(fits) - 1)} "
        f"| {max(run.costliest for run in runs):.1f} | {np.mean([run.added for run in runs]):.0%} "
        f"| {max((left for run in runs for left in run.claimed), default=math.nan):.2%} "
        f"| {np.mean([run.seconds for run in runs]):.1f} |",
        flush=True,
    )
    broken = [f"{label}, seed {run.seed}: {fault}" for run in runs for fault in run.broken()]
    # Probes that may cost ten times an episode are not held to four times.
    broken = [fault for fault in broken if not (probing and "an episode cost" in fault)]
    return broken + [f"{label} misses its target"] * bool(np.median(excess) > target)


def budgets(args):
    print(
        "| problem | episodes | first excess | target | median | worst | central fit (informed) ",
        end="",
    )
    print("| dearest episode | episodes add | most left when converged | CPU seconds a run |")
    print("|---" * 11 + "|")
    faults = [fault for label in args.problems for fault in on_a_budget(label, args)]
    print("\n".join(faults) or "Every target is met, and every promise kept.")
    return int(bool(faults))


def hold_race(args):
    clean = formation_team(load_scenario("formation10"))
    print("| plant (initial excess) | method | 10% | 5% | 1% | last excess |")
    print("|---" * 6 + "|")
    for name in args.plants:
        changes, own_gain = PLANTS[name]
        team = Team(clean.problem, replace(clean.plant, **changes))
        gains = team.self_gains(np.kron(own_gain, np.eye(2)))
        excess = excess_on(team, gains)
        for method in args.methods:
            if method == "informed_fit" and is_plain(team.plant):
                continue
            races = [Race(excess, gains, args.episodes) for _ in range(args.seeds)]
            for seed, race in enumerate(races):
                METHODS[method](team, gains, seed, race)
            print(f"| {name} ({excess(gains):.0%}) | {method} | {row(races)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(BUDGETS), help="all, unless named")
    parser.add_argument("--seeds", type=int, help="20, or 3 in a race")
    parser.add_argument("--fit-seeds", type=int, help="fewer seeds for the central fit")
    parser.add_argument("--race", action="store_true")
    parser.add_argument("--plants", nargs="+", choices=PLANTS, default=list(PLANTS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--episodes", type=int, default=5000, help="the most to spend in a race")
    args = parser.parse_args()
    args.seeds = args.seeds or (3 if args.race else 20)
    status = hold_race(args) if args.race else budgets(args)
    print(f"\n{time.process_time():.0f} s of CPU time")
    return status


if __name__ == "__main__":
    sys.exit(main())
