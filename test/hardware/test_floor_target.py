"""Steering simulated differential-drive robots, through their adapters and safety filters."""

import numpy as np
import pytest

from support.floor import floor_scenario, tracked
from zo_formation.hardware.floor_target import FloorTarget, setpoint_lifetime
from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.learner import FrozenLearner
from zo_formation.offline.rehearsal import Rehearsal
from zo_formation.target.motion import Pose

FORMATIONS = {
    "line": {"shape": "line", "spacing": 0.65},
    "opposite": {"offsets": [[-0.55, -0.55], [0.55, -0.55], [0.55, 0.55], [-0.55, 0.55]]},
}


class SteeredTeam:
    def __init__(self, seed=0, formations=FORMATIONS, **hardware):
        hardware = {"bases": tracked()} | hardware
        scenario = floor_scenario(hardware, formations=formations, learning={"method": "frozen"})
        self.team, self.target = Rehearsal(scenario, seed), FloorTarget(scenario, deployed=True)
        self.guidance, self.lifetime = self.target.guidance, setpoint_lifetime(scenario.hardware)
        self.excused, self.largest_error = frozenset(), 0.0
        gains, views = scenario.initial_gains(), self.team.views
        self.team.arm()
        call = EpisodeCall(0, 0, 0, 0, frozenset(), 0)
        self.team.begin(call, seed, {i: FrozenLearner(views[i], gains[i]) for i in gains})
        self.team.wait(10)
        self.target.poll(self.team.floor.now)

    def run(self, seconds=300.0, until="at rest"):
        """Run until the target has a status, or for this long."""
        team, guidance = self.team, self.guidance
        end = team.floor.now + seconds * 1e9
        while team.floor.now < end and guidance.status != until:
            team.poll()
            self.target.poll(team.floor.now, self.excused)
            for robot, adapter in team.adapters.items():
                self.target.hear(robot, adapter.beacon)
                adapter.slots.hear(guidance.setpoints, self.lifetime)
            self.largest_error = max(self.largest_error, self.errors().max())
        return guidance.status

    def errors(self):
        return np.linalg.norm(self.team.true_errors()[:, :2], axis=1)


def test_robots_keep_their_slots_in_a_tight_line_and_when_they_trade_places():
    steered = SteeredTeam()
    for goal, formation in ((Pose(0.4j), "line"), (Pose(-0.3 - 0.3j, 1.0), "opposite")):
        steered.guidance.go_to([goal])
        steered.guidance.change_formation(formation)
        assert steered.run() == "at rest"
        assert steered.guidance.setpoints.pose == pytest.approx(goal)
    assert steered.largest_error < 0.06
    assert steered.team.floor.truth.least_gap_between_bodies > 0.1


def test_the_target_waits_for_a_disarmed_robot_unless_it_is_excused():
    steered = SteeredTeam()
    steered.guidance.go_to([Pose(-0.9 - 0.9j)])
    steered.run(2)
    steered.team.adapters[1].interlock.disarm()
    assert "robot_1 is disarmed" in steered.run(10)
    assert steered.errors().max() < 0.15
    steered.excused = frozenset({1})
    steered.team.excuse({1})
    assert steered.run() == "at rest"
    assert steered.errors()[1:].max() < 0.08


def test_robots_halt_when_the_target_falls_silent():
    steered = SteeredTeam()
    steered.guidance.go_to([Pose(-0.9)])
    steered.run(3)
    steered.team.wait(1.5)
    assert {adapter.hold for adapter in steered.team.adapters.values()} == {
        "no word from the target"
    }
    assert not any(any(velocity) for velocity in steered.team.velocities.values())
    assert steered.run() == "at rest"


def test_robots_that_must_not_back_up_take_up_a_tight_line_and_stay_in_it():
    steered = SteeredTeam(reverse=False)
    steered.guidance.go_to([Pose(0j)])
    steered.guidance.change_formation("line")
    assert steered.run() == "at rest"
    steered.run(15, until=None)
    steered.largest_error = 0.0
    steered.run(15, until=None)
    assert steered.largest_error < 0.03
    assert steered.team.floor.truth.least_gap_between_bodies > 0.1
