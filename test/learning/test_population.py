"""Our methods' promises, on a small sample of the plants of benchmarks/population.py."""

import pytest
from population import run
from population_plants import draw

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EPISODES = {"critic": 100, "local_model": 40}
SAMPLE = 0, 2, 3, 8, 11, 12, 20  # A small team of each family.


@pytest.mark.parametrize("seed", SAMPLE)
@pytest.mark.parametrize("method", EPISODES)
def test_keeps_its_promises(method, seed):
    assert run(draw(seed), method, EPISODES[method]).broken() == []
