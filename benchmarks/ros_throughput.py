"""Steps per second over ROS beside the bare message pattern, and the load of idle nodes."""

import argparse
import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from zo_formation.bringup.options import Options
from zo_formation.ros.process.checked import check_config
from zo_formation.scenario.loader import load_scenario

BARE = [sys.executable, str(Path(__file__).with_name("bare_messages.py"))]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
IDLE_SECONDS = 10


@contextlib.contextmanager
def running(commands):
    processes = [subprocess.Popen(command, **QUIET) for command in commands]
    try:
        yield processes
    finally:
        for process in processes:
            process.terminate()
        for process in processes:
            process.wait()


def node_commands(options):
    """Return the commands that a launch file would run, the clock's first."""
    return [process.command() for process in check_config(options).processes()]


def bare_rate(name, episodes, one_process):
    scenario = load_scenario(name)
    robots = [str(robot) for robot in scenario.senses]
    world = [*BARE, name, "--steps", str(episodes * scenario.steps)]
    others = [] if one_process else [[*BARE, name, "--robots", robot] for robot in robots]
    with running(others):
        return float(subprocess.check_output(world + ["--robots", *robots] * one_process))


def product_rate(name, episodes, one_process):
    with tempfile.TemporaryDirectory() as out:
        run = [sys.executable, "-m", "zo_formation", "run", name, "--no-report", "--rviz", "false"]
        commands = [[*run, "--out", out, "--episodes", str(episodes)]]
        if not one_process:
            commands = node_commands(Options(name, out, episodes=episodes, report=False))
        with running(commands) as processes:
            if processes[0].wait():
                sys.exit("the run failed")
        return json.loads(Path(out, "summary.json").read_text())["steps_per_second"]


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def idle_loads(name):
    """Return each process's share of a core while the simulator holds a step back."""
    with (
        tempfile.TemporaryDirectory() as out,
        running(node_commands(Options(name, out, rate=0.001, report=False))) as processes,
    ):
        loads = [1.0]
        while sum(loads) > 0.5:  # Start-up is over once the load has fallen.
            before = [cpu_seconds(process) for process in processes]
            time.sleep(IDLE_SECONDS)
            after = [cpu_seconds(process) for process in processes]
            loads = [(b - a) / IDLE_SECONDS for a, b in zip(before, after, strict=True)]
    return loads


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="formation10")
    parser.add_argument("--episodes", type=int, default=60)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for layout, one_process in (("one process", True), ("a process per robot", False)):
        job = arguments.scenario, arguments.episodes, one_process
        rates = [(bare_rate(*job), product_rate(*job)) for _ in range(arguments.repeats)]
        bare, product = map(statistics.median, zip(*rates, strict=True))
        print(f"{layout}: bare {bare:.0f}, product {product:.0f} steps/s, {product / bare:.2f}")
    loads = idle_loads(arguments.scenario)
    print(f"idle: median {statistics.median(loads):.1%}, busiest {max(loads):.1%} of a core")


if __name__ == "__main__":
    main()
