"""The walls among a run's tracks."""

import math

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from zo_formation.reports.floor_sections import _draw_walls
from zo_formation.target.motion import Pose
from zo_formation.target.occupancy import OccupancyMap


def test_a_turned_map_is_drawn_where_it_lies():
    canvas = FigureCanvasAgg(Figure())
    panel = canvas.figure.add_subplot(xlim=(-3, 3), ylim=(-3, 3))
    cells = np.array([[0, 100], [-1, 0]], dtype=np.int8)
    _draw_walls(panel, OccupancyMap(cells, 1.0, Pose(1 + 0j, math.pi / 2)))
    canvas.draw()
    reds = np.asarray(canvas.buffer_rgba())[::-1, :, 0]
    wall, unknown, free = (
        reds[int(y), int(x)]
        for x, y in panel.transData.transform([(0.5, 1.5), (-0.5, 0.5), (0.5, 0.5)])
    )
    assert wall < unknown < free
    assert panel.get_xlim() == (-3, 3)
