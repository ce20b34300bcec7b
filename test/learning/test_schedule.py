"""Turns, stopping, and resuming."""

import numpy as np
import pytest

from support.learning import Run, ring
from zo_formation.learning.checkpoint import Checkpoint
from zo_formation.learning.episode import Status
from zo_formation.learning.schedule import Schedule
from zo_formation.learning.settings import Settings
from zo_formation.protocol.codec import decode, encode

CLUSTERS = ((1, 3), (2,))


def play(schedule, wanting=(), **fields):
    call = schedule.call()
    schedule.record({i: Status(1.0, 1.0, i in wanting, **fields) for i in (1, 2, 3)})
    return call


def test_after_an_opening_turn_each_lasts_while_a_robot_wants_more():
    schedule = Schedule(CLUSTERS, Settings(), 0)
    calls = [play(schedule, wanting) for wanting in [{2}, (), {1, 3}, {3}, (), (), ()]]
    assert [set(call.active) for call in calls] == [set(), set(), {1, 3}, {1, 3}, {3}, {2}, {1, 3}]
    assert [call.opening for call in calls] == [True] * 2 + [False] * 5


def test_the_unguarded_paper_probes_at_once_and_pairs_its_starts():
    schedule = Schedule(CLUSTERS, Settings("two_point", guard=False), 0)
    calls = [play(schedule, wanting) for wanting in [{1, 3}, (), {2}, ()]]
    assert calls[0].active == {1, 3}
    assert [call.start for call in calls] == [0, 0, 2, 2]


def test_the_critic_never_repeats_a_start():
    starts = [call.start for call in Run(ring(), episodes=30).history.calls]
    assert starts == list(range(30))


@pytest.mark.parametrize(
    ("episodes", "fields", "state", "reason"),
    [
        (None, {"settled": True}, "finished", "no robot improves any more"),
        (5, {"settled": True}, "finished", "reached the limit of 5 episodes"),
        (None, {}, "finished", "some robots had not settled after 40 rounds"),
        (None, {"failure": "lost"}, "failed", "robot 1: lost"),
    ],
)
def test_every_run_ends_and_says_why(episodes, fields, state, reason):
    schedule = Schedule(CLUSTERS, Settings(episodes=episodes), 0)
    while schedule.outcome is None:
        play(schedule, **fields)
    assert (schedule.outcome.state, schedule.outcome.reason) == (state, reason)


@pytest.mark.parametrize(
    "settings",
    [{"method": "critic"}, {"method": "one_point", "radius": 1.0}, {"method": "two_point"}],
)
def test_a_shorter_run_resumed_through_json_ends_with_the_same_bits(settings):
    scenario = ring(plant={"sensor_noise": 0.01}, episode={"steps": 20})
    whole, half = (Run(scenario, episodes=count, **settings) for count in (140, 70))
    checkpoint = decode(encode(half.history.checkpoints[-1]), Checkpoint)
    resumed = Run(scenario, resume=checkpoint, episodes=140, **settings)
    assert any((gain != half.gains[robot]).any() for robot, gain in whole.gains.items())
    for robot, gain in whole.gains.items():
        np.testing.assert_array_equal(resumed.gains[robot], gain)
