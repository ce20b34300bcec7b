"""Watching and stopping `learn`, what it says of stability, and arguments of any kind."""

import signal
import warnings

import numpy as np
import pytest

import zo_formation as zo

EYE = np.eye(3)
LAPLACIAN = 1.01 * EYE + 0.01 * (np.eye(3, k=1) + np.eye(3, k=-1))
TEAM = zo.linear_team(0.9 * EYE, EYE, EYE, EYE, agents=3, steps=10)
START = 0.05 * EYE


def test_a_callback_sees_every_episode_and_cannot_change_the_run(capsys):
    seen = []

    def watch(so_far):
        seen.append(so_far.episodes)
        so_far.gains[1] *= 100

    watched = zo.learn(TEAM, START, zo.Settings(episodes=70), progress=True, callback=watch)
    assert "episode 1 of 70: mean cost" in capsys.readouterr().err
    plain = zo.learn(TEAM, START, zo.Settings(episodes=70))
    assert seen == [*range(1, 71)]
    assert np.array_equal(TEAM.to_matrix(watched.gains), TEAM.to_matrix(plain.gains))
    assert np.array_equal(watched.costs, plain.costs)
    assert capsys.readouterr() == ("", "")


def test_a_callback_or_ctrl_c_stops_it_with_the_gains_kept():
    def press(so_far):
        if so_far.episodes == 40:
            signal.default_int_handler(signal.SIGINT, None)

    settings = zo.Settings(episodes=1000)
    stopped = zo.learn(TEAM, START, settings, callback=lambda so_far: so_far.episodes == 40)
    with pytest.warns(RuntimeWarning, match="Ctrl-C"):
        interrupted = zo.learn(TEAM, START, settings, callback=press)
    assert (stopped.episodes, stopped.reason) == (40, "stopped by the callback")
    assert interrupted.episodes == 40
    assert TEAM.exact_cost(interrupted.gains) == TEAM.exact_cost(stopped.gains)
    assert TEAM.exact_cost(stopped.gains) < TEAM.exact_cost(START)


def test_a_discount_never_hides_an_unstable_result():
    team = zo.linear_team(LAPLACIAN, EYE, 1e-3 * EYE, EYE, np.ones((3, 3)), discount=0.9)
    with pytest.warns(RuntimeWarning, match="unstable.*discount"):
        best = team.to_matrix(team.best_gains(0.15 * EYE))
    assert np.abs(np.linalg.eigvals(LAPLACIAN - best)).max() > 1
    single = zo.linear_team(1.02, 1, 1e-3, 1, agents=1, discount=0.9)
    settings = zo.Settings("two_point", 200, radius=0.01, step=0.01, guard=False)
    with pytest.warns(RuntimeWarning, match="unstable.*discount"):
        assert "unstable" in zo.learn(single, 0.15, settings).reason


def test_the_exact_cost_counts_a_delay_only_when_asked():
    prompt, late = (zo.linear_team(1, 1, 1, 0.01, agents=1, delay_steps=d) for d in (0, 2))
    assert late.exact_cost(0.3) == prompt.exact_cost(0.3) < late.exact_cost(0.3, delay=True)
    with pytest.warns(RuntimeWarning, match="unstable.*delay=True"):
        late.best_gains(0.3)
    assert late.exact_cost(late.best_gains(0.3, delay=True), delay=True) < 5


class Still:
    def reset(self, seed):
        return np.ones(3), {}

    def step(self, action):
        return np.zeros(3), 0, False, False, {}


SCENARIO = {"robots": 2, "graph": {"pattern": "ring"}, "plant": {"input_gain": 1}}
SHARED = {"q": EYE, "r": EYE, "senses": EYE, "agents": 3, "hops": 1, "discount": 1, "steps": 6}
FLAWS = ["start_std", "process_noise", "sensor_noise", "input_limit", "delay_steps", "motor_lag"]
SEARCH = {"neighbors": {}, "start": {1: 0.0}, "radius": 1, "step": 0.1, "updates": 1}
CALLS = {
    zo.linear_team: {"a": EYE, "b": EYE, "dt": 1} | SHARED | dict.fromkeys(FLAWS, 1),
    zo.external_team: {"env": Still(), "coupled": EYE} | SHARED,
    zo.formation_team: {"scenario": zo.load_scenario(SCENARIO)},
    zo.load_scenario: {"source": SCENARIO},
    zo.load_gains: {"path": "absent.json", "scenario": zo.load_scenario(SCENARIO)},
    zo.minimize: {"local_cost": lambda *_: 1.0, "clusters": "fewest", "seed": 0} | SEARCH,
    zo.learn: {"team": TEAM, "gains": START, "settings": zo.Settings(episodes=1), "seed": 0}
    | {"progress": False, "callback": lambda _: True},
    TEAM.self_gains: {"gain": 0.1},
    TEAM.from_matrix: {"k": START, "truncate": False},
    TEAM.to_matrix: {"gains": START},
    TEAM.exact_cost: {"gains": START, "delay": False},
    TEAM.sampled_cost: {"gains": START, "rollouts": 1, "seed": 0},
    TEAM.best_gains: {"start": START},
}
ATOMS = [None, True, -1, 0, 2.5, np.nan, np.inf, 1e99, 1e300, 1j, "", "x", "a\0", b"x", lambda: 0]
ARRAYS = [[], [[1], [2, 3]], [None], np.ones(3), np.ones((3, 3, 3)), np.array(2), 1e99 * EYE]
JUNK = [*ATOMS, *ARRAYS, {1, 2}, {}, {(): 1}, {"1": 1}, {(1, 2, 3): 1}, {1.0: 1}]
JUNK += [dict.fromkeys([1, 2, 3], value) for value in (*ATOMS, *ARRAYS)]


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_any_argument_works_or_is_refused_by_name(function):
    good, refused = CALLS[function], 0
    for name in good:
        for value in JUNK:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                try:
                    function(**good | {name: value})
                except zo.InputError:
                    refused += 1
    assert refused > len(good) * len(JUNK) / 2
