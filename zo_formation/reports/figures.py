"""The report's figures as SVG, and their common look."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zo_formation.reports.palette import GREY, INK

WIDTH_INCHES = 11.0

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": GREY,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "font.size": 9.5,
    "grid.color": "#e8ebef",
    "legend.edgecolor": "none",
    "legend.fontsize": 9,
    "svg.hashsalt": "zo_formation",  # Without one, ids are random.
    "text.color": INK,
    "xtick.color": GREY,
    "ytick.color": GREY,
}


@contextlib.contextmanager
def report_style() -> Iterator[None]:
    """Draw in the report's style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def panels(columns: int, height: float, rows: int = 1, **sharing: Any) -> tuple[Figure, list[Any]]:
    """Return a figure as wide as the page, and its axes."""
    figure = Figure(figsize=(WIDTH_INCHES, height), constrained_layout=True)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def count_along(axes: Any, label: str) -> None:
    """Label the x axis, and tick it at whole numbers."""
    axes.set_xlabel(label)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def svg(figure: Figure) -> bytes:
    """Render a figure. The same figure always gives the same bytes."""
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Type"]))
    return file.getvalue()
