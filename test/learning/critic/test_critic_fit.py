"""The critic's estimates, against what the model says they should be."""

import numpy as np
import pytest

from support.learning import ring
from zo_formation.analysis.exact import ExactModel
from zo_formation.learning.critic.bellman import Critic
from zo_formation.learning.critic.estimate import Estimate
from zo_formation.learning.critic.probe_cost import ProbeCost
from zo_formation.learning.critic.views import Views
from zo_formation.learning.episode import Observation
from zo_formation.learning.feedback import Plan
from zo_formation.learning.jackknife import standard_error
from zo_formation.learning.methods import local_problem
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.rollout import TeamLoop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROTATED = [0.6, [[0.8, 0.3], [-0.2, 0.6]], 0.9, 0.7, [[0.5, -0.1], [0.2, 0.9]], 1.0]


class Probed:
    """One robot of six, with the episodes of its turn."""

    def __init__(self, robot, episodes=24, seed=0, **plant):
        scenario = ring(0.3, 1.0, plant, robots=6, dt=0.5, cost={"discount": 0.95})
        problem, plant = scenario.problem, double_integrators(scenario.plant, scenario.dt)
        rng, self.gains, self.seen = np.random.default_rng(seed), scenario.initial_gains(), []
        self.model, self.gain = ExactModel(problem, plant), self.gains[robot]
        self.local = local_problem(problem, robot, "critic")
        self.views, self._plant, self._seed = Views(self.local), plant, seed
        for start in range(episodes):
            self.seen.append(self.play(start, 0.3 * rng.standard_normal((problem.steps, 2))))

    def play(self, start, probes):
        local, plans = self.local, {i: Plan(gain, gain) for i, gain in self.gains.items()}
        plans[local.robot] = Plan(self.gain, self.gain, nudges=probes)
        rollout = TeamLoop(local.problem).run(self._plant.begin(self._seed, start, 1.0), plans)
        states = rollout.states[:, np.array(local.hears) - 1]
        efforts = rollout.efforts[:, np.array(local.neighbors) - 1]
        return Observation(states, efforts, rollout.inputs[:, local.robot - 1], probes=probes)

    def critics(self, view):
        """Fit each part, for the true covariance of errors from starts of unit size."""
        covariance, fitted = self.model.covariance(self.gains), []
        for part, steps in zip(
            view.parts, self.views.steps(view, self.gain, self.seen), strict=True
        ):
            columns = self.model.columns(part.robots)
            fitted.append(
                Critic(steps, np.pad(covariance[np.ix_(columns, columns)], (0, 1)), 0.95, 1)
            )
        return fitted

    def estimate(self, view):
        covariance = self.views.covariance(self.seen)
        return Estimate(self.local, self.views, view, self.gain, self.seen, covariance)


@pytest.mark.parametrize("robot", [1, 2])
def test_recovers_the_gradient_and_the_cost_of_a_gain_that_it_never_tried(robot):
    team = Probed(robot, input_gain=ROTATED)
    critics = team.critics(team.views.plain[-1])
    cost, gradients = team.model.cost_and_gradient(team.gains)
    found = sum(critic.gradient[0] for critic in critics)
    np.testing.assert_allclose(-2 * found, gradients[robot], atol=1e-3)

    change = 0.05 * np.random.default_rng(1).standard_normal(team.gain.shape)
    saved = cost - team.model.cost(team.gains | {robot: team.gain + change})
    assert sum(critic.saving(change)[0] for critic in critics) == pytest.approx(saved, abs=1e-3)


@pytest.mark.parametrize(
    ("plant", "exact"),
    [
        ({}, [True, True]),
        ({"input_gain": ROTATED}, [False, True]),
        ({"delay_steps": 1}, [False] * 2),
    ],
)
def test_a_fit_is_exact_only_if_what_it_assumes_is_true(plant, exact):
    team = Probed(2, **plant)
    assert [team.estimate(view).exact for view in team.views.plain] == exact


@pytest.mark.parametrize("flaw", [{}, {"delay_steps": 1}, {"motor_lag": 1.0}])
def test_remembers_its_inputs_unless_they_are_seen_to_act_at_once(flaw):
    team = Probed(1, sensor_noise=0.05, **flaw)
    assert all(view.memory for view in team.views.near(team.gain, team.seen)) == bool(flaw)


def test_standard_errors_are_about_the_scatter_of_repeated_turns():
    teams = [Probed(2, 16, seed, process_noise=0.1) for seed in range(6)]
    gradients = [team.critics(team.views.plain[-1])[0].gradient for team in teams]
    scatter = np.var([gradient[0] for gradient in gradients], axis=0, ddof=1).sum() ** 0.5
    assert 0.7 < np.median([standard_error(gradient) for gradient in gradients]) / scatter < 1.6


def test_axes_share_a_value_only_under_a_gain_that_treats_them_alike():
    team = Probed(1, process_noise=0.1)
    counts = [
        {view.axes.count for view in team.views.near(gain, team.seen)}
        for gain in (team.gain, team.gain * [[1.0], [1.2]])
    ]
    assert counts == [{1, 2}, {1}]


@pytest.mark.parametrize(
    "plant", [{}, {"delay_steps": 1, "process_noise": 0.1}, {"motor_lag": 1.0, "sensor_noise": 0.1}]
)
@pytest.mark.parametrize("ramp", [0, 1])
def test_measures_the_cost_that_probes_add_whenever_they_come(plant, ramp):
    team, rng = Probed(2, 0, **plant), np.random.default_rng(0)
    measured, added, energy = ProbeCost(team.local), 0.0, 0.0
    for start in range(24):
        probes = np.linspace(1 - ramp, 1, 50)[:, None] * rng.standard_normal((50, 2))
        probed, unprobed = team.play(start, probes), team.play(start, 0 * probes)
        measured.add(probed, probes)
        added += np.sum(team.local.stage_costs(probed) - team.local.stage_costs(unprobed))
        energy += probes.T @ probes
    least, most = (np.sum(bound * energy) / added for bound in measured.bounds())
    assert 0.5 < least < 1 < most < 1.5
