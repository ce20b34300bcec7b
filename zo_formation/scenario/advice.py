"""Warnings about scenarios that are valid, but probably not what their author wants."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from zo_formation.learning.graphs import Graphs, Neighbors, links_of
from zo_formation.learning.methods import INTERNAL_METHODS, METHODS
from zo_formation.learning.settings import Settings
from zo_formation.scenario.first_gain import (
    LONGEST_DELAY_CHECKED,
    decay_rates,
    plant_or_ideal,
    stabilising_hint,
)
from zo_formation.scenario.hardware_advice import hardware_warnings
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.values import CENTRALIZED

_PAPER_METHODS = ("one_point", "two_point", CENTRALIZED)
_PAPER_KEYS = ("radius", "step", "samples", "extrapolation", "guard")
_MANY_NEIGHBORS = 20
_LARGE_PROBE = 0.25  # Of the initial gain's norm.
_LIGHT_DAMPING = 1.9  # Twice the velocity gain would make errors decay this much faster.


def warnings_about(scenario: Scenario, saved_gains: bool = False) -> list[str]:
    """List what looks unwise, and why. Call `capacity.check_fits` first: this builds the graphs.

    With ``saved_gains``, the scenario's ``initial_gain`` plays no part.
    """
    found = [*_about_the_task(scenario), *hardware_warnings(scenario)]
    if "\N{REPLACEMENT CHARACTER}" in scenario.name:
        found.append("name: some letters were lost, as the file is not Unicode; save it as UTF-8")
    method = scenario.learning.method
    if method not in INTERNAL_METHODS:
        if method != CENTRALIZED:
            found += _about_the_learning_graph(scenario)
        found += _about_the_settings(scenario, saved_gains)
        found += _about_the_noise(scenario)
    if not (saved_gains or scenario.without_gain):
        found += _about_the_first_gain(scenario, learns=method not in INTERNAL_METHODS)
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
    graphs, robots = scenario.graphs, scenario.robots
    learning, method = graphs.learning, METHODS.get(scenario.learning.method)
    busiest = max(learning, key=lambda robot: len(learning[robot]))
    thinner = "a tighter graph.hops or a sparser sensing graph"
    # Clusters that take their turns between episodes cost no robot time.
    if robots > 2 and _is_complete(learning) and not (method and method.shares):
        fix = "fewer graph.cost_edges" if _is_complete(graphs.cost) else thinner
        yield (
            "graph: the learning graph is complete, so robots learn one at a time and a round "
            f"takes {robots} turns; {fix} may let several learn at once"
        )
    elif len(learning[busiest]) > _MANY_NEIGHBORS:
        fix = "fewer graph.cost_edges" if learning[busiest] == graphs.cost[busiest] else thinner
        yield (
            f"graph: robot {busiest} has {len(learning[busiest])} learning neighbours, so it will "
            f"learn slowly; {fix} would shrink its local cost"
        )


def _is_complete(graph: Neighbors) -> bool:
    pairs = len(graph) * (len(graph) - 1) // 2
    dense = sum(map(len, graph.values())) >= pairs
    return dense and len({frozenset(link) for link in links_of(graph)}) == pairs


def _about_the_settings(scenario: Scenario, saved_gains: bool) -> Iterator[str]:
    settings, method = scenario.learning, scenario.learning.method
    norm = 2**0.5 * float(np.hypot(scenario.initial_position_gain, scenario.initial_velocity_gain))
    changed = [key for key in _PAPER_KEYS if getattr(settings, key) != getattr(Settings(), key)]
    if method in _PAPER_METHODS:
        if not saved_gains and norm and (settings.radius or 0) > _LARGE_PROBE * norm:
            yield (
                f"learning.radius is {settings.radius:g}, against an initial gain of norm "
                f"{norm:.3g}, so many probes may be unstable; leave it out to have it chosen"
            )
        if not settings.guard:
            yield "learning.guard is off, so nothing stops an unstable probe or a harmful update"
        if settings.probing is not None:
            yield f"learning: {method} ignores probing; its probes have the size of radius"
    elif method in METHODS and changed:
        yield f"learning: {method} tunes itself, and ignores {', '.join(changed)}"
    if scenario.cost.discount < 0.5:
        yield (
            f"cost.discount is {scenario.cost.discount:g}, so only the first few steps count, "
            "and the cheapest gains may not hold the formation"
        )


def _about_the_noise(scenario: Scenario) -> Iterator[str]:
    for key in ("process_noise", "sensor_noise"):
        if scenario.plant and getattr(scenario.plant, key) >= scenario.start_std:
            yield (
                f"plant.{key} is no smaller than episode.start_std, so noise will hide most of "
                "what a probe changes, and learning will be slow"
            )


def _about_the_first_gain(scenario: Scenario, learns: bool) -> Iterator[str]:
    plant = plant_or_ideal(scenario)
    if plant.delay_steps > LONGEST_DELAY_CHECKED:
        yield (
            f"plant.delay_steps is {plant.delay_steps}, or {plant.delay_steps * scenario.dt:g} s; "
            "initial_gain must be slow enough for that, which this check leaves to evaluate, "
            "train and run"
        )
        return
    dt, kp, kv = scenario.dt, scenario.initial_position_gain, scenario.initial_velocity_gain
    rates = decay_rates(plant, dt, kp, kv)
    if unstable := (np.flatnonzero(rates >= 1 - 1e-12) + 1).tolist():
        whom = f"{robots_named(unstable)} on this plant" if scenario.plant else "even ideal robots"
        yield f"initial_gain does not stabilise {whom}: {stabilising_hint(scenario)}"
    elif learns and (left := float(rates.max()) ** scenario.steps) > 0.5:
        swings = 1 - decay_rates(plant, dt, kp, 2 * kv).max() > _LIGHT_DAMPING * (1 - rates.max())
        fix = "use more steps" + ", or damp it with a higher initial_gain.velocity" * bool(swings)
        yield (
            f"episode.steps: after {scenario.steps} steps, the initial gain leaves {left:.0%} of "
            f"robot {rates.argmax() + 1}'s slowest error, so an episode shows little of the cost; "
            + fix
        )
