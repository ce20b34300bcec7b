"""Warnings about scenarios that are valid, but probably not what their author wants."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.graphs import Graphs, links_of
from zo_formation.learning.methods import FROZEN
from zo_formation.learning.settings import Settings
from zo_formation.scenario.model import PlantSpec, Scenario
from zo_formation.scenario.values import CENTRALIZED

_PAPER_KEYS = ("radius", "step", "samples", "extrapolation", "guard")
_MANY_NEIGHBORS = 20
_LARGE_PROBE = 0.25  # Of the initial gain's norm.
_LONGEST_DELAY_CHECKED = 10


def doubts(scenario: Scenario) -> list[str]:
    """List what is doubtful, and why. Call `limits.check_fits` first: this builds the graphs."""
    found = [*_about_the_task(scenario)]
    if "\N{REPLACEMENT CHARACTER}" in scenario.name:
        found.append("name: some letters were lost, as the file is not Unicode; save it as UTF-8")
    if scenario.learning.method != FROZEN:
        if scenario.learning.method != CENTRALIZED:
            found += _about_the_learning_graph(scenario)
        found += _about_the_settings(scenario)
        if scenario.plant is not None:
            found += _about_the_plant(scenario, scenario.plant)
    return found


def some_ids(ids: Sequence[int], most: int = 10) -> str:
    """List ids, leaving out the middle of a long list."""
    if len(ids) <= most:
        return ", ".join(map(str, ids))
    return f"{some_ids(ids[: most - 2], most)}, ..., {ids[-1]} ({len(ids)} in all)"


def robots_named(ids: Sequence[int]) -> str:
    """Name one robot or several."""
    return f"robot{'s' if len(ids) > 1 else ''} {some_ids(ids)}"


def _about_the_task(scenario: Scenario) -> Iterator[str]:
    # Walking the cost graph as if it were the sensing graph finds its connected parts.
    connected_to = Graphs(scenario.graphs.cost, scenario.graphs.cost).upstream
    if len(connected_to([1])) < scenario.robots:
        adrift = sorted(set(scenario.senses) - set(connected_to(scenario.leaders)))
        apart = sorted(set(scenario.senses) - set(connected_to([1])))
        yield "graph.cost_edges: the cost graph is disconnected. " + (
            f"No path joins {robots_named(adrift)} to a leader, so drifting off the target costs "
            "them nothing; add an edge or a leader"
            if adrift
            else f"No path joins {robots_named(apart)} to robot 1, so the parts follow the "
            "target separately; add an edge if they should keep formation with each other"
        )
    owners: dict[tuple[float, float], int] = {}
    for robot, (x, y) in enumerate(scenario.offsets.tolist(), 1):
        if (first := owners.setdefault((x, y), robot)) != robot:
            yield f"formation: robots {first} and {robot} have the same slot, so they would collide"
            break
    if scenario.cost.position == 0:
        yield "cost.position is 0, so a robot that stays away from its slot costs nothing"


def _about_the_learning_graph(scenario: Scenario) -> Iterator[str]:
    learning, robots = scenario.graphs.learning, scenario.robots
    pairs = robots * (robots - 1) // 2
    busiest = max(learning, key=lambda robot: len(learning[robot]))
    fix = "a lower graph.hops or a sparser sensing graph"
    dense = robots > 2 and sum(map(len, learning.values())) >= pairs
    if dense and len({frozenset(link) for link in links_of(learning)}) == pairs:
        yield (
            "graph: the learning graph is complete, so robots learn one at a time and a round "
            f"takes {robots} turns; {fix} may let several learn at once"
        )
    elif len(learning[busiest]) > _MANY_NEIGHBORS:
        yield (
            f"graph: robot {busiest} has {len(learning[busiest])} learning neighbours, so it will "
            f"learn slowly; {fix} would shrink its local cost"
        )


def _about_the_settings(scenario: Scenario) -> Iterator[str]:
    settings = scenario.learning
    norm = 2**0.5 * float(np.hypot(scenario.initial_position_gain, scenario.initial_velocity_gain))
    critic = settings.method == "critic"
    changed = [key for key in _PAPER_KEYS if getattr(settings, key) != getattr(Settings(), key)]
    if critic and changed:
        yield f"learning: the critic tunes itself, and ignores {', '.join(changed)}"
    if not critic and (settings.radius or 0) > _LARGE_PROBE * norm:
        yield (
            f"learning.radius is {settings.radius:g}, against an initial gain of norm {norm:.3g}, "
            "so many probes may be unstable; leave it out to have it chosen"
        )
    if not critic and not settings.guard:
        yield "learning.guard is off, so nothing stops an unstable probe or a harmful update"
    if scenario.cost.discount < 0.5:
        yield (
            f"cost.discount is {scenario.cost.discount:g}, so only the first few steps count, "
            "and the cheapest gains may not hold the formation"
        )


def _about_the_plant(scenario: Scenario, plant: PlantSpec) -> Iterator[str]:
    for key in ("process_noise", "sensor_noise"):
        if getattr(plant, key) >= scenario.start_std:
            yield (
                f"plant.{key} is no smaller than episode.start_std, so noise will hide most of "
                "what a probe changes"
            )
    if plant.delay_steps > _LONGEST_DELAY_CHECKED:
        yield f"plant.delay_steps is {plant.delay_steps}; only very low gains bear so long a delay"
        return
    rates = _decay_rates(scenario, plant)
    unstable = (np.flatnonzero(rates >= 1 - 1e-12) + 1).tolist()
    if unstable:
        yield (
            f"initial_gain does not stabilise {robots_named(unstable)} on this plant, and "
            "learning needs a stable start; try a lower position gain or a shorter dt, or start "
            "from saved gains"
        )
    elif (left := float(rates.max()) ** scenario.steps) > 0.5:
        yield (
            f"episode.steps: after {scenario.steps} steps, the initial gain leaves {left:.0%} of "
            f"robot {rates.argmax() + 1}'s slowest error, so an episode shows little of the cost; "
            "use more steps"
        )


def _decay_rates(scenario: Scenario, plant: PlantSpec) -> Array:
    """Return each robot's spectral radius under the initial gain, which couples no robots.

    For each eigenvalue ``c`` of a robot's ``C``, its poles are the roots of
    ``z^delay (z - k) (z - 1)^2 + (1 - k) z dt c (kv (z - 1) + dt kp)``,
    where ``k = exp(-dt / motor_lag)``.
    """
    dt, kp, kv = scenario.dt, scenario.initial_position_gain, scenario.initial_velocity_gain
    gains, which = np.unique(np.linalg.eigvals(plant.input_gains).ravel(), return_inverse=True)
    k = math.exp(-dt / plant.motor_lag) if plant.motor_lag else 0.0
    order = plant.delay_steps + 3
    companions = np.tile(np.eye(order, k=-1, dtype=gains.dtype), (len(gains), 1, 1))
    companions[:, 0, :3] = 2 + k, -1 - 2 * k, k
    companions[:, 0, -3:-1] -= np.multiply.outer((1 - k) * dt * gains, [kv, dt * kp - kv])
    radii = np.abs(np.linalg.eigvals(companions)).max(axis=1)
    rates: Array = radii[which].reshape(-1, 2).max(axis=1)
    return rates
