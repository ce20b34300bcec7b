"""How often a trial's interval holds the true saving, on rigid bodies under motion capture.

python benchmarks/trial_coverage.py [--runs 20] [--pairs 6]
"""

import argparse
from dataclasses import replace

import numpy as np
import yaml
from rigid_floor import RigidFloor

import zo_formation as zo
from zo_formation.learning.methods import TRIAL, make_learner
from zo_formation.learning.schedule import Schedule
from zo_formation.offline.rehearsal import Rehearsal
from zo_formation.runs.saving import paired_costs, saving_of
from zo_formation.scenario.locate import find_scenario

TRUE_STARTS = 100


def armed(scenario, seed):
    team = Rehearsal(scenario, seed, floor=RigidFloor)
    team.arm()
    return team


def trial(scenario, baseline, candidate, seed):
    """Play the episodes that ``zo-formation trial`` would, and estimate the saving as it does."""
    team, settings, costs = armed(scenario, seed), scenario.learning, []
    learners = {i: make_learner(team.views[i], baseline[i], settings, seed) for i in baseline}
    for robot, learner in learners.items():
        learner.restore({"gain": candidate[robot]})
    schedule = Schedule((tuple(baseline),), settings, seed)
    while schedule.outcome is None:
        team.begin(schedule.call(), seed, learners)
        while len(team.statuses) < len(learners):
            team.poll()
        schedule.record(team.statuses)
        costs.append(sum(status.cost_share for status in team.statuses.values()))
    return saving_of(paired_costs(np.array(costs)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--pairs", type=int, default=6)
    flags = parser.parse_args()
    document = yaml.safe_load(find_scenario("turtlebot4x").read_text())
    for base in document["hardware"]["bases"].values():
        base["pose"] = "mocap"
    scenario = replace(zo.load_scenario(document), learning=zo.Settings(TRIAL, 2 * flags.pairs))
    baseline = scenario.initial_gains()
    candidate = zo.formation_team(scenario).best_gains(baseline)
    before, after = (
        armed(scenario, 0).held_out_cost(k, TRUE_STARTS) for k in (baseline, candidate)
    )
    truth = 1 - after / before
    savings = [trial(scenario, baseline, candidate, seed) for seed in range(flags.runs)]
    held = sum(saving.low <= truth <= saving.high for saving in savings)
    width = np.median([saving.high - saving.low for saving in savings])
    print(f"true saving {truth:.1%}; held in {held} of {flags.runs}; median width {width:.1%}")


if __name__ == "__main__":
    main()
