"""Robots as they come: with a joystick's node, a localiser, and a driver that never times out."""

import math
import os
import signal
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, LaserScan
from std_msgs.msg import Bool

from support.commands import COMMAND
from support.floor import PAIR_BASES, tracked, write_pair
from zo_formation.hardware.readings import Motion, Reading
from zo_formation.ros.interfaces import base_topics, topics
from zo_formation.ros.interfaces.base_link import BaseLink
from zo_formation.ros.interfaces.scan_topics import ObstacleOutlet, hear_obstacles
from zo_formation.scenario.hardware import Base

pytestmark = pytest.mark.ros

STOCK = {"watchdog": 0, "idle_publisher": True, "localizer_noise": 0.02}


def test_a_stock_team_is_armed_overruled_thinned_and_killed(new_team, watcher, tmp_path):
    bases = tracked("amcl_pose", PAIR_BASES)
    scenario = write_pair(tmp_path / "pair.yaml", bases, {"simulation": STOCK})
    team, node = new_team(scenario, learn=False, use_sim_time=True, rate=4), watcher.node
    prefix = f"/{team.namespace}"
    commands = [watcher.record(TwistStamped, f"{prefix}/robot_{i}/cmd_vel", 100) for i in (1, 2)]
    beacons = watcher.record(JointState, f"{prefix}/robot_1/beacon", topics.PER_TICK)
    diagnoses = watcher.record(DiagnosticArray, "/diagnostics", 10)
    arm = node.create_publisher(Bool, f"{prefix}/arm", 10)
    joystick = node.create_publisher(TwistStamped, f"{prefix}/robot_1/cmd_vel", 1)
    team.spawn(team.plan["simulator"].command(), "simulator")
    flags = ["--no-learn", "--simulate", "false", "--use-sim-time", "true", "--gain-dir", tmp_path]
    run = team.run(*flags, "--nodes", "clock,robots")

    def statuses(message):
        found = (status for array in diagnoses for status in array.status)
        return [s for s in found if s.hardware_id == f"{prefix}/robot_1" and s.message == message]

    def moving():
        return [bool(c and (c[-1].twist.linear.x or c[-1].twist.angular.z)) for c in commands]

    def excuse(*flags):
        words = [*COMMAND, "excuse", scenario, 2, "--namespace", team.namespace, "--no-network"]
        command = team.spawn([*words, *flags], "excuse")
        watcher.until(lambda: command.popen.poll() is not None, "the operator's command")
        assert command.status() == 0, command.output

    def keep_publishing(publisher, message, condition, what):
        timer = node.create_timer(0.05, lambda: publisher.publish(message))
        watcher.until(condition, what)
        node.destroy_timer(timer)

    assert (
        watcher.until(lambda: statuses("not armed"), "a status")[0].level == DiagnosticStatus.WARN
    )
    keep_publishing(arm, Bool(data=True), lambda: all(moving()), "a move")
    assert {len(b.name) for b in beacons} == {len(b.effort) for b in beacons} == {2}

    rival = "another node publishes its cmd_vel"
    keep_publishing(joystick, TwistStamped(), lambda: statuses(rival), "the joystick to be noticed")
    watcher.until(lambda: not any(moving()), "a halt")
    watcher.until(lambda: all(moving()), "the team to go on")

    excuse()
    watcher.until(lambda: moving() == [True, False], "robot 1 to go on alone")
    excuse("--back")
    watcher.until(lambda: not any(moving()), "the wait for arming")
    keep_publishing(arm, Bool(data=True), lambda: all(moving()), "both to move")

    (watchdog,) = Path(f"/proc/{run.popen.pid}/task/{run.popen.pid}/children").read_text().split()
    os.kill(int(watchdog), signal.SIGKILL)
    watcher.until(lambda: statuses("disarmed, as its watchdog process ended"), "the watchdog's end")
    watcher.until(lambda: not any(moving()), "a halt")
    keep_publishing(arm, Bool(data=True), lambda: all(moving()), "a move under a new watchdog")

    run.send(signal.SIGKILL)
    watcher.until(lambda: not any(moving()), "the watchdog's stop")


@pytest.mark.parametrize("kind", [PoseStamped, PoseWithCovarianceStamped, Odometry])
def test_any_type_of_pose_is_heard_also_if_it_was_latched_long_ago(watcher, kind):
    node, heard, message = watcher.node, [], kind()
    namespace = f"/{node.get_name()}"
    base_topics.write_sensor(message, Reading(7, Motion(1 + 2j, 0.5), ""))
    node.create_publisher(kind, f"{namespace}/robot_1/pose", topics.latched()).publish(message)
    link = BaseLink(node, namespace, 1, Base((0, 0, 0), pose="pose"), heard.append, print)
    watcher.until(lambda: link.refresh() and heard, "the pose")
    link.close()
    assert (heard[0].stamp, heard[0].fix) == (7, True)
    assert heard[0].motion[:2] == pytest.approx((1 + 2j, 0.5))


def test_a_scan_is_heard_and_obstacles_reach_the_planner(watcher):
    node, scans, clouds = watcher.node, [], []
    namespace = f"/{node.get_name()}"
    lidar = node.create_publisher(LaserScan, f"{namespace}/robot_1/scan", base_topics.SENSOR)
    link = BaseLink(node, namespace, 1, Base((0, 0, 0)), print, print, scans.append)
    adapter = rclpy.create_node("adapter", namespace=f"{namespace}/robot_1", context=node.context)
    outlet = ObstacleOutlet(adapter)
    hear_obstacles(node, namespace, 1, lambda *cloud: clouds.append(cloud))
    message = LaserScan(angle_increment=0.5, range_max=3.0, ranges=[1.0, math.inf])
    timer = node.create_timer(
        0.05, lambda: (lidar.publish(message), outlet.publish(7, np.array([1 + 2j])))
    )
    watcher.until(lambda: scans and clouds, "a scan and a cloud")
    node.destroy_timer(timer)
    adapter.destroy_node()
    link.close()
    np.testing.assert_array_equal(scans[0].distances(), [1, math.nan])
    assert (clouds[0][0], clouds[0][1].tolist()) == (7, [1 + 2j])
