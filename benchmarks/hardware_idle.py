"""The CPU that an idle base adapter takes under a fast /clock, beside that of an empty node."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

from zo_formation.ros.process.environment import enter_ros

EMPTY_NODE = """
import sys, rclpy
from zo_formation.ros.process.host import Host
from zo_formation.signals import StopSignal
with StopSignal() as stop, Host(stop, sys.argv) as host:
    host.add(rclpy.create_node("empty"))
    host.run()
"""
ADAPTER = ["-m", "zo_formation.cli.nodes", "base", "--ros-args", "-r", "__ns:=/robot_1"]
ADAPTER += ["-p", "robot:=1", "-p", "scenario:=turtlebot4x", "--log-level", "error"]


def cpu_seconds(process):
    user, system = Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=1000, help="of /clock, in Hz")
    parser.add_argument("--seconds", type=float, default=10)
    arguments = parser.parse_args()
    enter_ros(network=False)
    import rclpy
    from rosgraph_msgs.msg import Clock

    rclpy.init()
    clock, message = rclpy.create_node("ticker").create_publisher(Clock, "/clock", 1), Clock()
    began = time.monotonic()

    def tick_for(seconds):
        end = time.monotonic() + seconds
        while (now := time.monotonic()) < end:
            message.clock.sec, message.clock.nanosec = divmod(round(1e9 * (now - began)), 10**9)
            clock.publish(message)
            time.sleep(-(time.monotonic() - began) % (1 / arguments.rate))

    for name, words in {"empty node": ["-c", EMPTY_NODE, "--ros-args"], "adapter": ADAPTER}.items():
        with subprocess.Popen([sys.executable, *words, "-p", "use_sim_time:=true"]) as process:
            while not clock.get_subscription_count() and process.poll() is None:
                tick_for(0.1)
            tick_for(2)
            before = cpu_seconds(process)
            tick_for(arguments.seconds)
            print(f"{name}: {(cpu_seconds(process) - before) / arguments.seconds:.1%} of a core")
            process.terminate()


if __name__ == "__main__":
    main()
