"""Time and memory of offline learning as the ring grows, and rollouts against a dense loop."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from zo_formation.threads import use_one_blas_thread

use_one_blas_thread()

import numpy as np  # noqa: E402

from zo_formation.analysis.exact import ExactModel  # noqa: E402
from zo_formation.learning.feedback import Plan  # noqa: E402
from zo_formation.plants.double_integrator import double_integrators  # noqa: E402
from zo_formation.plants.rollout import TeamLoop  # noqa: E402
from zo_formation.scenario.loader import parse_scenario  # noqa: E402


def ring(robots):
    return {
        "format": 1,
        "robots": robots,
        "graph": {"pattern": "ring"},
        "initial_gain": {"position": 1.0, "velocity": 1.5},
        "plant": {"input_gain": "graded"},
    }


def measure(*words):
    """Return a command's seconds from start to exit, its CPU seconds, and its peak MB."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "zo_formation", *map(str, words)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def train(robots, episodes, method):
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "ring.yaml")
        scenario.write_text(json.dumps(ring(robots)))
        flags = ["--method", method, "--episodes", episodes, "--out", folder, "--no-report"]
        seconds, cpu, megabytes = measure("train", scenario, *flags)
        summary = json.loads(Path(folder, "summary.json").read_text())
    per_robot = 1e3 * summary["seconds"] / episodes / robots
    shed = 1 - summary["final_cost"] / summary["initial_cost"]
    print(
        f"{robots:6} robots, {episodes:5} episodes: {seconds:6.1f} s ({cpu:.1f} of CPU), "
        f"{per_robot:.2f} ms per robot and episode, {megabytes:5.0f} MB, "
        f"{shed:.1%} of the {summary['cost_kind']} cost shed"
    )


def fastest(job, repeats=5):
    def seconds():
        began = time.perf_counter()
        job()
        return time.perf_counter() - began

    return min(seconds() for _ in range(repeats))


def compare_rollouts(robots):
    scenario = parse_scenario(ring(robots))
    problem, gains = scenario.problem, scenario.initial_gains()
    plant, loop = double_integrators(scenario.plant, scenario.dt), TeamLoop(problem)
    plans = {robot: Plan(gain, gain) for robot, gain in gains.items()}
    model = ExactModel(problem, plant)
    team_gain = model.assemble(gains)

    def ours():
        return loop.run(plant.begin(0, 0, 1.0), plans).states[-1].ravel()

    def dense():
        state = plant.begin(0, 0, 1.0).state.ravel()
        for _ in range(problem.steps - 1):
            state = model.a @ state - model.b @ (team_gain @ state)
        return state

    np.testing.assert_allclose(ours(), dense(), atol=1e-9)
    sparse_time, dense_time = fastest(ours), fastest(dense)
    print(
        f"rollout of {robots} robots: {1e3 * sparse_time:.1f} ms, dense loop "
        f"{1e3 * dense_time:.0f} ms, {dense_time / sparse_time:.0f} times as long"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    sizes = ["10x300", "10x3000", "100x300", "1000x300", "10000x30"]
    parser.add_argument("sizes", nargs="*", default=sizes, metavar="ROBOTSxEPISODES")
    parser.add_argument("--method", default="critic")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as out:
        quick = [["--help"], ["check", "formation10"]]
        for words in [*quick, ["train", "formation10", "--no-report", "--out", out]]:
            print(f"zo-formation {' '.join(words[:3])}: {measure(*words)[0]:.2f} s")
    for size in arguments.sizes:
        train(*map(int, size.split("x")), arguments.method)
    compare_rollouts(1000)


if __name__ == "__main__":
    main()
