"""``zo-formation check``: validate a scenario, and show its graphs and clusters."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterator, Sequence

from zo_formation.learning.clusters import Clusters, choose_clusters
from zo_formation.learning.graphs import Neighbors
from zo_formation.learning.methods import method_named
from zo_formation.scenario.advice import robots_named, some_ids, warnings_about
from zo_formation.scenario.capacity import check_fits
from zo_formation.scenario.limits import also_heard
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.map_section import check_map_file
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.text_files import errors_in
from zo_formation.scenario.values import CENTRALIZED, whole_number

_MOST_ROWS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a file, or a bundled scenario's name")
    parser.add_argument("--json", action="store_true", help="print every graph in full, as JSON")
    parser.add_argument("--seed", metavar="N", default=0, help="for random clusters (default: 0)")


def execute(arguments: argparse.Namespace) -> int:
    seed = whole_number(arguments.seed, "--seed")
    scenario = load_scenario(arguments.scenario)
    with errors_in(arguments.scenario):
        check_fits(scenario)
        about_the_map = check_map_file(scenario.map, scenario.target_position + scenario.offsets)
    graphs = scenario.graphs
    clusters = choose_clusters(graphs.learning, scenario.learning.clusters, seed)
    further, warnings = _heard_further(scenario), warnings_about(scenario) + about_the_map
    if arguments.json:
        facts = {
            "name": scenario.name,
            "robots": scenario.robots,
            "method": scenario.learning.method,
            "leaders": scenario.leaders,
            "cost_neighbors": graphs.cost,
            "senses": graphs.sensing,
            "learning_neighbors": graphs.learning,
            "also_hears": further,
            "clusters": clusters,
            "warnings": warnings,
        }
        print(json.dumps(facts))
    else:
        parts = [_heading(scenario), _table(scenario), _turns(clusters), _listening(further)]
        text = "\n\n".join(filter(None, ("\n".join(lines) for lines in parts)))
        # A name may be in a script that the terminal's encoding lacks.
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _heard_further(scenario: Scenario) -> Neighbors:
    """Find whom the method hears beyond each robot's learning neighbours, where anyone."""
    method = scenario.learning.method
    if method == CENTRALIZED or not method_named(method).hears_upstream:
        return {}
    further = {i: also_heard(scenario, i, ids) for i, ids in scenario.graphs.learning.items()}
    return {robot: tuple(sorted(ids)) for robot, ids in further.items() if ids}


def _heading(scenario: Scenario) -> Iterator[str]:
    name = scenario.name if scenario.name.isprintable() else repr(scenario.name)
    sizes = [len(ids) for ids in scenario.graphs.learning.values()]
    yield f"{name} is valid."
    yield f"  robots      {scenario.robots}"
    yield f"  leaders     {some_ids(scenario.leaders)}"
    yield f"  episode     {scenario.steps} steps of {scenario.dt:g} s"
    yield f"  method      {scenario.learning.method}"
    yield f"  local cost  {min(sizes)} to {max(sizes)} robots"
    if scenario.hops is not None:
        yield f"  hops        at most {scenario.hops}, so local gradients may be approximate"


def _table(scenario: Scenario) -> Iterator[str]:
    graphs = scenario.graphs
    rows = [["robot", "cost neighbours", "senses", "learning neighbours"]]
    for robot in graphs.robots[:_MOST_ROWS]:
        others = ([j for j in g[robot] if j != robot] for g in (graphs.cost, graphs.sensing))
        cells = [*others, graphs.learning[robot]]
        rows.append([str(robot), *(some_ids(ids, most=6) or "-" for ids in cells)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
    yield from _left_out(graphs.robots)


def _turns(clusters: Clusters) -> Iterator[str]:
    yield f"{len(clusters)} clusters take turns:" if len(clusters) > 1 else "1 cluster:"
    for cluster in clusters[:_MOST_ROWS]:
        yield f"  {robots_named(cluster)}"
    yield from _left_out(clusters)


def _listening(further: Neighbors) -> Iterator[str]:
    if further:
        yield "This method listens further upstream than the learning neighbours:"
    robots = list(further)
    for robot in robots[:_MOST_ROWS]:
        yield f"  robot {robot} also hears {robots_named(further[robot])}"
    yield from _left_out(robots)


def _left_out(rows: Sequence[object]) -> Iterator[str]:
    if len(rows) > _MOST_ROWS:
        yield f"  ... and {len(rows) - _MOST_ROWS} more; --json lists all"
