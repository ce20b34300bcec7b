"""What the check before arming makes of a robot's topics and readings."""

from dataclasses import replace

import numpy as np
import pytest

from support.floor import floor_scenario
from zo_formation.hardware.interlock import Condition
from zo_formation.hardware.readiness import Sighting, find_faults
from zo_formation.hardware.readings import Motion, Reading
from zo_formation.hardware.scans import Scan
from zo_formation.hardware.wiring import LOCALIZER_POSE, ODOMETRY, Endpoint, Wiring
from zo_formation.scenario.hardware import Base

SECOND = 10**9
HARDWARE = floor_scenario().hardware
POSE, TWIST = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/Twist"
DRIVER, ECHO = Endpoint(TWIST, "driver"), Endpoint(f"{TWIST}Stamped", "_ros2cli_12")
NAMELESS = Endpoint(TWIST, "_NODE_NAME_UNKNOWN_")
START, AT_REST = (0.9, 0.5, 0.0), Motion(0j, 0.0)
TRACKER = {"pose_topic": "/pose", "pose_publishers": [Endpoint(POSE, "vrpn")]}
AMCL = {"pose_topic": "/pose", "pose_publishers": [Endpoint(LOCALIZER_POSE, "amcl")]}


def sighting(rate=20, age=0.02, odom=AT_REST, frame="odom", fix=None, height=0.0, **wiring):
    base = Base(START, pose=wiring.get("pose_topic"))
    seen = Sighting(replace(HARDWARE, bases=(base, *HARDWARE.bases[1:])), 1)
    seen.wiring = replace(
        Wiring("/odom", [DRIVER._replace(type_name=ODOMETRY)], "/cmd_vel", [DRIVER]), **wiring
    )
    for stamp in [round(k * SECOND / rate) for k in range(1, 6)] if rate else []:
        readings = [Reading(stamp, odom, frame), Reading(stamp, fix, "vicon", True, height)]
        for reading in readings:
            if reading.motion:
                seen.take(stamp + round(age * SECOND), reading)
    return seen


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"odom_publishers": [], "rate": 0}, "nothing publishes /odom"),
        ({"odom_publishers": [Endpoint(POSE, "a")], "rate": 0}, "is geometry_msgs/msg/Po"),
        ({"odom_publishers": [Endpoint(ODOMETRY, "a")] * 2}, "has 2 publishers"),
        ({"rate": 0}, "no message came"),
        ({"rate": 2}, "comes at 2.0 Hz"),
        ({"age": -3.0}, "3 s ahead"),
        ({"command_subscribers": []}, "nothing subscribes to /cmd_vel;"),
        ({"command_subscribers": [ECHO]}, "but _ros2cli_12, which only listens"),
        ({"command_subscribers": [Endpoint(TWIST, "rosbag2_recorder")]}, "nothing subscribes"),
        ({"command_subscribers": [Endpoint("std_msgs/msg/Bool", "a")]}, "as std_msgs/msg/Bool"),
        ({"command_subscribers": [DRIVER, ECHO._replace(node="driver")]}, "both Twist and"),
        ({"odom": Motion(0.3 + 0j, 0)}, "[1.20, 0.50, 0.00] by /odom in frame 'odom', but its"),
        ({"odom": Motion(0j, 1)}, "reset its odometry"),
        ({"odom": Motion(3 + 0j, 0)}, "outside the arena"),
        ({"odom": Motion(0.9 + 0.5j, 0)}, "set 'frame: arena'"),
        ({"frame": "tb1/map"}, "set 'frame: start'"),
        (TRACKER, "/pose has a publisher, but no message came"),
        (TRACKER | {"pose_publishers": []}, "nothing publishes /pose"),
        (TRACKER | {"fix": Motion(900 + 500j, 0)}, "millimetres"),
        (TRACKER | {"fix": Motion(0.9 + 0.1j, 0), "height": -0.5}, "y is up"),
        (TRACKER | {"fix": Motion(90 - 50j, 0)}, "centimetres and y is mirrored"),
        (TRACKER | {"fix": Motion(0.5 + 0.9j, 0)}, "x and y are swapped"),
        (TRACKER | {"fix": Motion(0.9 + 0.5j, 1.571)}, "off by 90 degrees"),
        (TRACKER | {"fix": Motion(-0.6 + 0.6j, 1.57)}, "the topic of robot 2"),
        (TRACKER | {"fix": Motion(0.9 + 0.5j, 0), "odom": None, "rate": 2}, "/pose comes at 2.0"),
        (AMCL | {"odom_publishers": [], "rate": 0}, "which a slow localiser needs"),
        (AMCL | {"fix": Motion(0.9 + 0.5j, 0), "age": 2.0}, "stamps of /odom are 2 s old"),
        (TRACKER | {"chain": "has no frame base_link"}, "/pose has no frame base_link"),
        (TRACKER | {"fix": Motion(0.9 + 0.7j, 0)}, "set 'mount: [0.0, 0.2, 0.0]'"),
    ],
)
def test_preflight_names_the_one_thing_that_is_wrong(flaw, words):
    (fault,) = sighting(**flaw).faults(moved=False)
    assert words in fault


@pytest.mark.parametrize(
    ("quirk", "warning"),
    [
        ({}, "wheel odometry alone"),
        ({"odom": Motion(0.9 + 0.5j, 0), "frame": "world"}, ""),
        (AMCL, "has been silent"),
        (TRACKER | {"fix": Motion(0.9 + 0.5j, 0), "odom": None, "odom_publishers": []}, ""),
        (AMCL | {"command_subscribers": [ECHO, DRIVER]}, "silent"),
        (AMCL | {"command_subscribers": [Endpoint(f"{TWIST}Stamped", "spy"), DRIVER]}, "silent"),
        (AMCL | {"command_subscribers": [NAMELESS], "command_publishers": [NAMELESS]}, "silent"),
    ],
)
def test_stock_robots_pass(quirk, warning):
    seen = sighting(**quirk)
    assert not list(seen.faults(moved=False))
    assert "takes Twist;" in seen.describe()
    assert [warning in text for text in seen.warnings()] == [True] * bool(warning)


def test_another_publisher_is_a_fault_only_once_it_speaks():
    names = "teleop", "base_adapter", NAMELESS.node
    seen = sighting(command_publishers=[Endpoint(TWIST, name) for name in names])
    assert not list(seen.faults(moved=False))
    seen.note_command()
    seen.condition = Condition.EMERGENCY_STOPPED
    rival, stop = seen.faults(moved=False)
    assert "node teleop also publishes" in rival
    assert "emergency stop is latched" in stop


def test_robots_may_have_moved_but_not_crowd():
    here, apart, near = (sighting(odom=Motion(complex(x), 0)) for x in (0, -1, -0.2))
    assert find_faults(HARDWARE, {1: here, 2: apart}, moved=True) == {1: [], 2: []}
    assert "too near robot 2" in find_faults(HARDWARE, {1: here, 2: near}, moved=True)[1][0]


def test_under_a_silent_localiser_the_adapters_pose_counts_and_not_the_drifted_odometry():
    seen = sighting(odom=Motion(3 + 0j, 0), **AMCL)
    seen.adapters_pose = Motion(1j, 0)
    assert not list(seen.faults(moved=True))


def test_robots_that_are_each_seen_where_the_other_has_driven_are_swapped():
    first = sighting(fix=Motion(0.9 - 0.5j, 0), **TRACKER)
    second = sighting(odom=Motion(-1j, 0), fix=Motion(0.9 + 0.5j, 0), **TRACKER)
    faults = find_faults(HARDWARE, {1: first, 2: second}, moved=True)
    assert ["swapped" in fault for (fault,) in faults.values()] == [True, True]


def test_a_scan_from_another_time_is_a_fault():
    seen = sighting()
    seen.take_scan(9 * SECOND, Scan(SECOND, "base_link", 0.0, 0.1, 0.1, 3.0, np.ones(63)))
    (fault,) = seen.faults(moved=False)
    assert "its scans are 8 s old" in fault
