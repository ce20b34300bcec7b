"""Problems as control engineers write them: whole matrices, systems and graphs."""

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, signal, sparse

from zo_formation import InputError, Settings, learn, linear_team

CHAIN = np.eye(3, k=-1)
A = np.kron(np.eye(3), [[0.9, 0.2], [0.0, 0.7]]) + np.kron(CHAIN, [[0.0, 0.0], [0.1, 0.0]])
B, Q, R = np.kron(np.diag([1.0, 0.5, 2.0]), [[0.0], [1.0]]), np.eye(6), np.diag([1.0, 2.0, 3.0])
WHOLE = {"a": A, "b": B, "q": Q, "r": R, "agents": 3}
K = np.kron(np.eye(3) - 0.2 * CHAIN, [[0.1, 0.3]])
FULL = np.ones((3, 3))


def lyapunov_cost(a, b, k):
    return linalg.solve_discrete_lyapunov((a - b @ k).T, Q + k.T @ R @ k).trace()


@pytest.mark.parametrize(
    "build",
    [
        lambda: linear_team(A, B, Q, R, CHAIN),
        lambda: linear_team(A.tolist(), B, Q, {1: 1, 2: 2, 3: 3}, {2: [1], 3: [2]}),
        lambda: linear_team(*map(sparse.csr_matrix, (A, B, Q, R, CHAIN))),
        lambda: linear_team(A, B, Q, R, nx.DiGraph([(2, 1), (1, 0)])),
        lambda: linear_team(A, B, Q, R, nx.DiGraph([(3, 2), (2, 1)])),
        lambda: linear_team(
            A, B, Q, R, nx.DiGraph({"front": [], "mid": ["front"], "end": ["mid"]})
        ),
        lambda: linear_team(signal.StateSpace(A, B, Q, 0 * B, dt=0.1), Q, R, CHAIN != 0),
        lambda: linear_team(signal.StateSpace(A, B, Q, 0 * B, dt=0.1), Q, r=R, senses=CHAIN),
        lambda: linear_team(signal.StateSpace(A, B, Q, 0 * B, dt=0.1), q=Q, r=R, senses=CHAIN),
    ],
)
def test_every_form_gives_the_same_team(build):
    team = build()
    assert team.senses == {1: (1,), 2: (1, 2), 3: (2, 3)}
    assert team.learning_neighbors == {1: (1, 2, 3), 2: (2, 3), 3: (3,)}
    assert team.exact_cost(team.from_matrix(K)) == pytest.approx(lyapunov_cost(A, B, K))
    assert np.array_equal(team.to_matrix(team.from_matrix(K)), K)


def test_python_control_systems_and_gains():
    control = pytest.importorskip("control")
    system = control.ss(A, B, Q, 0, 0.5)
    team, design = linear_team(system, Q, R, FULL, motor_lag=0), control.dlqr(system, Q, R)
    assert team.to_matrix(team.best_gains(K)) == pytest.approx(design[0], abs=1e-3)
    assert linear_team(system, Q, R, FULL, motor_lag=1.0).plant.lag_steps == 2
    for use in (team.from_matrix, team.exact_cost, team.self_gains, lambda k: learn(team, k)):
        with pytest.raises(InputError, match="pass its first item"):
            use(design)
    with pytest.raises(InputError, match=r"continuous-time.*c2d"):
        linear_team(control.ss(A, B, Q, 0), Q, R, FULL)
    with pytest.raises(InputError, match=r"TransferFunction.*StateSpace"):
        linear_team(control.tf(1, [1, 0.5], 0.1), 1, 1, agents=1)


def test_an_input_that_moves_another_agent_puts_it_in_the_local_cost():
    a, b = np.kron(np.eye(3), A[:2, :2]), B + np.kron(CHAIN.T, [[0.0], [0.4]])
    team, k = linear_team(a, b, Q, R, agents=3), np.kron(np.eye(3), [[0.1, 0.3]])
    assert team.learning_neighbors == {1: (1,), 2: (1, 2), 3: (1, 2, 3)}
    assert team.exact_cost(k) == pytest.approx(lyapunov_cost(a, b, k))


@pytest.mark.parametrize("noise", [[0.0, 2.0], [0.0, 2.0] * 3, [[0.0, 2.0]] * 3])
def test_noise_for_each_state_drives_a_start_of_zero(noise):
    team = linear_team(**WHOLE, process_noise=noise, start_std=0, steps=2)
    # The first step costs nothing, and the second the variance of the noise.
    assert team.sampled_cost(0 * K, rollouts=4000) == pytest.approx(3 * 2.0**2, rel=0.05)


def test_entries_that_nobody_senses_are_never_dropped_unasked():
    team = linear_team(**WHOLE)
    with pytest.raises(InputError, match="agent 2 use the state of agent 1"):
        team.from_matrix(K)
    assert team.from_matrix(K, truncate=True)[2].tolist() == [[0.1, 0.3]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"agents": None}, "need agents=N"),
        ({"agents": 2}, "2 agents cannot share equally.*pad"),
        ({"agents": [2, 4]}, "not a list of sizes.*pad"),
        ({"b": {1: [[0], [1]], 2: [[1]], 3: [[1]]}}, r"b\[2\] has \(1, 1\).*pad"),
        ({"r": {1: 1, 2: 1}}, "agents is 3, but r has 2"),
        ({"r": None}, "r is missing"),
        ({"r": R + 0.1}, "r joins the inputs of agents 1 and 2"),
        ({"q": np.ones(6)}, "np.diag"),
        ({"q": Q + np.eye(6, k=2)}, "q must be symmetric"),
        ({"a": A * 1j}, "real numbers"),
        ({"senses": np.ones((2, 2))}, "3 by 3 adjacency matrix"),
        ({"senses": [(1, 2), (2, 3)]}, "adjacency matrix, a networkx graph, or a mapping"),
        ({"senses": nx.path_graph(4)}, "4 nodes"),
        ({"senses": nx.path_graph([1, 2, 5])}, "from 0 to 2, or from 1 to 3"),
        ({"process_noise": Q}, "for a covariance"),
        ({"sensor_noise": [0.1, -0.1]}, "at least 0"),
        ({"start_std": 0}, "nothing would ever move"),
        ({"a": signal.StateSpace(A, B, Q, 0 * B), "b": None}, "continuous-time"),
    ],
)
def test_a_problem_that_does_not_fit_is_told_what_to_do(change, message):
    with pytest.raises(InputError, match=message):
        linear_team(**WHOLE | change)


@pytest.mark.parametrize(
    ("a", "k", "options", "message"),
    [
        (1.1, -0.5, {}, "the law is u = -K x"),
        (-2.0, 0.1, {}, "continuous time"),
        (1.1, 1.0, {"delay_steps": 3}, "without the delay"),
        (1.1, 5.0, {}, "needs a stable start"),
        (1.1, 0.05, {"discount": 0.5}, r"spectral radius 1\.05"),
    ],
)
def test_an_unstable_start_is_told_its_likely_cause(a, k, options, message):
    with pytest.raises(InputError, match=message):
        learn(linear_team(a, 1, 1, 1, agents=1, **options), k, Settings(episodes=1))
