"""What a robot in real time tells its learner about lost messages, overrides and excused robots."""

import numpy as np
import pytest

from support.learning import ring
from zo_formation.learning.controller import Controller
from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.learner import FrozenLearner
from zo_formation.learning.methods import local_problem
from zo_formation.protocol.messages import Play
from zo_formation.robot.realtime import RealTimeAgent

STEPS, PERIOD = 6, 10
SCENARIO = ring(episode={"steps": STEPS})


class Robot(FrozenLearner):
    """A learner and an outbox, around the agent of one robot of the ring."""

    def __init__(self, robot):
        self.local = local = local_problem(SCENARIO.problem, robot, "one_point")
        super().__init__(local, np.ones((2, 4 * len(local.senses))))
        self.agent, self.commands = RealTimeAgent(local, PERIOD, self), {}

    def play(self, lost=(), overridden=(), silent=()):
        agent, own = self.agent, self.local.robot
        others = [robot for robot in self.local.hears if robot not in (own, *silent)]
        agent.begin(Play("clock", 1, EpisodeCall(0, 0, 0, 0, frozenset(), 0), 0, PERIOD), self)
        for robot in others:
            agent.on_efforts(robot, PERIOD, [0.0] * STEPS)
        for step in range(STEPS):
            for robot in (own, *others):
                if (robot, step) not in lost:
                    disowns = (robot, step - 1) in overridden
                    agent.on_state(robot, (step + 1) * PERIOD, [1.0] * 4, disowns)
        return self.seen

    def observe(self, call, seen):
        self.seen = seen
        return super().observe(call, seen)

    def send_command(self, stamp, acceleration):
        self.commands[stamp] = acceleration.tolist()

    def send_status(self, play, status, left_out):
        self.left_out = left_out

    def send_state(self, *_):
        pass

    send_efforts = send_state


def test_a_neighbours_trouble_spoils_a_step_but_not_the_robots_own_part_of_it():
    robot = Robot(1)
    seen = robot.play(lost={(3, 1)}, overridden={(2, 2), (1, 3)})
    assert seen.valid.tolist() == [False, False, False, False, True, True]
    assert seen.obeyed.tolist() == [True, True, True, False, True, True]
    assert np.argwhere(~seen.arrived).tolist() == [[1, 2]]
    assert robot.left_out == 4


def test_an_excused_robot_counts_as_in_its_slot_and_is_not_waited_for():
    for silent in ((), (3,)):
        robot = Robot(2)
        robot.agent.excuse({3})
        seen = robot.play(silent=silent)
        assert list(robot.commands.values()) == [[-8.0, -8.0]] * STEPS
        assert seen.valid.all()
        assert not seen.arrived[:, 2].any()


class Remembering(Robot):
    """Robot 2, with a filter that trusts its model, and a gain on robot 1's estimate alone."""

    def __init__(self):
        super().__init__(2)
        model = np.eye(4), np.eye(4, 2), np.zeros(4), np.zeros(2), 0, 0.0, None
        law = Controller(np.eye(2, 18), *model, 1e-9 * np.eye(4), np.ones(4))
        self.restore({"gain": law.as_dict()})
        self.estimates = []

    def send_state(self, stamp, error, overridden, estimate):
        self.estimates.append(estimate[0])


def test_a_filter_takes_the_measurement_after_an_override_or_a_lost_measurement():
    robot = Remembering()
    robot.play()
    assert robot.estimates[:3] == pytest.approx([1.0, 0.5, 0.0], abs=1e-6)
    for trouble, step in (({"overridden": {(2, 2)}}, 3), ({"lost": {(2, 2)}}, 2)):
        robot = Remembering()
        robot.play(**trouble)
        assert robot.estimates[step] == 1.0


def test_a_neighbours_estimate_is_held_until_the_next_and_dropped_once_it_is_excused():
    robot = Remembering()
    robot.agent.begin(Play("clock", 1, EpisodeCall(0, 0, 0, 0, frozenset(), 0), 0, PERIOD), robot)
    for stamp in (10, 15, 20, 25, 30, 35):
        robot.agent.excuse({1} if stamp >= 30 else ())
        robot.agent.on_state(2, stamp, [0.0] * 4)
        if stamp == 10:
            robot.agent.on_state(1, stamp, [1.0] * 4, False, [7.0] * 6)
    assert [robot.commands[stamp][0] for stamp in (15, 25, 35)] == [-7.0, -7.0, 0.0]
