"""The report's sections on the gains, and on what a trial measured of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from zo_formation.arrays import Array, Gains
from zo_formation.learning.controller import Laws, gain_on_estimates, remembers
from zo_formation.reports.figures import count_along, panels, svg
from zo_formation.reports.gain_figure import gain_figure
from zo_formation.reports.geometry import tamed
from zo_formation.reports.markup import Html, note, picture, table, tag
from zo_formation.reports.palette import AFTER, BEFORE, GREY, PAPER
from zo_formation.runs.folder import GAINS, TRIAL_TABLE, StoredRun
from zo_formation.runs.saving import CONFIDENCE, Saving, saving_of

_MOST_GAIN_ROWS = 40
_MOST_ROBOTS_DRAWN = 16
_MEMORY = (
    "These robots have controllers with memory. Their gains act on filtered and predicted errors, "
    "and do not work on raw measurements. Their filters, and their gains on the motors' states, "
    f"are not shown: {GAINS} has them."
)


def trial_section(run: StoredRun) -> Iterator[Html]:
    """Show each pair's costs, and the saving."""
    if run.pairs is not None and len(run.pairs):
        caption = (
            "Both episodes of a pair have one start, and no probes. The saving compares the mean "
            f"costs, so costly starts weigh more. {TRIAL_TABLE} has every episode."
        )
        figure = _pairs_figure(tamed(run.pairs), saving_of(run.pairs))
        yield picture(svg(figure), "The cost of both gains from each start", caption)


def gains_section(run: StoredRun) -> Iterator[Html]:
    """Show what each robot does about each error that it senses, before and after."""
    first, last = ("initial", "final") if run.pairs is None else ("baseline", "candidate")
    before, after = map(_on_states, (run.state.initial_gains, run.gains))
    titled = {f"The {first} gain": before, f"The {last} gain": after}
    shown = min(run.scenario.robots, _MOST_ROBOTS_DRAWN)
    caption = (
        "The team's gain K, in u = -K x. Each block is what one robot does about one robot's "
        "error: its rows are the inputs along x and y, and its columns the errors in x, y, vx and "
        "vy. Blocks on the diagonal act on a robot's own error. A grey block is a robot that is "
        "not sensed."
    ) + f" Only robots 1 to {shown} are shown." * (shown < run.scenario.robots)
    if remembers(run.gains) or remembers(run.state.initial_gains):
        yield note(_MEMORY)
    figure = gain_figure(run.scenario.senses, titled, shown)
    yield picture(svg(figure), "The blocks of the team's gain", caption)
    rows = []
    for robot, senses in run.scenario.senses.items():
        both = [_per_axis(gains[robot]) for gains in (before, after)]
        for other, *figures in zip(senses, *both, strict=True):
            cells = (f"{x:.3f}".replace("-0.000", "0.000") for x in np.ravel(figures, order="F"))
            rows.append((str(robot), str(other), *cells))
        if len(rows) > _MOST_GAIN_ROWS:
            break
    columns = (f"{when} {kind} gain" for kind in ("position", "velocity") for when in (first, last))
    yield tag(
        "details",
        tag("summary", "As a table"),
        table(rows, ["input of robot", "on the error of robot", *columns]),
        note(f"Each figure is the mean of the gains along x and along y. {GAINS} has them all."),
    )


def _on_states(laws: Laws) -> Gains:
    """Leave out a controller's gains on the motors' states."""
    blocks = {robot: gain_on_estimates(law, 4).reshape(2, -1, 6) for robot, law in laws.items()}
    return {robot: gain[..., :4].reshape(2, -1) for robot, gain in blocks.items()}


def _per_axis(gain: Array) -> Array:
    """Return the position gain and the velocity gain on each sensed robot."""
    means: Array = np.einsum("arka->rk", gain.reshape(2, -1, 2, 2)) / 2
    return means


def _pairs_figure(pairs: Array, saving: Saving | None) -> Figure:
    figure, (costs, savings) = panels(2, 3.2, sharex=True)
    numbers, (baseline, candidate) = np.arange(1, len(pairs) + 1), pairs.T
    costs.plot([numbers, numbers], pairs.T, color="#c3c9d2")
    costs.plot(numbers, baseline, "o", color=BEFORE, mfc=PAPER, label="baseline")
    costs.plot(numbers, candidate, "o", color=AFTER, label="candidate")
    costs.set(title="Cost from each start", ylim=(0, 1.15 * costs.get_ylim()[1]))
    costs.legend(loc="upper right", ncol=2)
    savings.axhline(0, color=GREY, linewidth=1)
    savings.plot(numbers, 100 * (1 - candidate / baseline.clip(min=1e-30)), "o", color=GREY, ms=4)
    if saving:
        label = f"all pairs, with the {CONFIDENCE:.0%} interval"
        savings.axhline(100 * saving.share, color=AFTER, label=label)
        savings.axhspan(100 * saving.low, 100 * saving.high, color=AFTER, alpha=0.15, lw=0)
        savings.margins(y=0.2)
        savings.legend(loc="upper right")
    savings.set_title("Saving (%)")
    for panel in (costs, savings):
        count_along(panel, "pair")
    return figure
