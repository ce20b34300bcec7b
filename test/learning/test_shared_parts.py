"""The scaling, the test of stability, the meter and the probes, which the methods share."""

import numpy as np
import pytest
from scipy import linalg

from support.learning import ring
from zo_formation.learning.decay import lyapunov
from zo_formation.learning.episode import Observation
from zo_formation.learning.feedback import Plan
from zo_formation.learning.meter import Usual
from zo_formation.learning.methods import local_problem
from zo_formation.learning.probing import metered_probes, unit_probes
from zo_formation.learning.scale import pseudo_inverse, root
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.rollout import TeamLoop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

UNITS = np.array([1e-6, 1.0, 1e6])


def test_roots_follow_a_change_of_units_and_ignore_padding():
    data = np.random.default_rng(0).standard_normal((20, 3)) * [1, 1, 0]
    plain, scaled = data.T @ data, (data * UNITS).T @ (data * UNITS)
    np.testing.assert_allclose(root(scaled), root(plain) * UNITS)
    np.testing.assert_allclose(root(plain).T @ root(plain), plain)
    np.testing.assert_allclose(pseudo_inverse(plain) @ plain, np.diag([1, 1, 0]), atol=1e-12)


@pytest.mark.parametrize("units", [np.ones(3), UNITS])
@pytest.mark.parametrize("shape", [np.roll(np.eye(3), 1, 0), np.eye(3) + np.eye(3, k=1)])
def test_a_loop_is_stable_just_if_its_radius_is_under_one_whatever_the_discount(shape, units):
    loops = np.array([0.0, 0.999, 1.0, 1.001, -1e3])[:, None, None] * shape * units / units[:, None]
    lifetime = lyapunov(loops, np.diag(units**-2), discount=0.9).lifetime
    assert np.isfinite(lifetime).tolist() == [True, True, False, False, False]


def test_the_sums_solve_lyapunovs_equations():
    loop = 0.3 * np.random.default_rng(0).standard_normal((3, 3))
    sums = lyapunov(loop, np.eye(3), np.diag([1.0, 2.0, 3.0]), discount=0.81)
    expected = linalg.solve_discrete_lyapunov(0.9 * loop.T, np.diag([1.0, 2.0, 3.0]))
    np.testing.assert_allclose(sums.value, expected, atol=1e-7)
    assert np.sum(sums.covariance * np.diag([1.0, 2.0, 3.0])) == pytest.approx(expected.trace())


def test_a_probe_costs_one_at_its_price():
    price = np.array([[2.0, 1e3], [1e3, 1e6]])
    probes = unit_probes(price, 5000, np.random.default_rng(0))
    assert np.mean((probes @ price * probes).sum(axis=1)) == pytest.approx(1, abs=0.03)


class MeteredRing:
    def __init__(self):
        self.scenario = scenario = ring()
        self.plant, self.gains = double_integrators(scenario.plant, 1.0), scenario.initial_gains()
        self.views = {i: local_problem(scenario.problem, i, "local_model") for i in self.gains}
        self.usual = {i: Usual.unknown(view) for i, view in self.views.items()}

    def play(self, episode, price=None, gain_factor=1.0, start_std=1.0):
        plans, rng = {}, np.random.default_rng(episode)
        for i, gain in self.gains.items():
            probes = price and metered_probes(price * np.eye(2), self.usual[i], 0.5, 50, rng)
            meter = self.usual[i].meter(self.views[i])
            plans[i] = Plan(gain_factor * gain, gain, nudges=probes, meter=meter)
        played = TeamLoop(self.scenario.problem).run(self.plant.begin(0, episode, start_std), plans)
        cost = 0.0
        for i, view in self.views.items():
            states, efforts = np.array(view.hears) - 1, np.array(view.neighbors) - 1
            seen = Observation(played.states[:, states], played.efforts[:, efforts], None)
            self.usual[i] = self.usual[i].after(view, seen)
            cost += view.episode_costs(seen)[1]
        return cost, played


def test_probes_add_their_share_to_small_and_large_starts_alike():
    probed, plain = MeteredRing(), MeteredRing()
    sizes = [1.0] * 10 + [0.01] * 10
    costs = np.array(
        [
            [probed.play(e, 25.0, start_std=size)[0], plain.play(e, start_std=size)[0]]
            for e, size in enumerate(sizes)
        ]
    )
    for some in np.split(costs, 2):
        assert 1.05 < some[:, 0].sum() / some[:, 1].sum() < 1.5


def test_the_meter_cuts_an_unstable_gain_short_but_not_a_large_start():
    team = MeteredRing()
    for episode in range(10):
        team.play(episode)
    cost, played = team.play(10, gain_factor=0.0)
    assert all(played.cut_at.values())
    assert cost < 0.01 * MeteredRing().play(10, gain_factor=0.0)[0]
    assert not any(team.play(11, start_std=5.0)[1].cut_at.values())
