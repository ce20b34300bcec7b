"""The report's sections on the gains, and on what a trial measured of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from zo_formation.arrays import Array
from zo_formation.reports.figures import count_along, panels, svg
from zo_formation.reports.geometry import tamed
from zo_formation.reports.markup import Html, note, picture, table
from zo_formation.reports.palette import AFTER, BEFORE, GREY, PAPER
from zo_formation.runs.folder import GAINS, TRIAL_TABLE, StoredRun
from zo_formation.runs.saving import CONFIDENCE, Saving, saving_of

_MOST_GAIN_ROWS = 40


def trial_section(run: StoredRun) -> Iterator[Html]:
    """Show each pair's costs, and the saving."""
    if run.pairs is not None and len(run.pairs):
        caption = (
            "Both episodes of a pair have one start, and no probes. The saving compares the mean "
            f"costs, so dear starts weigh more. {TRIAL_TABLE} has every episode."
        )
        figure = _pairs_figure(tamed(run.pairs), saving_of(run.pairs))
        yield picture(svg(figure), "The cost of both gains from each start", caption)


def gains_section(run: StoredRun) -> Iterator[Html]:
    """List what each robot does about each error that it senses, at first and in the end."""
    first, last = ("at first", "in the end") if run.pairs is None else ("baseline", "candidate")
    rows = []
    for robot, senses in run.scenario.senses.items():
        both = [_per_axis(gains[robot]) for gains in (run.state.initial_gains, run.gains)]
        for other, *figures in zip(senses, *both, strict=True):
            cells = (f"{x:.3f}".replace("-0.000", "0.000") for x in np.ravel(figures, order="F"))
            rows.append((str(robot), "its own" if other == robot else f"robot {other}'s", *cells))
        if len(rows) > _MOST_GAIN_ROWS:
            break
    columns = (f"{kind}, {when}" for kind in ("position", "velocity") for when in (first, last))
    yield table(rows, ["robot", "error", *columns])
    yield note(f"Each figure is the mean of the gains along x and along y. {GAINS} has them all.")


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
