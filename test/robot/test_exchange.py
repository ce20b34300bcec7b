"""A round of sharing ends once, whatever the order of its messages."""

import itertools

from support.learning import ring
from zo_formation.learning.episode import RoundCall, Status
from zo_formation.learning.methods import local_problem
from zo_formation.protocol.messages import RobotNews, Share
from zo_formation.robot.exchange import Exchange

SHARE = Share("clock", 7, RoundCall(0, 0, frozenset({2}), 0))


class Robot2:
    """A learner and an outbox. It hears robots 1 and 3."""

    def __init__(self):
        self.told, self.heard, self.statuses = [], [], []
        local = local_problem(ring().problem, 2, "one_point")
        self.exchange = Exchange(local, self.told.append, lambda _, s: self.statuses.append(s))

    def tell(self, call):
        return {"from": 2}

    def hear(self, call, news):
        self.heard.append({robot: told["from"] for robot, told in news.items()})
        return Status(0.0, 0.0)

    def take(self, robot, serial=SHARE.serial):
        self.exchange.on_news(robot, RobotNews("clock", serial, {"from": robot}))


def test_news_may_overtake_the_request_and_old_news_does_not_count():
    for order in itertools.permutations([1, 3, None]):
        robot = Robot2()
        robot.take(1, serial=6)
        for sender in order:
            assert not robot.heard
            robot.take(sender) if sender else robot.exchange.begin(SHARE, robot)
        robot.take(3)
        assert robot.heard == [{1: 1, 3: 3}]
        assert robot.told == [RobotNews("clock", 7, {"from": 2})]


def test_an_excused_robot_is_not_waited_for():
    robot = Robot2()
    robot.exchange.begin(SHARE, robot)
    robot.take(1)
    robot.exchange.excuse({3})
    assert robot.heard == [{1: 1}]


def test_misshapen_news_fails_the_run_with_a_message():
    robot = Robot2()
    robot.exchange.begin(SHARE, robot)
    robot.take(1)
    robot.exchange.on_news(3, RobotNews("clock", 7, {}))
    assert "cannot use its neighbours' news" in robot.statuses[0].failure
