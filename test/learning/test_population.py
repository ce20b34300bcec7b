"""Our methods' promises, on a small sample of the plants of benchmarks/population.py."""

from dataclasses import replace

import numpy as np
import pytest
from population import run
from population_plants import draw

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

EPISODES = {"critic": 100, "local_model": 40}
SAMPLE = 0, 2, 3, 8, 11, 12, 20  # A small team of each family.


@pytest.mark.parametrize("seed", SAMPLE)
@pytest.mark.parametrize("method", EPISODES)
def test_keeps_its_promises(method, seed):
    assert run(draw(seed), method, EPISODES[method]).broken() == []


@pytest.mark.parametrize("seed", [0, 8])
@pytest.mark.parametrize("method", EPISODES)
def test_units_do_not_matter(method, seed):
    plant = draw(seed).in_si()
    units = np.tile([1e3, 1e-2, 57.3, 1.0][: len(plant.a) // plant.agents], plant.agents)
    converted = replace(plant, state_units=units, input_unit=1e-3, cost_unit=1e4)
    plain, other = (run(each, method, EPISODES[method]) for each in (plant, converted))
    assert plain.last < 0.99 * plain.first
    assert other.last == pytest.approx(plain.last, rel=0.01)


def test_strong_sensor_noise_does_not_make_the_critic_sure_of_a_harmful_step():
    assert run(draw(111), "critic", 110).broken() == []


def test_the_critic_learns_through_strong_sensor_noise():
    assert run(draw(0, sensor=0.08, delay=0, lag=0, steps=50), "critic", 110).share_left < 0.6
