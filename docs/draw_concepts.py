"""Draw the pictures of concepts.md: python docs/draw_concepts.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from zo_formation import load_scenario
from zo_formation.learning.clusters import fewest_clusters
from zo_formation.reports.figures import report_style
from zo_formation.reports.graph_figure import graph_figure
from zo_formation.reports.palette import AFTER, BEFORE, GREY, INK, PAPER, cluster_colour

IMAGES = Path(__file__).with_name("images")
SLOTS = np.array([[0, 1], [-1.5, 0], [0, -1], [1.5, 0]])
ERRORS = np.array([[0.55, 0.3], [-0.75, -0.5], [-0.5, -0.25], [0.6, -0.55]])


def arrow(axes, start, end, colour, shrink=(0, 0), **look):
    ends = {"shrinkA": shrink[0], "shrinkB": shrink[1]}
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour, **ends, **look})


def problem_figure(clusters):
    figure = Figure(figsize=(9, 4), constrained_layout=True)
    axes = figure.subplots()
    robots = SLOTS + ERRORS
    axes.plot(*SLOTS[[0, 1, 2, 3, 0]].T, ":", color=GREY, lw=1)
    axes.scatter(*SLOTS.T, 520, PAPER, edgecolors=GREY, linestyles="--", zorder=2)
    for index, cluster in enumerate(clusters):
        for robot in cluster:
            axes.scatter(*robots[robot - 1], 520, cluster_colour(index), zorder=3)
            axes.text(*robots[robot - 1], robot, ha="center", va="center_baseline", size=12)
            arrow(axes, SLOTS[robot - 1], robots[robot - 1], BEFORE, (0, 13))
    axes.plot(0, 0, "+", color=INK, ms=16, mew=2)
    arrow(axes, (0, 0), (0.75, 0), INK, (10, 0))
    arrow(axes, robots[3], robots[3] + (-0.1, 0.75), AFTER, (13, 0), lw=2)
    labels = [
        (0, -0.27, "the target moves", INK, "center"),
        (-0.25, 1.1, "slot: a robot's place,\nfixed to the target", GREY, "right"),
        (
            -1.95,
            -0.15,
            "error $x_2$: the robot's position\nand velocity, less its slot's",
            BEFORE,
            "right",
        ),
        (
            2.2,
            0.0,
            "input $u_4 = -K_4\\,[x_1; x_3; x_4]$:\nan acceleration, from\nthe errors it senses",
            AFTER,
            "left",
        ),
        (0.8, 1.3, "robot", INK, "left"),
    ]
    for x, y, text, colour, side in labels:
        axes.text(x, y, text, color=colour, ha=side, va="center", size=11)
    axes.set(xlim=(-4.1, 4.1), ylim=(-1.6, 1.65), aspect=1)
    axes.set_axis_off()
    return figure


def main():
    team = load_scenario({"robots": 4, "graph": {"pattern": "ring"}, "plant": {"input_gain": 1}})
    clusters = fewest_clusters(team.graphs.learning)
    with report_style():
        problem_figure(clusters).savefig(IMAGES / "problem.png", dpi=100)
        graph_figure(team, clusters, 4).savefig(IMAGES / "graphs.png", dpi=90)


if __name__ == "__main__":
    main()
