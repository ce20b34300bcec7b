"""When an adapter speaks on cmd_vel."""

import pytest

from support.floor import floor_scenario
from zo_formation.hardware.custody import Custody
from zo_formation.hardware.interlock import Condition
from zo_formation.hardware.localizer import Localizer
from zo_formation.hardware.readings import Motion, Reading

TICK = 10**8


def ticks_spoken(condition, way, has_rival=False):
    """Stop a moving robot, whose odometry says ``way(tick)`` or nothing, and count its zeros."""
    hardware = floor_scenario().hardware
    localizer = Localizer(hardware, 1)
    custody = Custody(hardware, localizer)
    assert not custody.note(0, Condition.DISARMED, moving=False, has_rival=False)
    assert custody.note(0, Condition.READY, moving=True, has_rival=False)
    spoken = []
    for tick in range(1, 101):
        if (x := way(tick)) is not None:
            localizer.take(Reading(tick * TICK, Motion(complex(x), 0.0), "odom"))
        spoken.append(custody.note(tick * TICK, condition, False, has_rival))
    assert spoken == sorted(spoken, reverse=True)
    return sum(spoken)


@pytest.mark.parametrize("coasting", [0, 30])
def test_a_disarmed_adapter_falls_silent_a_second_after_its_robot_has_stopped(coasting):
    zeros = ticks_spoken(Condition.DISARMED, lambda tick: 0.02 * min(tick, coasting))
    assert coasting + 10 <= zeros <= coasting + 15


def test_a_robot_that_is_not_heard_may_be_moving():
    assert ticks_spoken(Condition.DISARMED, lambda tick: 0.0 if tick < 3 else None) == 100


def test_another_node_gets_the_wheels_after_one_zero_but_not_in_an_emergency_stop():
    assert ticks_spoken(Condition.DISARMED, lambda tick: 0.02 * tick, has_rival=True) == 1
    assert ticks_spoken(Condition.EMERGENCY_STOPPED, lambda _: 0.0, has_rival=True) == 100
