"""The picture of the gain's blocks."""

import numpy as np

from zo_formation.reports.gain_figure import gain_figure


def test_each_block_lies_under_the_robot_that_is_sensed_and_others_are_blank():
    senses = {1: (1,), 2: (1, 2, 3), 3: (3,)}
    gains = {i: np.arange(8.0 * len(ids)).reshape(2, -1) for i, ids in senses.items()}
    mesh = gain_figure(senses, {"final": gains}, robots=2).axes[0].collections[0]
    cells = mesh.get_array().reshape(4, 8)
    assert (cells[:2, :4] == gains[1]).all()
    assert cells.mask[:2, 4:].all()
    assert (cells[2:] == gains[2][:, :8]).all()
