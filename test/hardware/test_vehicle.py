"""A followed vehicle is placed by the rule for a robot's own poses."""

import math

import pytest

from zo_formation.hardware.readings import Motion, Reading
from zo_formation.hardware.vehicle import Vehicle


@pytest.mark.parametrize(
    ("frame", "position"), [("odom", 3 + 1j), ("tb/odom", 3 + 1j), ("map", 1), ("vicon", 1)]
)
def test_only_odometry_counts_from_the_start(frame, position):
    reading = Reading(0, Motion(1 + 0j, 0.5), frame, fix=True)
    assert Vehicle(2 + 1j).locate(reading) == (position, 0.5)


def test_odometry_from_transforms_carries_the_last_fix_forward():
    vehicle = Vehicle(0j)
    assert vehicle.locate(Reading(0, Motion(1 + 0j, 0.0), "odom")) is None
    vehicle.locate(Reading(0, Motion(5j, math.pi / 2), "map", fix=True))
    assert vehicle.locate(Reading(1, Motion(2 + 0j, 0.0), "odom")) == pytest.approx(
        (6j, math.pi / 2)
    )
