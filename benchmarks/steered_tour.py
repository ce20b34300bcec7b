"""Steer four rigid-body robots through their real topics, and measure how well they keep shape.

Each seed learns gains with 'train', deploys them on the floor, and gives four goals, two changes
of formation and a stretch by joystick. Distances and gaps are judged by motion capture, which is
true to a millimetre. Slots are for the look-ahead points, which the bodies trail.
"""

import argparse
import itertools
import math
import shlex
import subprocess
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import PoseStamped, Twist
from std_msgs.msg import String

from zo_formation.ros.interfaces import poses, topics
from zo_formation.ros.process.environment import enter_ros
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.locate import find_scenario
from zo_formation.target.motion import Pose, as_points

COMMAND = [sys.executable, "-m", "zo_formation"]
RIGID_FLOOR = (
    f"{shlex.quote(str(Path(__file__).with_name('rigid_floor.py')))} --ros-args "
    "-p scenario:={scenario} -p seed:={seed} -p use_sim_time:=true"
)
PATIENCE_SECONDS = 300


def write_scenario(path):
    """Write turtlebot4x with motion capture and two more formations."""
    document = yaml.safe_load(find_scenario("turtlebot4x").read_text())
    document["formations"] = {shape: {"shape": shape, "spacing": 0.8} for shape in ("line", "vee")}
    document["hardware"]["simulation"] = {"sensor_rate": 25, "wheel_error": 0.01}
    for robot, base in document["hardware"]["bases"].items():
        base["pose"] = f"/robot_{robot}/mocap"
    path.write_text(yaml.safe_dump(document))
    return load_scenario(path)


class Driver:
    """A user at the topics, who notes where the robots are and which formation is due."""

    def __init__(self, scenario):
        self.node, self.scenario = rclpy.create_node("driver"), scenario
        self.formations = {"default": scenario.offsets, **scenario.steering.formations}
        self.formation, self.status, self.now, self.closest = None, "", 0.0, math.inf
        self.samples, self.refusals, self.misses = [], [], []
        self.heard = [deque(maxlen=50) for _ in scenario.senses]
        kinds = {"goal": PoseStamped, "cmd_vel": Twist, "formation": String}
        self.outlets = {
            n: self.node.create_publisher(k, f"target/{n}", 10) for n, k in kinds.items()
        }
        listen = self.node.create_subscription
        listen(String, "target/status", lambda m: setattr(self, "status", m.data), topics.latched())
        listen(String, "target/refusal", lambda m: self.refusals.append(m.data), 10)
        for robot, base in enumerate(scenario.hardware.bases):
            listen(
                PoseStamped, base.pose, lambda m, i=robot: self.see(i, m), topics.best_effort(50)
            )

    def see(self, robot, message):
        """Take a pose, and compare all robots at the newest time for which each has one."""
        pose = poses.read_pose(message.pose)
        point = self.scenario.hardware.point_ahead(*pose)
        self.heard[robot].append((topics.read_stamp(message.header) / 1e9, pose.position, point))
        now = min(heard[-1][0] if heard else 0.0 for heard in self.heard)
        if now < self.now + 0.035:
            return
        tracks = [np.array(heard).T for heard in self.heard]
        bodies, self.points = (
            np.array([np.interp(now, track[0].real, track[row]) for track in tracks])
            for row in (1, 2)
        )
        self.now, self.closest = now, min(self.closest, gaps(bodies).min())
        if self.formation:
            due = gaps(as_points(self.formations[self.formation]))
            self.samples.append([gaps(self.points) - due, gaps(bodies) - due])

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            if self.refusals or time.monotonic() > deadline:
                raise RuntimeError(f"the target is {self.status!r}, and refused {self.refusals}")
            rclpy.spin_once(self.node, timeout_sec=0.1)

    def wait(self, seconds):
        end = self.now + seconds
        self.until(lambda: self.now >= end)

    def go_to(self, goal, formation=None):
        """Give a goal, and on the way there, a change of formation."""
        message = PoseStamped()
        message.header.frame_id = "map"
        poses.write_pose(message.pose.position, message.pose.orientation, goal)
        self.outlets["goal"].publish(message)
        self.until(lambda: "driving" in self.status)
        if formation:
            self.formation = None
            self.outlets["formation"].publish(String(data=formation))
            self.until(lambda: "changing" in self.status)
            self.until(lambda: "changing" not in self.status)
            self.wait(1.5)  # The smoothing's delay.
            self.formation = formation
        self.until(lambda: self.status == "at rest")
        slots = goal.carry(as_points(self.formations[self.formation]))
        self.misses.append(np.abs(self.points - slots).max())

    def joystick(self, seconds, forward, turn):
        message = Twist()
        message.linear.x, message.angular.z = forward, turn
        for _ in range(round(seconds / 0.08)):
            self.outlets["cmd_vel"].publish(message)
            self.wait(0.079)

    def tour(self):
        self.until(
            lambda: self.now and all(o.get_subscription_count() for o in self.outlets.values())
        )
        self.wait(20)  # The team drives to its random start, and from there into its slots.
        self.formation, began = "default", self.now
        self.go_to(Pose(-0.7 - 0.6j, 0.0))
        self.joystick(12, 0.08, 0.06)
        self.until(lambda: self.status == "at rest")
        self.go_to(Pose(0.2 + 0.8j, math.pi / 2), "line")
        self.go_to(Pose(-0.1 - 0.3j, math.pi), "vee")
        self.go_to(Pose(0.4 + 0.1j, -2.5))
        points, bodies = np.sqrt(np.mean(np.square(self.samples), axis=(0, 2)))
        return {
            "seconds": self.now - began,
            "rms_between_points": points,
            "rms_between_bodies": bodies,
            "largest_miss_at_a_goal": max(self.misses),
            "least_gap_between_bodies": self.closest - 2 * self.scenario.hardware.body_radius,
        }


def gaps(points):
    return np.array([abs(a - b) for a, b in itertools.combinations(points, 2)])


def run_seed(seed, folder, floor):
    """Learn, deploy, arm and drive; return the figures."""
    path = folder / "tour.yaml"
    scenario, log = write_scenario(path), (folder / "log").open("w")

    def start(*words):
        return subprocess.Popen([str(word) for word in words], stdout=log, stderr=log)

    start(*COMMAND, "train", path, "--seed", seed, "--out", folder / "learn", "--no-report").wait()
    run = [path, "--use-sim-time", "true", "--simulate", "false", "--rviz", "false", "--no-learn"]
    run += ["--gains", folder / "learn" / "gains.json", "--seed", seed, "--out", folder / "run"]
    processes = [
        start(sys.executable, *shlex.split(floor.format(scenario=path, seed=seed))),
        start(*COMMAND, "run", *run, "--gain-dir", folder / "robots", "--no-report"),
    ]
    driver = Driver(scenario)
    try:
        if all(start(*COMMAND, "arm", *run[:3], "--no-network").wait() for _ in range(3)):
            raise RuntimeError("the team cannot be armed")
        return driver.tour()
    except RuntimeError:
        print((folder / "log").read_text(), file=sys.stderr)
        raise
    finally:
        driver.node.destroy_node()
        for process in processes:
            process.terminate()
            process.wait()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--floor", default=RIGID_FLOOR, help="the robots: a script and its flags")
    flags = parser.parse_args()
    enter_ros(network=False)
    rclpy.init()
    for seed in range(flags.seeds):
        with tempfile.TemporaryDirectory() as folder:
            figures = run_seed(seed, Path(folder), flags.floor)
        print(f"seed {seed}:", ", ".join(f"{k} {v:.3g}" for k, v in figures.items()), flush=True)


if __name__ == "__main__":
    main()
