"""Which frames are the arena's."""

import pytest

from zo_formation.scenario.frames import is_arena_frame


@pytest.mark.parametrize(
    ("name", "always", "if_tracked"),
    [
        *((name, True, True) for name in ("map", "/map", "robot1_map", "vicon/world", "World")),
        *((name, False, True) for name in ("optitrack", "heightmap", "")),
        *((name, False, False) for name in ("odom", "robot_1/odom", "tb3_odom")),
    ],
)
def test_a_frame_is_judged_by_its_name(name, always, if_tracked):
    assert (is_arena_frame(name), is_arena_frame(name, tracked=True)) == (always, if_tracked)
