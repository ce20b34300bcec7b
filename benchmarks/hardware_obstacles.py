"""Send a rehearsed team of four into boxes and across walkers, with nothing but its lidars.

The planner is left out, so a box may block the team for good. What counts is the least gap, and
for a walker, who does not look, the least gap to a robot that moves.
"""

import argparse
import cmath
import math
from dataclasses import replace

import numpy as np

from zo_formation.hardware.floor_target import FloorTarget, setpoint_lifetime
from zo_formation.hardware.readings import Motion
from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.learner import FrozenLearner
from zo_formation.offline.rehearsal import Rehearsal
from zo_formation.plants.lidar import Lidar, Things
from zo_formation.scenario.loader import load_scenario
from zo_formation.target.motion import Pose

LIDARS = {
    "TurtleBot3": Lidar(mount=Motion(-0.04 + 0j, 0.0)),
    "turned, clockwise": Lidar(
        720, math.pi, -math.tau / 720, 0.15, 12.0, 0.01, math.inf, 10.0, Motion(-0.04 + 0j, 1.57)
    ),
    "240 degrees": Lidar(240, -2.09, math.tau / 360, 0.05, 4.0, 0.01, math.nan, 10.0),
}
WALKER, MOVING, SECONDS = 0.2, 0.02, 60


class Drive:
    """A deployed lab4 with a tracker, on a larger floor."""

    def __init__(self, seed, lidar, things, **hardware):
        scenario = load_scenario("lab4")
        flaws = replace(scenario.hardware.simulation, localizer_noise=0.0)
        hardware = replace(scenario.hardware, arena=(10, 10), orbit=0, simulation=flaws, **hardware)
        learning = replace(scenario.learning, method="frozen")
        scenario = replace(
            scenario, hardware=hardware, learning=learning, target_velocity=np.zeros(2)
        )
        self.team, self.target = Rehearsal(scenario, seed), FloorTarget(scenario, deployed=True)
        self.team.lidar, self.team.things, self.hardware = lidar, things, hardware
        self.team.arm()
        views, gains = self.team.views, scenario.initial_gains()
        learners = {robot: FrozenLearner(views[robot], gain) for robot, gain in gains.items()}
        self.team.begin(EpisodeCall(0, 0, 0, 0, frozenset(), 0), seed, learners, in_slots=True)
        self.target.poll(self.team.floor.now)

    def tick(self):
        """Advance, and return each robot's gap to the things, and its speed."""
        team, guidance = self.team, self.target.guidance
        team.poll()
        self.target.poll(team.floor.now)
        for robot, adapter in team.adapters.items():
            self.target.hear(robot, adapter.beacon)
            adapter.slots.hear(guidance.setpoints, setpoint_lifetime(self.hardware))
        motions = [body.motion for body in team.floor.robots.values()]
        radius = self.hardware.body_radius
        return [(team.things.distance(m.position) - radius, abs(m.speed)) for m in motions]

    def to(self, goal, before_tick=bool):
        """Return the gaps and speeds on the way, and the seconds taken if the team arrives."""
        self.target.guidance.go_to([Pose(goal)])
        record, rate = [], self.hardware.rate
        for tick in range(round(SECONDS * rate)):
            before_tick()
            record += self.tick()
            if self.target.guidance.status == "at rest":
                return record, tick / rate
        return record, None


def among_boxes(seed, lidar, **hardware):
    rng, things = np.random.default_rng(seed), Things()
    way = cmath.rect(1, rng.uniform(0, math.tau))
    for _ in range(2):
        centre, half = (
            way * complex(rng.uniform(1.8, 2.5), rng.uniform(-1, 1)),
            rng.uniform(0.05, 0.3),
        )
        x, y = centre.real, centre.imag
        things.boxes.append((x - half, y - half, x + half, y + half))
    drive = Drive(seed, lidar, things, **hardware)
    record, seconds = drive.to(4 * way * 0.9)
    return min(gap for gap, _ in record), seconds, drive.team


def across_a_walker(seed, lidar, **hardware):
    """The walker paces to and fro across the way, and turns round on touching a robot."""
    rng, things = np.random.default_rng(seed), Things()
    way, across = (cmath.rect(1, angle) for angle in rng.uniform(0, math.tau, 2))
    drive, pace = Drive(seed, lidar, things, **hardware), rng.uniform(0.3, 1.3) / 10
    ends = [1.7 * way + 3 * across, 1.7 * way - 3 * across]
    things.discs.append((ends[1], WALKER))

    def walk():
        ((at, _),), bodies = things.discs, drive.team.floor.robots.values()
        step, reach = (
            cmath.rect(pace, cmath.phase(ends[0] - at)),
            drive.hardware.body_radius + WALKER,
        )
        bumps = any(abs(at + step - body.motion.position) < reach for body in bodies)
        if bumps or abs(ends[0] - at) < pace:
            ends.reverse()
        else:
            things.discs[0] = at + step, WALKER

    record, seconds = drive.to(3.4 * way, walk)
    return min(gap for gap, speed in record if speed > MOVING), seconds, drive.team


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-reverse", dest="reverse", action="store_false")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print("lidar              meeting          least gap  arrived  mean time  halts")
    for name, lidar in LIDARS.items():
        for meet in (among_boxes, across_a_walker):
            runs = [meet(seed, lidar, reverse=arguments.reverse) for seed in seeds]
            times = [seconds for _, seconds, _ in runs if seconds]
            print(
                f"{name:18} {meet.__name__.replace('_', ' '):16} {min(r[0] for r in runs):7.3f} m "
                f"{len(times):8} {np.mean(times or math.nan):8.0f} s "
                f"{sum(len(team.halts) for *_, team in runs):6}",
                flush=True,
            )


if __name__ == "__main__":
    main()
