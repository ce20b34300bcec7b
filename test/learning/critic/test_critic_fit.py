"""The critic's estimates, against what the model says they should be."""

from dataclasses import replace

import numpy as np
import pytest

from support.learning import ring
from zo_formation.analysis.exact import ExactModel
from zo_formation.learning.critic.bellman import Critic, Steps
from zo_formation.learning.critic.choice import Known, best_estimate
from zo_formation.learning.critic.proposal import Proposal
from zo_formation.learning.critic.sizing import Sizing
from zo_formation.learning.critic.views import Batch, View
from zo_formation.learning.episode import Observation
from zo_formation.learning.feedback import Plan
from zo_formation.learning.methods import local_problem
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.rollout import TeamLoop

ROTATED = [0.6, [[0.8, 0.3], [-0.2, 0.6]], 0.9, 0.7, [[0.5, -0.1], [0.2, 0.9]], 1.0]


class Probed:
    """One robot of six, with the episodes of its turn."""

    def __init__(self, robot, episodes=30, discount=0.95, **plant):
        scenario = ring(0.3, 1.0, plant, robots=6, cost={"discount": discount})
        problem, plant = scenario.problem, double_integrators(scenario.plant, scenario.dt)
        rng = np.random.default_rng(0)
        self.gains = scenario.initial_gains()
        for follower in (2, 4, 6):  # Listen to a leader, alike on both axes.
            first = 4 if follower == 2 else 0
            self.gains[follower] += 0.2 * np.roll(self.gains[follower], -4 if first else 4, axis=1)
        self.model, self.gain = ExactModel(problem, plant), self.gains[robot]
        self.local = local = local_problem(problem, robot, "critic")
        self.sizing, seen = Sizing(local), []
        for start in range(episodes):
            plans = {i: Plan(gain, gain) for i, gain in self.gains.items()}
            probes = 0.1 * rng.standard_normal((problem.steps, *self.gain.shape))
            plans[robot] = Plan(self.gain + probes, self.gain)
            rollout = TeamLoop(problem).run(plant.begin(0, start, 1.0), plans)
            states = rollout.states[:, np.array(local.hears) - 1]
            efforts = rollout.efforts[:, np.array(local.neighbors) - 1]
            seen.append(Observation(states, efforts, rollout.inputs[:, robot - 1]))
        self.batch = Batch(local, self.gain, seen)

    def estimate(self):
        return best_estimate(self.batch, self.sizing, lasting=False, thorough=True, known=Known())


@pytest.mark.parametrize("robot", [1, 2])
@pytest.mark.parametrize("reach", [0.0, 0.03])
def test_recovers_the_cost_and_gradient_of_gains_that_it_never_tried(robot, reach):
    team = Probed(robot, input_gain=ROTATED)
    change = reach * np.random.default_rng(1).standard_normal(team.gain.shape)
    cost = gradient = 0
    for part in team.sizing.parts:
        critic = Critic(View().steps(part, team.batch), 0.95)
        expected = critic.evaluate(change, part.sensed)
        cost += expected.cost
        gradient -= 2 * expected.slope @ expected.covariance[:, part.sensed]
    moved = team.gains | {robot: team.gain + change}
    assert cost == pytest.approx(team.model.cost(moved, robot), rel=1e-4)
    team_gradient = team.model.cost_and_gradient(moved)[1][robot]
    np.testing.assert_allclose(gradient, team_gradient, atol=1e-3 * np.abs(team_gradient).max())


@pytest.mark.parametrize("steps", [6, 40])
def test_misses_are_those_of_a_fit_without_the_episode(steps):
    rng = np.random.default_rng(0)
    states, costs = rng.standard_normal((12, steps, 1, 3)), rng.standard_normal((12, steps))
    valid = np.ones((12, steps), dtype=bool)

    def episodes(chosen):
        return Steps(states[chosen], states[chosen][..., :0], costs[chosen], valid[chosen])

    # Equal sizes in every episode keep the scaling the same in both fits.
    states /= np.sqrt((states**2).mean(axis=1, keepdims=True))
    refitted = Critic(episodes(slice(1, None)), 0.9).advantages(episodes(slice(1)))
    np.testing.assert_allclose(Critic(episodes(slice(None)), 0.9).misses[:1], refitted, atol=0.01)


@pytest.mark.parametrize(
    ("plant", "view"),
    [
        ({}, View(2)),
        ({"input_gain": ROTATED}, View(1)),
        ({"delay_steps": 1}, View(2, last_inputs=1, last_states=True)),
        ({"input_limit": 0.5}, View(2, bent=True)),
    ],
)
def test_held_out_episodes_choose_the_view(plant, view):
    assert replace(Probed(2, **plant).estimate().view, trace=0.0) == view


def test_tells_an_unstable_gain_without_trying_it():
    team = Probed(1, discount=0.8)
    proposal = Proposal(team.estimate())
    for velocity, stable in [(0.31, True), (0.29, False)]:
        gain = np.kron([[0.3, velocity]], np.eye(2))
        assert (team.model.spectral_radius(team.gains | {1: gain}) < 1) == stable
        assert proposal.stabilises(gain - team.gain) == stable
