"""Learning at work: a deployed team learns from its initial gains, and again when a motor weakens.

With ``--steered``, the slots keep accelerating, and the robots add that to their commands.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
from judged import scenario

from zo_formation import Settings
from zo_formation.learning.methods import ADAPT
from zo_formation.offline.trainer import Trainer

PUSH, PERIOD = 0.05, 37  # The slots' acceleration, and the steps in which it turns once around.


class Workplace:
    """A plant whose motors can be weakened, and whose slots can accelerate, in mid-run."""

    ended = False

    def __init__(self, plant, steered):
        self._plant, self._push = plant, PUSH * steered
        self.strengths = np.ones((plant.robots, 1))
        self.accelerations, self.distances = [], []

    def begin(self, seed, start, start_std):
        self._simulation = self._plant.begin(seed, start, 0.0)
        return self

    def measure(self):
        return self._simulation.measure()

    def step(self, inputs):
        angle = 2 * np.pi * len(self.accelerations) / PERIOD
        acceleration = self._push * np.array([np.cos(angle), np.sin(angle)])
        self.accelerations.append(acceleration)
        self._simulation.step(self.strengths * (inputs + acceleration))
        self._simulation.state[:, 2:] -= self._plant.a[0, 2] * acceleration
        self.distances.append(np.hypot(*self._simulation.state[:, :2].T).max())

    def tell(self, learner):
        """Let a learner know of the slots' acceleration, as its node would."""
        observe, dt = learner.observe, self._plant.a[0, 2]

        def observe_steered(call, seen):
            added = np.array(self.accelerations[-len(seen.inputs) :])
            pushes = np.hstack([0 * added, -dt * added])
            return observe(call, replace(seen, inputs=seen.inputs + added, disturbances=pushes))

        learner.observe = observe_steered


def work(name, seed, episodes, steered):
    """Return the excess before and after the fault, the largest error, and the share probed."""
    sound = scenario(name)
    team, robot = sound.team, seed % sound.team.plant.robots
    place = Workplace(team.plant, steered)
    trainer = Trainer(team.problem, place, sound.start, Settings(ADAPT), seed)
    for learner in trainer.learners.values():
        place.tell(learner)
    probing = []

    def until(count):
        def interruption():
            probing.append(np.mean([learner.probes for learner in trainer.learners.values()]))
            return "done" * (trainer.schedule.episodes >= count)

        assert trainer.run(None, interruption).reason == "done"

    until(episodes)
    before, farthest = sound.excess(trainer.gains), max(place.distances)
    place.strengths[robot] = 0.5
    weak = replace(sound, b=sound.b * place.strengths.repeat(2), start=trainer.gains)
    unadapted = weak.excess(trainer.gains)
    until(2 * episodes)
    after = weak.excess(trainer.gains)
    return before, unadapted, after, farthest, max(place.distances), np.mean(probing)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="formation10_noisy")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--episodes", type=int, default=60, help="before the fault, and after")
    parser.add_argument("--steered", action="store_true")
    args = parser.parse_args()
    runs = [work(args.scenario, seed, args.episodes, args.steered) for seed in range(args.seeds)]
    names = (
        "excess",
        "excess at the fault",
        "excess at the end",
        "largest error before the fault",
        "largest error",
        "share probing",
    )
    for name, values in zip(names, np.transpose(runs), strict=True):
        print(f"{name}: median {np.median(values):.4f}, worst {values.max():.4f}")
    print(f"{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()
