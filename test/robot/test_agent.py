"""A robot's result must not depend on the order of its messages, or on junk among them."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.commands import TRIO
from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.feedback import Plan
from zo_formation.learning.learner import FrozenLearner
from zo_formation.learning.methods import local_problem
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.plants.rollout import TeamLoop
from zo_formation.protocol.inbox import Inbox
from zo_formation.protocol.messages import Play, Setup
from zo_formation.robot.agent import Agent
from zo_formation.robot.handover import learner_from
from zo_formation.scenario.loader import load_scenario

SCENARIO = load_scenario(TRIO)
ROBOT, PERIOD, START = 2, 10, 1000
LOCAL = local_problem(SCENARIO.problem, ROBOT, "one_point")
GAINS = {robot: gain + 0.02 for robot, gain in SCENARIO.initial_gains().items()}
PLAY = Play("clock", 1, EpisodeCall(0, 0, 0, 0, frozenset(), 0), 0, START)
TRUTH = TeamLoop(SCENARIO.problem).run(
    double_integrators(SCENARIO.plant, SCENARIO.dt).begin(0, 0, 1.0),
    {robot: Plan(gain, gain) for robot, gain in GAINS.items()},
)
MESSAGES = [
    ("on_state", robot, START + step * PERIOD, TRUTH.states[step, robot - 1].tolist())
    for step in range(SCENARIO.steps)
    for robot in LOCAL.hears
] + [
    ("on_efforts", robot, START, TRUTH.efforts[:, robot - 1].tolist())
    for robot in LOCAL.neighbors
    if robot != ROBOT
]
JUNK = [
    ("on_state", 1, START - PERIOD, [9.0] * 4),
    ("on_state", 1, START + 1, [9.0] * 4),
    ("on_state", 1, START, [9.0] * 3),
    ("on_state", ROBOT, START, [9.0, math.nan, 9.0, 9.0]),
    ("on_efforts", 1, START, [9.0]),
    ("on_efforts", 1, START, [-9.0] * SCENARIO.steps),
    ("on_efforts", 3, START, [math.inf] * SCENARIO.steps),
]


class Witness(FrozenLearner):
    """Keeps what the agent sends, and what it hands to its learner."""

    def __init__(self, gain=GAINS[ROBOT]):
        super().__init__(LOCAL, gain)
        self.states, self.commands, self.efforts, self.seen, self.failures = [], [], [], [], []

    def observe(self, call, seen):
        self.seen.append(seen)
        return super().observe(call, seen)

    def send_state(self, stamp, error):
        self.states.append(stamp)

    def send_command(self, stamp, acceleration):
        self.commands.append(acceleration)

    def send_efforts(self, stamp, values):
        self.efforts.append(values)

    def send_status(self, play, status):
        assert play is PLAY

    def send_failure(self, play, reason):
        self.failures.append(reason)


def deliver(events, witness):
    agent = Agent(LOCAL, PERIOD, witness)
    for method, *arguments in events:
        getattr(agent, method)(*(arguments or (PLAY, witness)))
    return agent


@given(st.data())
def test_order_repeats_and_junk_change_nothing(data):
    repeats = data.draw(st.lists(st.sampled_from(MESSAGES[:-2]), max_size=5))
    junk = data.draw(st.lists(st.sampled_from(JUNK), max_size=8))
    events = data.draw(st.permutations(MESSAGES + repeats + junk))
    # The request can be overtaken, though only by as much as a team can do without this robot.
    events.insert(data.draw(st.integers(0, 2 * len(LOCAL.hears))), ("begin",))
    witness = Witness()
    agent = deliver(events, witness)

    assert witness.states == [START + step * PERIOD for step in range(SCENARIO.steps)]
    np.testing.assert_array_equal(witness.commands, TRUTH.inputs[:, ROBOT - 1])
    np.testing.assert_array_equal(witness.efforts, [TRUTH.efforts[:, ROBOT - 1]])
    (seen,) = witness.seen
    np.testing.assert_array_equal(seen.states, TRUTH.states)
    np.testing.assert_array_equal(seen.efforts, TRUTH.efforts)
    assert sum(agent.refused.values()) == len(repeats) + len(junk)


@given(st.sampled_from(MESSAGES))
def test_nothing_is_learned_from_an_episode_with_a_gap(missing):
    witness = Witness()
    deliver([("begin",), *(message for message in MESSAGES if message is not missing)], witness)
    assert witness.seen == []


def test_a_command_that_overflows_is_never_sent():
    witness = Witness(GAINS[ROBOT] * 1e200)
    deliver([("begin",), *MESSAGES], witness)
    assert witness.commands == witness.seen == []
    assert witness.failures == ["diverged: its command overflowed"]


def test_messages_from_the_far_future_take_bounded_room():
    refused = Counter()
    inbox = Inbox(senders=2, width=1, steps=3, period=10, refused=refused)
    for stamp in range(10**6, 10**6 + 100):
        inbox.put(0, stamp, [1.0])
    assert refused == {"unexpected": 100 - 2 * 3}
    inbox.open(0)
    assert (refused, inbox.absent) == ({"unexpected": 100}, 2 * 3)


@pytest.mark.parametrize(
    ("gain", "snapshot", "cause"),
    [
        (np.zeros((2, 4)), None, "2 by 8"),
        (np.full((2, 8), np.nan), None, "finite"),
        (GAINS[ROBOT], {}, "snapshot is damaged"),
    ],
)
def test_a_bad_setup_makes_no_learner(gain, snapshot, cause):
    with pytest.raises(ValueError, match=cause):
        learner_from(Setup("clock", 0, 0, gain, snapshot), LOCAL, SCENARIO.learning)
