"""The clock's protocol, with time and messages in the test's hands."""

import json
from dataclasses import replace

import numpy as np
import pytest

from support.learning import ring
from zo_formation.bringup.worlds import Lockstep, RealTime
from zo_formation.learning.checkpoint import Checkpoint, RunState
from zo_formation.learning.episode import EpisodeCall, Status
from zo_formation.learning.settings import Settings
from zo_formation.protocol.clock import ClusterClock
from zo_formation.protocol.codec import decode, encode
from zo_formation.protocol.follower import Follower
from zo_formation.protocol.liveliness import STALL_SECONDS, Liveliness
from zo_formation.protocol.messages import (
    REQUESTS,
    SILENCE_SECONDS,
    EndTurn,
    Heartbeat,
    Play,
    Reply,
    RollCall,
    Setup,
)
from zo_formation.protocol.order import RequestOrder

NAMES = ["robot_1", "simulator"]
GAIN = np.array([[0.1, 1 / 3]])
PLAY = Play("clock", 4, EpisodeCall(3, 1, 0, 1, frozenset({1, 4}), 3), 7, 2**60)


class Bench:
    """A clock with one robot, whose turns last one episode."""

    def __init__(self, timeout=60.0):
        self.sent, self.episodes, self.rewinds = [], [], 0
        self.liveliness = Liveliness("clock", dict.fromkeys(NAMES, "same"), timeout)
        state = RunState(0, ((1,),), {1: GAIN}, Checkpoint(0, {1: GAIN}, {}, {}))
        order = RequestOrder("clock", Lockstep(ring()), Settings(episodes=3), state, self, int)
        self.clock = ClusterClock(order, self.liveliness, self.sent.append)

    def rewind(self):
        self.rewinds += 1

    def episode_ended(self, call, statuses):
        self.episodes.append(call.episode)

    def turn_ended(self, checkpoint):
        assert checkpoint.episodes == self.episodes[-1] + 1

    @property
    def request(self):
        return self.sent[-1]["robot_1"]

    def wait(self, seconds, names=NAMES, **fields):
        for _ in range(round(2 * seconds)):
            for name in names:
                self.liveliness.hear(replace(Heartbeat(name, "first", "clock", "same"), **fields))
            self.clock.tick(0.5)

    def answer(self, times=1, **fields):
        for _ in range(times):
            for name, request in self.sent[-1].items():
                answer = {
                    "status": Status(1.0, 1.0),
                    "gain": GAIN,
                    "snapshot": {"of": request.serial},
                }
                self.clock.on_reply(Reply("clock", request.serial, name, **answer | fields))


def test_a_run_starts_only_when_everyone_is_connected():
    bench = Bench()
    for heard, fields, obstacle in [
        (["robot_1"], {}, "no word from simulator"),
        (NAMES, {"clock": ""}, "the clock is not heard by robot_1"),
        (NAMES, {"unmatched": ("robot_2",)}, "no connection from robot_2 to robot_1"),
    ]:
        bench.wait(1, heard, **fields)
        assert obstacle in bench.clock.obstacle
    assert bench.sent == []
    bench.wait(0.5)
    bench.answer(7)
    assert [type(sent["robot_1"]) for sent in bench.sent] == [Setup, *[Play, EndTurn] * 3]
    assert bench.clock.outcome.state == "finished"


def test_a_fault_repeats_the_episode_from_the_checkpoint_under_new_stamps():
    bench = Bench()
    bench.wait(0.5)
    bench.answer(3)
    turn_end, broken_off = bench.sent[-2]["robot_1"], bench.request
    bench.wait(SILENCE_SECONDS + 1, ["simulator"])
    bench.wait(0.5)
    assert not bench.clock.on_reply(Reply("clock", broken_off.serial, "robot_1"))
    assert bench.request.snapshot == {"of": turn_end.serial}
    bench.answer()
    assert bench.request.call == broken_off.call
    assert bench.request.start >= broken_off.start + 100
    assert (bench.episodes, bench.rewinds) == ([0], 2)


def test_a_quick_restart_is_a_fault_but_no_twin():
    bench = Bench()
    bench.wait(0.5)
    bench.wait(0.5, instance="second")
    assert "new process" in bench.clock.obstacle
    bench.wait(SILENCE_SECONDS, instance="second")
    assert (bench.clock.running, bench.rewinds) == (True, 2)


@pytest.mark.parametrize(("busy", "starts"), [(False, 2), (True, 1)])
def test_a_lost_message_restarts_the_turn_but_a_long_fit_does_not(busy, starts):
    bench = Bench()
    bench.wait(STALL_SECONDS + 2, busy=busy)
    assert bench.rewinds == starts


def test_a_turn_that_never_completes_fails_the_run():
    bench = Bench()
    bench.wait(20 * STALL_SECONDS)
    assert bench.clock.outcome.state == "failed"


def test_a_pause_is_no_stall():
    bench = Bench()
    bench.wait(0.5)
    bench.clock.pause()
    bench.answer()
    bench.wait(2 * STALL_SECONDS)
    assert len(bench.sent) == 1
    bench.clock.resume()
    assert isinstance(bench.request, Play)


def test_a_gain_that_is_not_finite_is_never_checkpointed():
    bench = Bench()
    bench.wait(0.5)
    bench.answer(3, gain=GAIN * np.nan)
    assert bench.clock.outcome.reason == "robot_1 diverged: its gain is not finite"


def test_a_second_clock_is_followed_only_after_the_first_falls_silent():
    follower, usurper = Follower(), replace(PLAY, clock="second")
    follower.hear(RollCall("clock", 9.0))
    follower.hear(RollCall("second", 0.0))
    assert [follower.accepts(request) for request in (usurper, PLAY, PLAY)] == [False, True, False]
    follower.age(SILENCE_SECONDS + 1)
    assert follower.fault == "no word from cluster_clock"
    follower.hear(RollCall("second", 4.0))
    assert follower.accepts(usurper)


def test_a_request_keeps_the_field_names_that_other_nodes_read():
    assert json.loads(encode(PLAY))["cue"] == {
        "type": "Cue",
        "episode": 3,
        "turn": 1,
        "position": 0,
        "cluster": 1,
        "active": [1, 4],
        "start": 3,
    }


def test_messages_survive_json_exactly():
    assert decode(encode(PLAY), *REQUESTS) == PLAY
    setup = decode(encode(Setup("c", 0, 1, GAIN, {"deep": [GAIN, None, np.inf]})), *REQUESTS)
    np.testing.assert_array_equal(setup.gain, GAIN)
    np.testing.assert_array_equal(setup.snapshot["deep"][0], GAIN)
    assert setup.snapshot["deep"][1:] == [None, np.inf]


@pytest.mark.parametrize(
    "change", [{"type": "Reply"}, {"serial": "4"}, {"start": 1.5}, {"cue": [1]}, {"cue": {}}]
)
def test_a_message_of_another_shape_is_refused(change):
    with pytest.raises(ValueError, match="not a well-formed"):
        decode(json.dumps(json.loads(encode(PLAY)) | change), *REQUESTS)


class DeployedPair(Bench):
    """A clock with two robots in real time."""

    names = ("robot_1", "robot_2", "robot_1/base_adapter", "robot_2/base_adapter")

    def __init__(self, method="frozen"):
        super().__init__()
        self.liveliness = Liveliness("clock", dict.fromkeys(self.names, "same"), 60.0)
        gains = {1: GAIN, 2: GAIN}
        state = RunState(0, ((1,), (2,)), gains, Checkpoint(0, gains, {}, {}))
        order = RequestOrder("clock", RealTime(ring()), Settings(method), state, self, int)
        self.clock = ClusterClock(order, self.liveliness, self.sent.append)
        self.wait(0.5, self.names)


def test_a_deployed_team_carries_on_without_an_excused_robot_and_takes_it_back():
    bench, left = DeployedPair(), ["robot_1", "robot_1/base_adapter"]
    bench.answer()
    assert bench.sent[-1][left[1]].in_slots
    bench.answer(2)
    bench.wait(SILENCE_SECONDS + 1, left)
    assert "robot_2" in bench.clock.obstacle

    assert bench.clock.set_excused(2, True) == ""
    bench.wait(0.5, left, unmatched=("robot_2",))
    bench.answer()
    assert bench.sent[-1][left[1]].in_slots
    bench.answer(2)
    assert (list(bench.sent[-1]), bench.episodes) == (left, [0, 1])

    assert bench.clock.set_excused(2, False) == ""
    bench.wait(0.5, left)
    assert "robot_2" in bench.clock.obstacle
    bench.wait(0.5, bench.names)
    assert list(bench.sent[-1]) == ["robot_1", "robot_2"]


def test_who_cannot_be_excused():
    assert "only a deployed team" in DeployedPair("critic").clock.set_excused(1, True)
    clock = DeployedPair().clock
    refusals = [clock.set_excused(robot, True) for robot in (3, 1, 2)]
    assert refusals == ["there is no robot 3", "", "it is the last robot"]
