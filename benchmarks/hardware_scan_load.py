"""The CPU that a driving base adapter takes without a lidar, and with 720 beams at 10 Hz.

It is robot 1's of a deployed turtlebot4x, in real time and in a process of its own. Walls stand
round the team, so near that they limit the robot for a part of its circle.
"""

import argparse
import math
import subprocess
import tempfile
import time

import numpy as np
from hardware_idle import cpu_seconds

from zo_formation.bringup.options import parse_options
from zo_formation.hardware.readings import Motion
from zo_formation.plants.lidar import Lidar, Things
from zo_formation.ros.process.checked import check_config
from zo_formation.ros.process.environment import enter_ros

LIDAR = Lidar(720, -math.pi, math.tau / 720, 0.15, 12.0, nothing=math.inf, rate=10)
WALLS = Things([(1.4, -2, 2, 2), (-2, -2, -1.4, 2), (-2, 1.4, 2, 2), (-2, -2, 2, -1.4)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of each half")
    seconds = parser.parse_args().seconds
    enter_ros(network=False)
    import rclpy
    from geometry_msgs.msg import PoseStamped
    from sensor_msgs.msg import LaserScan

    from zo_formation.ros.interfaces import base_topics, scan_topics

    rclpy.init()
    node, poses, rng = rclpy.create_node("lidar"), [], np.random.default_rng(0)
    node.create_subscription(PoseStamped, "robot_1/map_pose", poses.append, 1)
    scan_topics.hear_obstacles(node, "/", 1, lambda *_: None)
    scans = node.create_publisher(LaserScan, "robot_1/scan", base_topics.SENSOR)

    def scan():
        reading = base_topics.read_sensor(poses[-1], fix=True)
        seen = LIDAR.scan(reading.stamp, Motion(*reading.motion[:2]), WALLS, [], rng)
        scans.publish(scan_topics.scan_message(seen, "base_link"))

    def share_of_a_core(process, seconds):
        before, end = cpu_seconds(process), time.monotonic() + seconds
        while time.monotonic() < end:
            rclpy.spin_once(node, timeout_sec=0.1)
        return (cpu_seconds(process) - before) / seconds

    with tempfile.TemporaryDirectory() as folder:
        given = {"scenario": "turtlebot4x", "out": f"{folder}/run", "learn": False, "report": False}
        given |= {"use_sim_time": False, "nodes": "clock,simulator,robots"}
        processes = {
            f"{spec.namespace}/{spec.name}": subprocess.Popen(spec.command())
            for spec in check_config(parse_options(given)).processes()
        }
        adapter = processes["robot_1/base_adapter"]
        try:
            share_of_a_core(adapter, 20)
            without = share_of_a_core(adapter, seconds)
            node.create_timer(1 / LIDAR.rate, scan)
            with_lidar = share_of_a_core(adapter, seconds)
        finally:
            for process in processes.values():
                process.terminate()
            for process in processes.values():
                process.wait()
    print(f"without a lidar {without:.1%} of a core, and with one {with_lidar:.1%}: ", end="")
    print(f"{with_lidar / without:.2f} times")


if __name__ == "__main__":
    main()
