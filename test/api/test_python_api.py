"""The public names, used as the examples and docs/api.md use them."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import zo_formation
from zo_formation import InputError, RunError, Settings, learn, linear_team, minimize

ROOT = Path(__file__).parents[2]
PAIR = {1: [2], 2: [1]}
BLOCKS = {"a": {1: 0.5, 2: 0.5}, "b": {1: 1, 2: 1}, "q": {1: 1, 2: 1}, "r": {1: 1, 2: 1}}


def squared_norm(agent, blocks, rng):
    return np.sum(blocks[agent] ** 2)


def test_the_package_imports_nothing_until_asked_and_never_ros():
    code = (
        "import sys, zo_formation; assert 'numpy' not in sys.modules; "
        "from zo_formation import *; assert not {'rclpy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
    assert set(zo_formation.__all__) <= set(dir(zo_formation))
    assert not hasattr(zo_formation, "Trainer")


def test_the_page_on_the_api_names_everything_and_its_code_runs():
    page = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in zo_formation.__all__ if f"`{name}" not in page] == []
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})


def test_the_four_agent_chain_agrees_in_the_papers_two_clusters():
    example = runpy.run_path(str(ROOT / "examples" / "four_agent_chain.py"))
    result = example["main"]()
    assert result.clusters == ((1, 3), (2, 4))
    assert example["disagreement"](result.blocks) < 0.01 * example["disagreement"](example["START"])


def test_the_coupled_carts_learn_most_of_what_there_is_to_gain():
    first, learned, best = runpy.run_path(str(ROOT / "examples" / "coupled_carts.py"))["main"]()
    assert learned == pytest.approx(best, abs=0.1 * (first - best))
    assert best < 0.7 * first


@pytest.mark.parametrize("options", [{}, {"samples": 2, "extrapolation": 0.5, "order": "shuffled"}])
def test_blocks_may_have_any_shape_and_a_pair_shares_its_noise(options):
    goals = {1: np.array(2.0), 2: np.arange(3.0), 3: np.ones((2, 2))}
    neighbors = {1: [2], 2: [1]}

    def cost(agent, blocks, rng):
        assert blocks.keys() == {agent, *neighbors.get(agent, [])}
        coupling = (blocks[1] - blocks[2][2]) ** 2 if agent < 3 else 0
        return np.sum((blocks[agent] - goals[agent]) ** 2) + coupling + 100 * rng.uniform()

    start = {i: np.zeros_like(goal) for i, goal in goals.items()}
    found = minimize(cost, neighbors, start, radius=0.1, step=0.05, updates=400, **options)
    for i, goal in goals.items():
        assert found.blocks[i] == pytest.approx(goal, abs=1e-3)
        assert not start[i].any()
    assert found.evaluations == 200 * 3 * 2 * options.get("samples", 1)


def test_extrapolation_uses_the_block_before_its_own_last_update():
    found = minimize(
        squared_norm, PAIR, {1: 1.0, 2: 1.0}, radius=0.1, step=0.1, updates=3, extrapolation=0.5
    )
    # A pair is exact in one dimension: 1 -> 0.8, and then 0.7 -> 0.56.
    assert found.blocks == pytest.approx({1: 0.56, 2: 0.8})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": {0: 1.0, 1: 1.0}}, "from 1 to 2"),
        ({"start": {1: np.nan, 2: 1.0}}, r"start\[1\] must hold finite"),
        ({"neighbors": {1: [3]}}, "names agent 3"),
        ({"neighbors": {1: 2}}, "neighbors must map"),
        ({"radius": 0}, "radius"),
        ({"step": None}, "step"),
        ({"updates": 0}, "updates"),
        ({"method": "critic"}, "one_point or two_point"),
        ({"clusters": [[1, 2]]}, "cannot share a cluster"),
        ({"clusters": 2}, "clusters must be"),
    ],
)
def test_minimize_names_a_bad_argument(change, message):
    good = {"neighbors": PAIR, "start": {1: 1.0, 2: 1.0}, "radius": 1, "step": 0.1, "updates": 1}
    with pytest.raises(InputError, match=message):
        minimize(squared_norm, **good | change)


def test_minimize_stops_at_a_cost_that_is_not_finite():
    with pytest.raises(RunError, match="agent 1's cost is inf in update 1"):
        minimize(lambda *_: np.inf, PAIR, {1: 1.0, 2: 1.0}, radius=1, step=1, updates=5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a": {1: np.eye(2)}}, r"a\[1\] must have shape \(1, 1\)"),
        ({"a": {(1, 3): 0.1}}, "a names agent 3"),
        ({"a": {1: 0.1, (1, 1): 0.2}}, "twice"),
        ({"a": np.eye(3)}, r"a must have shape \(2, 2\)"),
        ({"b": {1: [0.0, 1.0], 2: [0.0, 1.0]}}, "a row for each state"),
        ({"q": {1: 1, 2: 1, (1, 2): 0.5, (2, 1): 0.1}}, "symmetric"),
        ({"q": {1: 1, 2: 1, (1, 2): 2}}, "semidefinite"),
        ({"r": {1: 1, 2: 0}}, r"r\[2\] must be symmetric and positive definite"),
        ({"r": {1: 1}}, "r has 1"),
        ({"senses": {3: []}}, "senses names agent 3"),
        ({"discount": 1.5}, "discount"),
        ({"hops": -1}, "hops"),
    ],
)
def test_linear_team_names_a_bad_argument(change, message):
    with pytest.raises(InputError, match=message):
        linear_team(**BLOCKS | change)


@pytest.mark.parametrize(
    ("gains", "settings", "message"),
    [
        ({1: 0.1}, Settings(), "2 agents, but 1 gains"),
        ({1: 0.1, 2: [0.1, 0.1]}, Settings(), r"gains\[2\].* shape \(1, 1\)"),
        ({1: 0.1, 2: 5.0}, Settings(), "do not stabilise"),
        ({1: 0.1, 2: 0.1}, Settings("twopoint"), "did you mean two_point"),
        ({1: 0.1, 2: 0.1}, Settings(episodes=0), "episodes"),
        ({1: 0.1, 2: 0.1}, {"episodes": 5}, "Settings"),
    ],
)
def test_learn_names_a_bad_argument(gains, settings, message):
    with pytest.raises(InputError, match=message):
        learn(linear_team(**BLOCKS), gains, settings)
