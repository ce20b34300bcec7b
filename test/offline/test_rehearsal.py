"""Adapters, real-time agents and simulated robots together, in robot time and without ROS."""

from dataclasses import replace

import numpy as np
import pytest

from support.floor import PAIR, PAIR_BASES, floor_document, floor_scenario, tracked
from zo_formation.errors import RunError
from zo_formation.hardware.readings import Motion
from zo_formation.hardware.starts import Homing
from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.learner import FrozenLearner
from zo_formation.offline.rehearsal import Rehearsal
from zo_formation.protocol.messages import Prepare

CUE = EpisodeCall(0, 0, 0, 0, frozenset(), 0)
DEPLOY = {"learning": {"method": "frozen"}}


class Witness(FrozenLearner):
    def observe(self, call, seen):
        self.seen = seen
        return super().observe(call, seen)


def begin(team, gains, start=0):
    learners = {robot: Witness(team.views[robot], gain) for robot, gain in gains.items()}
    team.begin(replace(CUE, start=start), 0, learners)
    return learners


def deployed(scenario=None, gains=None, **options):
    scenario = scenario or floor_scenario(**DEPLOY)
    team = Rehearsal(scenario, **options)
    team.arm()
    begin(team, gains or scenario.initial_gains())
    team.wait(2.0)
    return team


def moving(team):
    return [robot for robot, velocity in team.velocities.items() if any(velocity)]


@pytest.mark.slow
def test_learning_lowers_the_held_out_cost_by_a_quarter_without_a_touch():
    scenario = floor_scenario({"bases": PAIR_BASES}, **PAIR, learning={"episodes": 150})
    team = Rehearsal(scenario)
    team.arm()
    initial = scenario.initial_gains()
    learned = team.learn(initial, seconds=3600)
    assert team.held_out_cost(learned, 12) < 0.75 * team.held_out_cost(initial, 12)
    assert team.floor.truth.least_gap_between_bodies > 0
    assert team.floor.truth.least_gap_to_edge > 0


def test_nothing_moves_until_every_robot_is_armed():
    team = Rehearsal(floor_scenario())
    team.wait(1.0)
    for robot in (1, 2, 3):
        assert not team.adapters[robot].interlock.arm(team.floor.now)
    with pytest.raises(RunError, match="robot 1: robot_4 is disarmed"):
        begin(team, floor_scenario().initial_gains())
    assert team.floor.robots[1].motion == Motion(0.6 + 0.6j, 0.0)


def test_an_emergency_stop_that_one_robot_hears_holds_all_until_released_and_armed():
    team = deployed()
    interlock = team.adapters[3].interlock
    interlock.emergency_stop(True)
    team.poll()
    assert not moving(team)
    assert "not been released" in interlock.arm(team.floor.now)
    interlock.emergency_stop(False)
    team.wait(2.0)
    assert not moving(team)
    team.arm()
    team.wait(0.5)
    assert moving(team) == [1, 2, 3, 4]


def test_a_dead_controller_stops_the_team_within_half_a_second():
    team = deployed()
    assert moving(team) == [1, 2, 3, 4]
    team.dead.add(team.agents[2])
    team.wait(0.4)
    assert not moving(team)
    assert team.adapters[2].hold == "no command from its controller"


def test_lost_odometry_stops_the_team_within_half_a_second_and_until_it_is_back(monkeypatch):
    team = deployed()
    with monkeypatch.context() as patch:
        patch.setattr(team.adapters[2].localizer, "take", lambda *_: "reading")
        team.wait(0.4)
        assert not moving(team)
        assert team.adapters[2].hold == "its pose is stale"
    team.wait(0.5)
    assert moving(team) == [1, 2, 3, 4]


def test_the_others_stop_when_an_adapter_falls_silent():
    team = deployed()
    team.dead.add(team.adapters[2])
    team.wait(0.7)
    assert moving(team) == [2]


def test_a_restart_of_the_driver_disarms_a_robot_that_has_only_odometry():
    team = deployed()
    team.floor.robots[1].wheels.odometry = Motion(0.8j, 0.0)
    team.wait(0.4)
    assert not moving(team)
    team.wait(2.0)
    assert not moving(team)
    assert "jumped" in team.adapters[1].hold


@pytest.mark.parametrize("seed", range(4))
def test_whatever_the_gain_bodies_stay_apart_and_inside(seed):
    scenario, rng = floor_scenario(**DEPLOY), np.random.default_rng(seed)
    wild = {i: 5 * rng.normal(size=g.shape) - 8 * g for i, g in scenario.initial_gains().items()}
    team = deployed(scenario, wild, seed=seed, loss=0.1 * (seed % 2))
    team.wait(60.0)
    truth = team.floor.truth
    assert 0 < min(truth.least_gap_between_bodies, truth.least_gap_to_edge) < 0.3
    assert not any("disarmed" in adapter.hold for adapter in team.adapters.values())


def test_robots_pass_each_other_on_the_way_to_opposite_slots():
    bases = floor_document()["hardware"]["bases"]
    scenario = floor_scenario({"bases": {i: bases[(i + 1) % 4 + 1] for i in bases}}, **DEPLOY)
    team = deployed(scenario)
    team.wait(20.0)
    assert np.abs(team.true_errors()).max() < 0.05
    assert team.floor.truth.least_gap_between_bodies > 0


def test_a_robot_that_is_blocked_on_its_way_to_the_start_is_named():
    blocked = {"simulation": {"mishap": {"robot": 3, "kind": "blocked"}}}
    team = Rehearsal(floor_scenario(blocked | {"bases": tracked()}))
    team.arm()
    with pytest.raises(RunError, match="robot 3: disarmed, as it does not move"):
        begin(team, floor_scenario().initial_gains())


def test_homing_gives_up_after_four_crossings_of_the_arena():
    homing = Homing(floor_scenario(), 1, Prepare("", 0, CUE, 0), in_slot=False)
    assert homing.outcome(homing.goal + 1, 70.0) is None
    assert "is it stuck" in homing.outcome(homing.goal + 1, 5.0)


@pytest.mark.parametrize("pose", [None, "pose"])
def test_the_formation_holds_past_the_episode_with_a_tenth_of_the_messages_lost(pose):
    team = deployed(floor_scenario({"bases": tracked(pose)}, **DEPLOY), loss=0.1)
    team.wait(15.0)
    for _ in range(25):
        team.wait(1.0)
        assert np.abs(team.true_errors()[:, :2]).max() < 0.05


@pytest.mark.parametrize(("loss", "boldness"), [(0.0, 1), (0.05, 1), (0.0, 4)])
def test_every_step_that_a_learner_is_given_obeyed_the_control_law(loss, boldness):
    scenario = floor_scenario({"simulation": {"wheel_mismatch": 0}}, episode={"steps": 8})
    scenario = replace(scenario, start_std=0.25)
    gains = {
        i: gain * np.tile([boldness**2] * 2 + [boldness**0.5] * 2, len(scenario.senses[i]))
        for i, gain in scenario.initial_gains().items()
    }
    team = Rehearsal(scenario, loss=loss)
    team.arm()
    valid, surprises = [], []
    for start in range(10):
        listener = begin(team, gains, start)[1]  # Robot 1 hears everyone.
        team.wait(8.0)
        seen = listener.seen
        commands = np.stack(
            [
                -seen.states[:, np.array(senses) - 1].reshape(8, -1) @ gains[robot].T
                for robot, senses in scenario.senses.items()
            ],
            axis=1,
        )
        surprise = np.diff(seen.states[..., 2:], axis=0) - scenario.dt * commands[:-1]
        surprises += np.abs(surprise).max(axis=(1, 2)).tolist()
        valid += seen.valid[:-1].tolist()
    valid, surprises = np.array(valid), np.array(surprises)
    assert valid.sum() >= 10
    assert surprises[valid].max() < 0.03 * (1 + boldness)  # The base lags a little.
    if loss or boldness > 1:
        assert surprises[~valid].max() > (0.0 if loss else 0.3)
        assert team.agents[1].steps_left_out >= (~valid).sum() > 0
        assert bool(team.agents[1].refused["lost"]) == bool(loss)
    else:
        assert valid.all()
