"""How long a launch takes to start, and what a robot's imports cost, for checkouts side by side.

    python benchmarks/start_up.py [CHECKOUT ...] [--repeats 5] [--method local_model]

Each checkout (by default this one) is built with colcon, and they take turns, so that the machine's
load touches all alike. This needs ``ros2 launch``.
"""

import argparse
import os
import shlex
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MILESTONES = {"connected": "all nodes are connected", "first episode over": "episode 1"}
MESSAGES = ", ".join(f"{name}_msgs.msg" for name in ("diagnostic", "geometry", "sensor", "std"))
FLOOR = f"import numpy, yaml, rclpy.node, {MESSAGES}"
ROBOT = "import zo_formation.ros.nodes.robot_node"
IMPORTS_PER_REPEAT = 4


class Workspace:
    def __init__(self, checkout, folder):
        self.checkout, self.folder = checkout, folder
        folder.mkdir()
        build = [sys.executable, "-m", "colcon", "build", "--paths", checkout.resolve()]
        subprocess.run(build, cwd=folder, check=True, capture_output=True)

    def start(self, *words, **popen_arguments):
        script = f". install/setup.bash && exec {shlex.join(words)}"
        return subprocess.Popen(["bash", "-c", script], cwd=self.folder, **popen_arguments)


def cpu_seconds(pid):
    """Return the CPU time of a running process and its descendants."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [child for file in lists for child in file.read_text().split()]
    own = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
    return own + sum(map(cpu_seconds, children))


def time_launch(workspace, method):
    """Return the seconds of wall time and of CPU time until each milestone."""
    words = ["ros2", "launch", "zo_formation", "formation10.launch.py", f"method:={method}"]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    figures, began = {}, time.monotonic()
    with workspace.start(*words, "rviz:=false", "report:=false", **output) as launch:
        for milestone, sign in MILESTONES.items():
            if not any(sign in line for line in launch.stdout):
                sys.exit(f"the launch of {workspace.checkout} failed")
            figures[f"{milestone}, wall"] = time.monotonic() - began
            figures[f"{milestone}, CPU"] = cpu_seconds(launch.pid)
        launch.send_signal(signal.SIGINT)
        launch.communicate()
    return figures


def time_import(workspace, statement):
    """Return the CPU time of an import, without that of starting Python."""
    script = f"from time import process_time as now; then = now(); {statement}; print(now() - then)"
    words = ["env", "OMP_NUM_THREADS=1", sys.executable, "-c", script]  # As the nodes set it.
    with workspace.start(*words, stdout=subprocess.PIPE) as python:
        return float(python.stdout.read())


def measure(workspace, method):
    figures = time_launch(workspace, method)
    for name, statement in (("import of the floor", FLOOR), ("import of a robot", ROBOT)):
        times = [time_import(workspace, statement) for _ in range(IMPORTS_PER_REPEAT)]
        figures[f"{name}, CPU"] = min(times)
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("checkouts", nargs="*", type=Path, default=[Path(__file__).parents[1]])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--method", default="local_model")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        workspaces = [
            Workspace(checkout, Path(scratch, str(index)))
            for index, checkout in enumerate(arguments.checkouts)
        ]
        rounds = [
            [measure(workspace, arguments.method) for workspace in workspaces]
            for _ in range(arguments.repeats)
        ]
    for checkout, runs in zip(arguments.checkouts, zip(*rounds, strict=True), strict=True):
        print(checkout)
        for name in runs[0]:
            seconds = [run[name] for run in runs]
            spread = f"{min(seconds):.2f} to {max(seconds):.2f}"
            print(f"  {name}: {statistics.median(seconds):.2f} s ({spread})")


if __name__ == "__main__":
    main()
