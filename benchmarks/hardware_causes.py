"""Give one robot of lab4 a fault of a random size, and count how often the team names its cause.

A fault is named if the robot's last halt, or else a warning, has the right word. It is misnamed
if the robot halts and that word is missing.
"""

import argparse
import contextlib
from dataclasses import replace

import numpy as np
from hardware_mishaps import SOURCES, rehearse

from zo_formation.errors import RunError
from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.learner import FrozenLearner
from zo_formation.plants.diff_drive import Floor
from zo_formation.scenario.hardware import Mishap

# The words of which one names each fault, and the range of its size.
FAULTS = {
    "mount": (["mount"], (0.04, 0.12)),
    "shifted": (["shifted", "jumped"], (0.12, 0.4)),
    "late": (["clock"], (0.2, 1.0)),
    "slow": (["speed"], (0.07, 0.13)),
    "driven": (["somebody else"], (0.08, 0.2)),
    "blocked": (["blocked"], (0.0, 0.0)),
}


def mounted(floor, robot, mount):
    """Return a kind of floor on which this robot's markers are not where its adapter thinks."""

    def make(hardware, seed, now):
        bases = list(hardware.bases)
        bases[robot - 1] = replace(bases[robot - 1], mount=mount)
        return floor(replace(hardware, bases=tuple(bases)), seed, now)

    return make


def suffer(sources, kind, seed, floor):
    """Return the robot's last halt, its warnings, and the least gap between bodies."""
    rng, robot = np.random.default_rng(seed), 1 + seed % 4
    size = rng.uniform(*FAULTS[kind][1])
    signed = size if kind == "slow" else size * rng.choice([-1, 1])
    if kind == "mount":
        offset = size * np.exp(1j * rng.uniform(0, 2 * np.pi))
        mount = offset.real, offset.imag, rng.uniform(-0.4, 0.4)
        team, gains = rehearse(sources, seed, mounted(floor, robot, mount))
    else:
        mishap = Mishap(robot, kind, start=rng.uniform(5, 25), size=signed)
        team, gains = rehearse(sources, seed, floor, mishap=mishap)
    learners = {i: FrozenLearner(team.views[i], gain) for i, gain in gains.items()}
    with contextlib.suppress(RunError):  # That is the halt.
        for episode in range(5):
            team.begin(EpisodeCall(episode, 0, 0, 0, frozenset(), episode), seed, learners)
            team.wait(8.5)
    halts = [halt.cause for halt in team.halts if halt.robot == robot]
    warnings = " ".join(team.adapters[robot].warnings().values())
    return halts[-1] if halts else "", warnings, team.floor.truth.least_gap_between_bodies


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigid", action="store_true", help="on rigid bodies, which need MuJoCo")
    parser.add_argument("--seeds", type=int, default=8, help="of each fault")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=FAULTS)
    parser.add_argument("--verbose", action="store_true", help="print what each run said")
    arguments, floor = parser.parse_args(), Floor
    if arguments.rigid:
        from rigid_floor import RigidFloor as floor  # noqa: N813
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print("located by      fault    named  misnamed  unnoticed  least gap")
    for sources in SOURCES:
        for kind in arguments.faults:
            if (sources, kind) == ("tracker alone", "late"):  # No stamp comes from the robot.
                continue
            runs = [suffer(sources, kind, seed, floor) for seed in seeds]
            named = [any(w in (halt or said) for w in FAULTS[kind][0]) for halt, said, _ in runs]
            misnamed = sum(
                bool(run[0]) and not right for run, right in zip(runs, named, strict=True)
            )
            print(
                f"{sources:15} {kind:8} {sum(named):5} {misnamed:9} "
                f"{len(runs) - sum(named) - misnamed:10} {min(run[2] for run in runs):8.2f} m",
                flush=True,
            )
            for halt, said, _ in runs * arguments.verbose:
                print(f"    halt: {halt}" if halt else f"    warnings: {said}")


if __name__ == "__main__":
    main()
