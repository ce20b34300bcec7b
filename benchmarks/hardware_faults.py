"""Deploy turtlebot4x in real time, a process per node, and time its stops or drop its packets.

Everything runs in a network namespace of its own that has only loopback, so this needs root,
iproute2 and nftables.
"""

import argparse
import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from zo_formation.bringup.options import parse_options
from zo_formation.ros.process.checked import check_config
from zo_formation.scenario.locate import find_scenario

LOSS_RULES = """
table inet loss {
  chain input {
    type filter hook input priority 0
    meta l4proto udp numgen random mod 100 < %d counter drop
  }
}
"""


class Team:
    """The nodes' processes, and what a bystander hears of them."""

    def __init__(self, folder, gains):
        import rclpy
        from geometry_msgs.msg import TwistStamped
        from std_msgs.msg import Bool, Float64MultiArray

        from zo_formation.ros.interfaces import topics

        document = yaml.safe_load(find_scenario("turtlebot4x").read_text())
        document["hardware"]["simulation"] = {
            "watchdog": 0
        }  # As a TurtleBot3, so with watchdog processes.
        scenario = Path(folder) / "stock.yaml"
        scenario.write_text(yaml.safe_dump(document))
        given = {"scenario": scenario, "out": f"{folder}/run", "gains": gains, "report": False}
        given |= {"learn": False, "network": True, "simulate": True, "arm": True}
        config = check_config(parse_options(given | {"nodes": "clock,simulator,robots"}))
        self.scenario = config.scenario
        self.specs = {f"{p.namespace}/{p.name}": p for p in config.processes()}
        self.processes, self.tracks = {}, []
        self.commands = {robot: [] for robot in self.scenario.senses}
        rclpy.init()
        node = rclpy.create_node("bystander")
        self._spin = lambda: rclpy.spin_once(node, timeout_sec=0.005)
        for robot, heard in self.commands.items():

            def note(message, heard=heard):
                twist = message.twist
                heard.append((time.monotonic(), bool(twist.linear.x or twist.angular.z)))

            node.create_subscription(
                TwistStamped, f"robot_{robot}/cmd_vel", note, topics.best_effort(9)
            )
        node.create_subscription(
            Float64MultiArray,
            "tracks",
            lambda message: self.tracks.append(topics.read_array(message)[-1]),
            topics.best_effort(),
        )
        orders = {name: node.create_publisher(Bool, name, 10) for name in ("arm", "emergency_stop")}
        self.order = lambda name, value: orders[name].publish(Bool(data=value))

    def start(self, name):
        words = [*self.specs[name].command(), "--log-level", "warn"]
        self.processes[name] = subprocess.Popen(words, stdout=sys.stderr)

    def listen(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self._spin()

    def until_all(self, moving):
        deadline = time.monotonic() + 90
        while not all(heard and heard[-1][1] == moving for heard in self.commands.values()):
            if time.monotonic() > deadline:
                raise SystemExit(f"the robots never {'moved' if moving else 'stopped'}")
            self._spin()

    def seconds_to_stop(self, fault):
        """Cause a fault while all robots move; return when the last was heard told to stop."""
        self.until_all(moving=True)
        self.listen(1 + np.random.default_rng().random())
        self.until_all(moving=True)
        began = time.monotonic()
        fault()
        self.until_all(moving=False)
        return time.monotonic() - began

    def end(self):
        for process in self.processes.values():
            process.send_signal(signal.SIGCONT)
            process.terminate()
        for process in self.processes.values():
            process.wait()


def time_stops(team, trials):
    def press():
        team.order("emergency_stop", True)

    def release():
        team.order("emergency_stop", False)
        team.listen(0.5)
        team.order("arm", True)

    def sending(name, number):
        return lambda: team.processes[name].send_signal(number)

    def restart(name):
        team.processes[name].wait()
        team.start(name)

    controller, adapter, robots = "robot_2/controller", "robot_2/base_adapter", "/simulator"
    faults = {
        "emergency stop": (press, release),
        "lost odometry": (sending(robots, signal.SIGSTOP), sending(robots, signal.SIGCONT)),
        "killed robot node": (sending(controller, signal.SIGKILL), lambda: restart(controller)),
        "Ctrl-C at an adapter": (sending(adapter, signal.SIGINT), lambda: restart(adapter)),
        "killed adapter": (sending(adapter, signal.SIGKILL), lambda: restart(adapter)),
    }
    for name, (fault, mend) in faults.items():
        delays = []
        for _ in range(trials):
            delays.append(team.seconds_to_stop(fault))
            mend()
        print(f"{name}: median {np.median(delays):.3f} s, longest {max(delays):.3f} s", flush=True)


def hold_formation(team, percent, seconds):
    subprocess.run(["nft", "-f", "-"], input=LOSS_RULES % percent, text=True, check=True)
    team.until_all(moving=True)
    team.listen(30)  # To reach the start, and settle from it.
    for heard in (team.tracks, *team.commands.values()):
        heard.clear()
    team.listen(seconds)
    tracks = np.array(team.tracks)
    errors = np.linalg.norm(tracks[:, 1:] - tracks[:, :1] - team.scenario.offsets, axis=-1)
    moves = [moving for heard in team.commands.values() for _, moving in heard]
    rule = json.loads(subprocess.check_output(["nft", "-j", "list", "ruleset"]))["nftables"][-1]
    dropped = next(p["counter"]["packets"] for p in rule["rule"]["expr"] if "counter" in p)
    print(
        f"{dropped} packets dropped; over {seconds:g} s, distance from the slots: rms "
        f"{np.sqrt(np.mean(errors**2)):.3f} m, largest {errors.max():.3f} m; "
        f"{moves.count(False)} of {len(moves)} commands heard were stops"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["stops", "loss"])
    parser.add_argument("--gains", help="the gains to deploy (default: the initial ones)")
    parser.add_argument("--trials", type=int, default=4, help="of each way to stop")
    parser.add_argument("--percent", type=int, default=10, help="of the packets to drop")
    parser.add_argument("--seconds", type=float, default=120, help="to hold the formation for")
    arguments = parser.parse_args()
    if not os.environ.get("ZO_FORMATION_ISOLATED"):
        os.environ.update(ZO_FORMATION_ISOLATED="1", FASTDDS_BUILTIN_TRANSPORTS="UDPv4")
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
        script = 'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && exec "$@"'
        os.execvp(
            "unshare", ["unshare", "--net", "sh", "-c", script, "sh", sys.executable, *sys.argv]
        )
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as cleanup:
        team = Team(folder, arguments.gains)
        cleanup.callback(team.end)
        for name in team.specs:
            team.start(name)
        if arguments.measure == "stops":
            time_stops(team, arguments.trials)
        else:
            hold_formation(team, arguments.percent, arguments.seconds)


if __name__ == "__main__":
    main()
