"""Gymnasium's and PettingZoo's own wrappers and conventions."""

import networkx as nx
import numpy as np
import pytest

from zo_formation import InputError, RunError, Settings, external_team, learn, linear_team

gym = pytest.importorskip("gymnasium")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0], [0.1]])
Q, R = np.eye(4), 0.1 * np.eye(2)
START = np.kron(np.eye(2), [0.5, 1.0])
JUDGE = linear_team(np.kron(np.eye(2), A), np.kron(np.eye(2), B), Q, R, agents=2)


class Carts(gym.Env):
    """Uncoupled carts. ``ends(self)`` gives the flags terminated and truncated."""

    def __init__(self, count=2, low=-50.0, ends=lambda self: (False, False)):
        self.count, self.ends = count, ends
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (2 * count,), float)
        self.action_space = gym.spaces.Box(low, 50.0, (count,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x, self.steps = self.np_random.normal(size=(self.count, 2)), 0
        return self.x.ravel(), {}

    def step(self, action):
        assert self.action_space.contains(action)
        self.x, self.steps = self.x @ A.T + action[:, None] @ B.T, self.steps + 1
        return self.x.ravel(), 0.0, *self.ends(self), {}


def team_on(env, **options):
    return external_team(env, Q, R, **{"agents": 2, "coupled": {}} | options)


def learns(team, method="local_model", episodes=15):
    learned = learn(team, START, Settings(method, episodes))
    return JUDGE.exact_cost(learned.gains) < 0.9 * JUDGE.exact_cost(START)


def vector(make, copies=2, **options):
    return gym.vector.SyncVectorEnv([make] * copies, **options)


def test_a_time_limit_is_found_under_any_wrappers():
    limited = gym.wrappers.TimeLimit(gym.wrappers.TimeLimit(Carts(), 20), 30)
    assert team_on(gym.wrappers.RecordEpisodeStatistics(limited)).problem.steps == 20
    team = team_on(vector(lambda: gym.wrappers.TimeLimit(Carts(1), 25)))
    assert team.problem.steps == 25
    assert learns(team)


@pytest.mark.parametrize("method", ["critic", "local_model", "two_point"])
@pytest.mark.parametrize("stated", [False, True])
def test_a_time_limit_shortens_episodes_and_is_no_fall(method, stated):
    def limited():
        unstated = Carts(ends=lambda env: (False, env.steps == 30))
        return team_on(gym.wrappers.TimeLimit(Carts(), 30) if stated else unstated, steps=50)

    plain, settings = team_on(Carts(), steps=30), Settings(method, 12)
    with pytest.warns(RuntimeWarning, match="time limit .* pass steps=30"):
        costs = learn(limited(), START, settings).costs
    assert costs == pytest.approx(learn(plain, START, settings).costs)
    with pytest.warns(RuntimeWarning, match="time limit"):
        assert limited().sampled_cost(START, 3) == plain.sampled_cost(START, 3)


def test_a_truncation_out_of_bounds_is_a_fall():
    def cost(flags):
        def ends(env):
            return flags if np.abs(env.x).max() > 4 else (False, False)

        return team_on(Carts(ends=ends), steps=200).sampled_cost(-0.1 * START, 4)

    assert cost((False, True)) == cost((True, False))


def test_every_way_of_resetting_a_vector_gives_the_same_cost():
    def cart():
        return Carts(1, ends=lambda env: (env.x[0, 0] > 0.5, False))

    teams = [team_on(vector(cart, autoreset_mode=mode)) for mode in gym.vector.AutoresetMode]
    assert len({team.sampled_cost(START, 10) for team in teams}) == 1


def test_a_vector_of_whole_teams_is_explained():
    with pytest.raises(InputError, match="each copy is one agent"):
        team_on(vector(Carts, 3))
    assert team_on(vector(Carts, 1)).sampled_cost(START, 2) == team_on(Carts()).sampled_cost(
        START, 2
    )


def test_a_tuple_of_boxes_gets_a_tuple():
    class Tupled(gym.ActionWrapper):
        def action(self, action):
            assert isinstance(action, tuple)
            assert self.action_space.contains(action)
            return np.concatenate(action)

    env = Tupled(Carts())
    env.action_space = gym.spaces.Tuple([gym.spaces.Box(-2, 2, (1,))] * 2)
    assert team_on(env).sampled_cost(START, 5) >= team_on(Carts()).sampled_cost(START, 5)


@pytest.mark.parametrize("method", ["critic", "local_model", "two_point"])
def test_one_sided_actions_are_named_and_the_gain_is_not_blamed(method):
    with pytest.raises((RunError, RuntimeWarning), match=r"actions lie in \[0, 50\]") as error:
        learn(team_on(Carts(low=0.0)), START, Settings(method, 30))
    assert "initial gain" not in str(error.value)


def test_a_reset_that_ignores_its_seed_is_named_where_starts_must_repeat():
    class Unseeded(Carts):
        seeds = iter(range(1000))

        def reset(self, *, seed=None, options=None):
            return super().reset(seed=next(self.seeds))

    with pytest.warns(RuntimeWarning, match="ignores its seed"):
        assert "seed" in learn(team_on(Unseeded()), START, Settings("two_point", 30)).reason
    assert learns(team_on(Unseeded()))
    team = team_on(Unseeded())
    team.sampled_cost(START, 30)
    with pytest.warns(RuntimeWarning, match="ignores its seed"):
        team.sampled_cost(2 * START, 30)


def test_one_start_for_every_seed_is_named():
    class Fixed(Carts):
        def reset(self, *, seed=None, options=None):
            return super().reset(seed=0)

    with pytest.warns(RuntimeWarning, match="one start whatever the seed"):
        team_on(Fixed()).sampled_cost(START, 5)


@pytest.fixture
def parallel():
    """Return `Carts` as a ParallelEnv, whose names do not sort in their order."""
    zoo = pytest.importorskip("pettingzoo")

    class Parallel(zoo.ParallelEnv):
        metadata = {"name": "carts", "is_parallelizable": True}  # noqa: RUF012
        render_mode, fall = None, None

        def __init__(self):
            self.possible_agents, self.max_cycles, self.inner = ["left", "far"], 30, Carts()

        def action_space(self, agent):
            return gym.spaces.Box(-50, 50, (1,))

        def reset(self, seed=None, options=None):
            self.agents = self.possible_agents[:]
            return self.by_agent(self.inner.reset(seed=seed)[0]), {a: {} for a in self.agents}

        def step(self, actions):
            seen = self.by_agent(
                self.inner.step(np.concatenate([*map(actions.get, self.agents)]))[0]
            )
            over, agents = self.inner.steps >= self.max_cycles, self.agents
            fallen = {a: a == "far" and self.inner.steps == self.fall for a in agents}
            self.agents = [a for a in agents if not (over or fallen[a])]
            seen = {a: state for a, state in seen.items() if not fallen[a]}
            rewards, infos = dict.fromkeys(agents, 0.0), {a: {} for a in agents}
            return seen, rewards, fallen, dict.fromkeys(agents, over), infos

        def by_agent(self, state):
            return dict(zip(self.possible_agents, state.reshape(2, 2), strict=True))

    return Parallel()


def test_a_parallel_env_is_the_same_team_in_dicts(parallel):
    team = external_team(parallel, Q, R, coupled={})
    assert team.sampled_cost(START, 3) == team_on(Carts(), steps=30).sampled_cost(START, 3)
    assert learns(team)


def test_graphs_may_name_a_parallel_envs_agents(parallel):
    for senses in ({"far": ["left"]}, nx.DiGraph([("far", "left")]), {2: [1]}):
        assert team_on(parallel, senses=senses).senses == {1: (1,), 2: (1, 2)}
    with pytest.raises(InputError, match=r"out of \['left', 'far'\]"):
        team_on(parallel, senses={"far": ["near"]})


def test_one_agents_end_ends_the_episode(parallel):
    parallel.fall = 20
    with pytest.warns(RuntimeWarning, match="early, after 20 steps"):
        learn(team_on(parallel), START, Settings("two_point", 4, guard=False))


def test_what_a_parallel_env_lacks_is_named(parallel):
    from pettingzoo.utils import parallel_to_aec

    with pytest.raises(InputError, match="aec_to_parallel"):
        team_on(parallel_to_aec(parallel))
    with pytest.raises(InputError, match="env has 2 possible_agents"):
        team_on(parallel, agents=4)
    with pytest.raises(InputError, match=r"left's observation from env\.reset has 2 entries"):
        external_team(parallel, np.eye(2), R).sampled_cost(np.eye(2), 1)


@pytest.mark.parametrize("seed", range(10))
def test_weights_may_be_off_by_float32s_rounding_and_no_more(seed):
    rng = np.random.default_rng(seed)
    c = (rng.normal(size=(2, 4)) * 10.0 ** rng.integers(-1, 2, 4)).astype("f4")
    q = c.T @ np.diag(rng.uniform(1, 2, 2).astype("f4")) @ c

    def team(q):
        return linear_team(JUDGE.plant.a, JUDGE.plant.b, q, R.astype("f4"), agents=2)

    assert team(q).exact_cost(START) == team(q.T.tolist()).exact_cost(START)
    with pytest.raises(InputError, match="symmetric"):
        team(q * (1 + 1e-3 * np.eye(4, k=1)))
    with pytest.raises(InputError, match="semidefinite"):
        team(q - 1e-3 * np.diag(q.diagonal()))
