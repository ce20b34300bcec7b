"""``report.html``: one file that opens offline."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from zo_formation.analysis.judge import Judge, judge_of
from zo_formation.arrays import Array
from zo_formation.learning.methods import FROZEN, INTERNAL_METHODS, METHODS, method_named
from zo_formation.reports.cost_figures import learning_curve, local_cost_figure
from zo_formation.reports.figures import report_style, svg
from zo_formation.reports.findings import findings_section
from zo_formation.reports.floor_sections import halts_section, tracks_section
from zo_formation.reports.graph_figure import graph_figure
from zo_formation.reports.markup import Html, document, note, picture, table, tag
from zo_formation.reports.motion_figures import (
    MOST_ROBOTS_IN_WORLD,
    errors_and_effort,
    trajectories,
)
from zo_formation.reports.palette import cluster_colour
from zo_formation.reports.replay import before_and_after, exact_local_costs
from zo_formation.reports.result_sections import gains_section, trial_section
from zo_formation.runs.folder import LOCAL_COSTS, REPORT, SCENARIO, StoredRun
from zo_formation.runs.saving import saving_of
from zo_formation.runs.summary import Costs, duration
from zo_formation.safe_writes import write_atomically
from zo_formation.scenario.advice import robots_named, some_ids
from zo_formation.scenario.loader import scenario_document
from zo_formation.scenario.values import CENTRALIZED

_MOST_ROBOTS_IN_FULL = 150
_ROBOTS_IN_A_PART = 40
_MOST_CLUSTERS_LISTED = 20
_LONGEST_SETTING = 70
_EXCESS = (
    " Excess is how far the final cost is above that of the best static gain for this sensing "
    "graph. A controller with memory can be below it."
)


def write_report(run: StoredRun, costs: Costs) -> None:
    """Write the report into the run's folder."""
    judge, team = judge_of(run.scenario, run.state.initial_gains, run.gains), run.scenario.robots
    shown = team if team <= _MOST_ROBOTS_IN_FULL else _ROBOTS_IN_A_PART
    with report_style():
        sections = {
            "Trial": [*trial_section(run)],
            "Learning curve": [*_learning(run, costs)],
            "What each robot found out about itself": [*findings_section(run)],
            "Tracks": [*tracks_section(run)],
            "Halts, and steps left out": [*halts_section(run)],
            "Graphs and clusters": [*_graphs(run, shown)],
            "Before and after": [*_replay(run, judge, shown)],
            "Each robot's local cost": [*_local_costs(run, judge, shown)],
            "Gains": [*gains_section(run)],
            "Settings": [*_settings(run)],
        }
    parts = (tag("section", tag("h2", title), *body) for title, body in sections.items() if body)
    header = tag("header", *_status(run), *_headline_figures(run, costs))
    page = document(f"{run.scenario.name}: zo_formation report", header, *parts)
    write_atomically(run.folder / REPORT, page.encode(errors="replace"))


def _status(run: StoredRun) -> Iterator[Html]:
    state, reason = run.summary.get("state"), str(run.summary.get("reason", ""))
    if state not in ("finished", "interrupted", "failed"):
        state, reason = "unfinished", "the run is still going, or was killed"
    yield tag("h1", run.scenario.name)
    yield tag("p", tag("span", state, class_=f"state {state}"), reason)
    if refused := run.summary.get("refused_messages"):
        yield note(
            f"Messages that nodes refused as stale, repeated or malformed: {refused}. None of "
            "them reached a learner."
        )


def _headline_figures(run: StoredRun, costs: Costs) -> Iterator[Html]:
    scenario, before, after = run.scenario, costs.initial_cost, costs.final_cost
    tiles = []
    if run.pairs is not None and (saving := saving_of(run.pairs)):
        interval = f"{saving.low:.1%} to {saving.high:.1%}: {saving.verdict}"
        tiles.append(("measured saving", f"{saving.share:.1%}", interval))
    if scenario.plant is not None:
        change = f"{after / before - 1:+.1%}" if before and after else "final gains"
        tiles.append((f"{costs.cost_kind} cost before", _cost(before), "initial gains"))
        tiles.append((f"{costs.cost_kind} cost after", _cost(after), change))
    if costs.excess is not None:
        best = f"best structured: {_cost(costs.best_structured_cost)}"
        tiles.append(
            ("excess", "< 0.01%" if -1e-4 < costs.excess < 1e-4 else f"{costs.excess:.2%}", best)
        )
    episodes = f"{len(run.episodes['episode']):,}"
    tiles.append(("episodes", episodes, f"{scenario.learning.method}, seed {run.state.seed}"))
    tiles.append(("robots", f"{scenario.robots:,}", f"clusters: {len(run.state.clusters)}"))
    if run.floor:
        tiles.append(("robot time", duration(run.floor.seconds), f"halts: {len(run.floor.halts)}"))
    cards = (tag("div", tag("small", a), tag("b", b), tag("small", c)) for a, b, c in tiles)
    yield tag("div", *cards, class_="tiles")
    if run.summary.get("unchanged") and scenario.learning.method != FROZEN:
        first = "initial ones" if run.pairs is None else "baseline"
        yield note(f"The gains are unchanged: they are the same as the {first}.")
    if scenario.plant is not None:
        basis = f"Costs are {costs.cost_kind}: {costs.cost_basis}."
        yield note(basis + _EXCESS * (costs.excess is not None))
    elif run.pairs is None:
        yield note(
            "No model judged this run, so this report shows only what the episodes measured. They "
            "have different starts, and do not show what the gains save: zo-formation trial does."
        )


def _learning(run: StoredRun, costs: Costs) -> Iterator[Html]:
    if not len(run.episodes["episode"]):
        yield note("No episode was completed.")
        return
    if run.pairs is not None:
        return
    caption = (
        "A measured cost depends on its episode's random start, and includes that of the probes, "
        "the small random changes by which robots learn."
    )
    if costs.best_structured_cost is not None:
        caption = (
            "The best structured cost is a local optimum for this sensing graph; the centralized "
            "cost lets every robot sense every other. Both are computed from the plant, which "
            f"the robots never see. {caption}"
        )
    yield picture(svg(learning_curve(run, costs)), "The team's cost by episode", caption)


def _graphs(run: StoredRun, shown: int) -> Iterator[Html]:
    clusters = run.state.clusters
    caption = (
        f"Colours are clusters: robots that are not in each other's local costs. {_turns(run)} "
        "Leaders, whose own errors cost, have a dark rim. The graphs place the robots on a circle, "
        "in the order of their numbers. A line joins two robots whose relative error costs. "
        "An arrow points to the robot that uses the other's state: in its control (sensing), or "
        "in its local cost (learning)."
    )
    figure = svg(graph_figure(run.scenario, clusters, shown))
    yield picture(figure, "The cost, sensing and learning graphs", caption + _part(run, shown))
    items = []
    for index, cluster in enumerate(clusters[:_MOST_CLUSTERS_LISTED]):
        dot = tag("i", style=f"background: {cluster_colour(index)}")
        items.append(tag("li", dot, tag("b", f"Cluster {index + 1}"), f": {robots_named(cluster)}"))
    if len(clusters) > len(items):
        items.append(tag("li", f"and {len(clusters) - len(items)} more"))
    yield tag("ul", *items, class_="clusters")


def _turns(run: StoredRun) -> str:
    """Say what the clusters were for under the run's method."""
    name = run.scenario.learning.method
    method = method_named(name) if name in (*METHODS, *INTERNAL_METHODS) else None
    if name == CENTRALIZED or (method and not method.learns):
        return "They played no part in this run."
    if method and method.shares:
        return "All robots probe at once; clusters only take turns to compute better gains."
    return "Clusters take turns to probe and to update their gains."


def _replay(run: StoredRun, judge: Judge | None, shown: int) -> Iterator[Html]:
    if judge is None:
        return
    scenario, replay = run.scenario, before_and_after(run, judge)
    frame = "in the world" if scenario.robots <= MOST_ROBOTS_IN_WORLD else "as seen from the target"
    yield picture(
        svg(trajectories(scenario, run.state.clusters, replay, shown)),
        "Trajectories before and after learning",
        f"Trajectories {frame}, from one start that no robot learned on.{_part(run, shown)}",
    )
    yield picture(
        svg(errors_and_effort(scenario, replay)),
        "Errors and effort before and after learning",
        "The same two episodes. Lines are the root mean square over all robots, and bands reach "
        "from the least to the greatest.",
    )


def _local_costs(run: StoredRun, judge: Judge | None, shown: int) -> Iterator[Html]:
    ends: Array | None = None
    if judge and judge.model:
        both = (run.state.initial_gains, run.gains)
        ends = np.array([exact_local_costs(judge.model, gains) for gains in both])
    if run.pairs is not None or (ends is None and not len(run.local_costs)):
        return
    caption = (
        "A local cost covers a robot's learning neighbours, so local costs overlap and do not add "
        f"up to the team's. {LOCAL_COSTS} has every robot's, for every episode.{_part(run, shown)}"
    )
    yield picture(svg(local_cost_figure(run, shown, ends)), "Each robot's local cost", caption)
    if ends is None:
        return
    graphs = run.scenario.graphs
    rows = (
        [str(i), some_ids(graphs.sensing[i]), some_ids(graphs.learning[i]), *map(_cost, costs)]
        for i, costs in enumerate(ends.T, 1)
    )
    heading = ["robot", "senses", "learning neighbours", "before", "after"]
    yield tag("details", tag("summary", "As a table"), table(rows, heading))


def _settings(run: StoredRun) -> Iterator[Html]:
    rows = [("seed", str(run.state.seed))]
    rows += [(key, _setting(run.summary.get(key))) for key in ("seconds", "steps_per_second")]
    for key, value in scenario_document(run.scenario).items():
        if isinstance(value, dict):
            rows += [(f"{key}.{name}", _setting(entry)) for name, entry in value.items()]
        elif key not in ("format", "name"):
            rows.append((key, _setting(value)))
    length = math.ceil(len(rows) / 3)
    columns = (table(rows[first : first + length]) for first in range(0, len(rows), length))
    yield tag("div", *columns, class_="columns")
    yield note(f"A dash stands for a value that is not set. {SCENARIO} has the lists in full.")


def _setting(value: Any) -> str:
    if value is None:
        return "\N{EN DASH}"
    text = json.dumps(_rounded(value)).replace('"', "")
    return textwrap.shorten(text, _LONGEST_SETTING, placeholder=" ...")


def _rounded(value: Any) -> Any:
    """Shorten the numbers in a list, and drop what would be cut off anyway."""
    if not isinstance(value, list):
        return value
    items = value[:_LONGEST_SETTING]
    return [round(item, 3) + 0.0 if isinstance(item, float) else _rounded(item) for item in items]


def _cost(cost: float | None) -> str:
    if cost is None or not math.isfinite(cost):
        return "infinite"
    return f"{cost:,.0f}" if 9999 < cost < 1e9 else f"{cost:#.5g}"


def _part(run: StoredRun, shown: int) -> str:
    team = run.scenario.robots
    return f" Only robots 1 to {shown} of {team:,} are shown." if shown < team else ""
