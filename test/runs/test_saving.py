"""A trial's options, and the saving with its interval."""

import numpy as np
import pytest

from support.commands import TRIO, train
from zo_formation.bringup.options import parse_options
from zo_formation.errors import InputError
from zo_formation.ros.process.checked import check_config
from zo_formation.runs.saving import paired_costs, saving_of


def test_episodes_are_paired_in_alternating_order_and_half_a_pair_is_left_out():
    pairs = paired_costs(np.array([10.0, 8.0, 16.0, 20.0, 99.0]))
    assert pairs.tolist() == [[10, 8], [20, 16]]
    saving = saving_of(pairs)
    assert (saving.low, saving.share, saving.high) == pytest.approx((0.2, 0.2, 0.2))


@pytest.mark.parametrize("count", [5, 20])
def test_the_interval_holds_the_true_saving_of_skewed_costs(count):
    rng, held = np.random.default_rng(0), []
    for _ in range(300):
        modes = rng.chisquare(2, (count, 3))
        pairs = modes @ [[3.0, 1.5], [1.0, 1.0], [1.0, 1.25]] * rng.gamma(100, 0.01, (count, 2))
        saving = saving_of(pairs)
        held.append(saving.low <= 0.25 <= saving.high)
    assert 0.9 <= np.mean(held) <= 0.99


@pytest.mark.parametrize(
    ("candidate", "words"),
    [([0.8, 0.81, 0.79], "is better"), ([1.2, 1.21, 1.19], "WORSE"), ([0.7, 1.2, 0.9], "proven")],
)
def test_a_verdict_needs_the_whole_interval_on_one_side(candidate, words):
    assert words in str(saving_of(np.column_stack([np.ones(3), candidate])))


@pytest.mark.parametrize("pairs", [[[2.0, 1.0]], [[2.0, 1.0], [2.0, np.inf]], [[0.0, 0.0]] * 2])
def test_too_little_data_gives_no_saving(pairs):
    assert saving_of(np.array(pairs)) is None


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"gains": None}, "needs the gains to try"),
        ({"pairs": 1}, "at least 2"),
        ({"pairs": 4, "episodes": 8}, "give one"),
        ({"episodes": 7}, "even number"),
        ({"adapt": True}, "cannot adapt"),
        ({"against": "nowhere.json"}, "no such file"),
        ({"trial": False, "pairs": 4}, "zo-formation trial"),
        ({"resume": True, "out": "learned"}, "as it learned"),
    ],
)
def test_mistakes_in_a_trial_are_named(tmp_path, monkeypatch, given, cause):
    monkeypatch.chdir(tmp_path)
    train(TRIO, "learned", "--episodes", 1)
    with pytest.raises(InputError, match=cause):
        check_config(parse_options({"scenario": TRIO, "trial": True, "gains": "learned"} | given))
