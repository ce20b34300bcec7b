"""A `Team` from a user's matrices, or around a user's simulator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zo_formation.api.arguments import check_simulator, finite_array
from zo_formation.api.costs import read_problem
from zo_formation.api.matrices import (
    ONE_SIZE,
    agents_in_graph,
    block_shape,
    discrete_system,
    is_system,
    numbered,
    read_blocks,
    read_graph,
)
from zo_formation.api.team import Team
from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.learning.graphs import Graphs, links_of, neighbor_sets
from zo_formation.plants.environments import agent_names, open_environment
from zo_formation.plants.external import ExternalPlant
from zo_formation.plants.linear import LinearPlant, block_matrix
from zo_formation.scenario.limits import MAX_ROBOTS, MAX_STEPS
from zo_formation.scenario.section import non_negative, positive
from zo_formation.scenario.values import whole_number

_STEPS = 50


def linear_team(
    a: Any,
    b: Any = None,
    q: Any = None,
    r: Any = None,
    senses: Any = None,
    *,
    agents: int | None = None,
    hops: int | None = None,
    discount: float = 1.0,
    steps: int = _STEPS,
    start_std: float = 1.0,
    process_noise: ArrayLike = 0.0,
    sensor_noise: ArrayLike = 0.0,
    input_limit: float | None = None,
    delay_steps: int = 0,
    motor_lag: float = 0.0,
    dt: float | None = None,
) -> Team:
    """Describe agents ``x(t+1) = A x + B u`` under ``u = -K x``, all of one size.

    The cost is ``sum_t discount^t (x' Q x + u' R u)``, where ``R`` is block diagonal.

    Parameters
    ----------
    a, b, q, r
        Whole matrices, with states and inputs stacked by agent; or blocks by ``(i, j)``, or by
        ``i`` on the diagonal, with agents numbered from 1. Blocks left out are zero, except that
        ``Q_ji`` is ``Q_ij'``. A discrete ``StateSpace`` may stand for both ``a`` and ``b``, as in
        ``linear_team(system, q, r)``; its ``C`` and ``D`` play no part.
    senses
        Whose states each agent's input may use, beside its own: lists by agent, a networkx graph,
        or a matrix whose entry ``[i, j]`` is true where agent ``i + 1`` senses agent ``j + 1``.
    agents
        How many there are, if neither blocks nor a whole graph tell.
    process_noise, sensor_noise
        A deviation per step: one for all, or one for each state of an agent, or of the team.
    start_std
        The deviation of each state at an episode's start. It may be 0 if there is noise.
    motor_lag, dt
        The motors' time constant, and the length of a step: 1, or the ``StateSpace``'s.
    hops, discount, steps, input_limit, delay_steps
        As the scenario keys of the same names.
    """
    if is_system(a):
        if b is not None:
            q, r, senses = _moved_up(b, q, r, senses)
        a, b, sample_time = discrete_system(a)
        dt = sample_time if dt is None else dt
    agents = _count_agents(agents, {"b": b, "r": r}, {"senses": senses}, a=a, b=b, q=q, r=r)
    states, inputs = block_shape(b, "b", agents)
    drifts = read_blocks(a, "a", agents, (states, states))
    pushes = read_blocks(b, "b", agents, (states, inputs))
    problem = read_problem(q, r, senses, (agents, states, inputs), hops, discount, steps)
    plant = LinearPlant(
        agents,
        block_matrix(drifts, agents),
        block_matrix(pushes, agents),
        _deviations(process_noise, "process_noise", agents, states),
        _deviations(sensor_noise, "sensor_noise", agents, states),
        None if input_limit is None else positive(input_limit, "input_limit"),
        whole_number(delay_steps, "delay_steps", 0, MAX_STEPS),
        non_negative(motor_lag, "motor_lag") / (1.0 if dt is None else positive(dt, "dt")),
    )
    start_std = non_negative(start_std, "start_std")
    if not (start_std or np.any(plant.process_noise) or np.any(plant.sensor_noise)):
        raise InputError("start_std is 0 and there is no noise, so nothing would ever move")
    graphs = _coupled(problem.graphs, [*drifts], [*pushes])
    return Team(replace(problem, graphs=graphs, start_std=start_std), plant)


def external_team(
    env: Any,
    q: Any = None,
    r: Any = None,
    senses: Any = None,
    *,
    agents: int | None = None,
    coupled: Any = None,
    steps: int | None = None,
    hops: int | None = None,
    discount: float = 1.0,
) -> Team:
    """Describe agents that a simulator moves. No model is needed, and they may be nonlinear.

    Parameters
    ----------
    env
        A Gymnasium environment of the team, a vector environment with a copy for each agent, or
        a PettingZoo ``ParallelEnv``. An observation is the agents' errors from an equilibrium and
        an action is their inputs: stacked by agent, flat or in rows, or for PettingZoo in a dict.
        The reward is ignored. Actions are clipped to the bounds of any ``action_space``.
    q, r, senses, agents, hops, discount
        As in `linear_team`. The shapes of ``q`` and ``r`` give those of a state and an input.
        PettingZoo's agents are counted in ``possible_agents``, and graphs may use their names.
    coupled
        Whose states or inputs act on each agent directly, in any form that ``senses`` takes.
        Without it, everybody's may, which is safe but slow; ``{}`` says that nobody's do.
    steps
        The length of an episode: 50 by default, and at most the simulator's time limit.
    """
    check_simulator(env)
    if names := agent_names(env):
        if agents is not None and whole_number(agents, "agents") != len(names):
            raise InputError(f"agents is {agents}, but env has {len(names)} possible_agents")
        agents = len(names)
        senses, coupled = numbered(senses, names, "senses"), numbered(coupled, names, "coupled")
    agents = _count_agents(agents, {"r": r}, {"senses": senses, "coupled": coupled}, q=q, r=r)
    sizes = agents, block_shape(q, "q", agents)[0], block_shape(r, "r", agents)[0]
    plant = ExternalPlant(open_environment(env, *sizes))
    steps = min(_STEPS, plant.environment.time_limit or _STEPS) if steps is None else steps
    problem = read_problem(q, r, senses, sizes, hops, discount, steps)
    coupled = np.ones((agents, agents)) if coupled is None else coupled
    links = links_of(read_graph(coupled, "coupled", agents))
    graphs = _coupled(problem.graphs, links, links) if links else problem.graphs
    return Team(replace(problem, graphs=graphs, start_std=0.0), plant)


def _moved_up(*arguments: Any) -> list[Any]:
    """Return ``q``, ``r`` and ``senses``, of which those given by position came one early."""
    gap = next((place for place, value in enumerate(arguments) if value is None), None)
    if gap is None:
        raise InputError("a system stands for both a and b: call linear_team(system, q, r, senses)")
    return [*arguments[:gap], *arguments[gap + 1 :]]


def _count_agents(
    agents: Any, by_agent: dict[str, Any], graphs: dict[str, Any], **required: Any
) -> int:
    """Take the number of agents from all the arguments that tell it, which must agree."""
    if missing := [what for what, value in required.items() if value is None]:
        raise InputError(f"{missing[0]} is missing: give a whole matrix, or blocks by agent")
    if isinstance(agents, list | tuple | np.ndarray | Mapping):
        raise InputError(f"agents must be their number, not a list of sizes. {ONE_SIZE}")
    counts = {} if agents is None else {"agents": whole_number(agents, "agents", 1, MAX_ROBOTS)}
    for what, given in by_agent.items():
        if isinstance(given, Mapping):
            counts[what] = len({key[-1] if key and type(key) is tuple else key for key in given})
    if not counts:
        counts = {what: n for what, graph in graphs.items() if (n := agents_in_graph(graph, what))}
    if not counts:
        raise InputError(
            "whole matrices need agents=N, the number of agents that share them; agents=1 is a "
            "single controller that senses every state"
        )
    first, count = next(iter(counts.items()))
    for what, other in counts.items():
        if not other:
            raise InputError(f"{what} must have an entry for each agent")
        if other != count:
            has = f"agents is {count}" if first == "agents" else f"{first} has {count} agents"
            raise InputError(f"{has}, but {what} has {other}")
    return count


def _coupled(
    graphs: Graphs, by_state: list[tuple[int, int]], by_input: list[tuple[int, int]]
) -> Graphs:
    """Add the couplings. An input brings with it the states that it feeds back."""
    agents, pushed = len(graphs.robots), [(i, j) for i, j in by_input if i != j]
    fed_back = [(i, k) for i, j in pushed for k in graphs.sensing[j]]
    return replace(
        graphs,
        dynamics=neighbor_sets(agents, by_state + fed_back),
        inputs=neighbor_sets(agents, pushed) if pushed else None,
    )


def _deviations(value: Any, what: str, agents: int, states: int) -> float | Array:
    given = value if isinstance(value, str) else finite_array(value, what)
    if np.ndim(given) == 0:
        return non_negative(np.asarray(given).item(), what)
    array = np.asarray(given)
    # A square one would be a covariance as often as a row for each agent.
    rows = [(agents, states)] * (agents != states)
    if array.shape not in [(states,), (agents * states,), *rows]:
        square = array.ndim == 2 and len(array) == len(array.T)
        raise InputError(
            f"{what} must be one deviation, or a list with one for each of an agent's {states} "
            f"states or the team's {agents * states}, not shape {array.shape}"
            + ("; for a covariance W, pass np.sqrt(np.diag(W))" if square else "")
        )
    for extreme in (array.min(), array.max()):
        non_negative(float(extreme), what)
    return np.resize(array, (agents, states))
