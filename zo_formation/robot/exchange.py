"""A robot's part in the rounds of sharing."""

from __future__ import annotations

from collections.abc import Callable, Collection

from zo_formation.learning.episode import Status
from zo_formation.learning.learner import Sharer
from zo_formation.learning.local import LocalProblem
from zo_formation.protocol.messages import RobotNews, Share


class Exchange:
    """Tells its learner's news, and hands it the others' once they have all come.

    News can overtake the clock's request, but never by a whole round: that awaits every reply.
    """

    def __init__(
        self,
        local: LocalProblem,
        send_news: Callable[[RobotNews], None],
        send_status: Callable[[Share, Status], None],
    ) -> None:
        self._others = [robot for robot in local.hears if robot != local.robot]
        self._send_news, self._send_status = send_news, send_status
        self._newest: dict[int, RobotNews] = {}
        self._round: tuple[Share, Sharer] | None = None
        self._excused: Collection[int] = ()

    def begin(self, request: Share, learner: Sharer) -> None:
        """Start a round, dropping any that is unfinished."""
        self._round = request, learner
        self._send_news(RobotNews(request.clock, request.serial, learner.tell(request.call)))
        self._conclude()

    def abandon(self) -> None:
        """Drop the round."""
        self._round = None

    def excuse(self, robots: Collection[int]) -> None:
        """Wait for no news from these robots."""
        self._excused = robots
        self._conclude()

    def on_news(self, robot: int, message: RobotNews) -> None:
        """Take another robot's news."""
        self._newest[robot] = message
        self._conclude()

    def _conclude(self) -> None:
        if self._round is None:
            return
        (request, learner), news = self._round, {}
        for robot in self._others:
            if robot not in self._excused:
                told = self._newest.get(robot)
                if told is None or (told.clock, told.serial) != (request.clock, request.serial):
                    return
                news[robot] = told.news
        self._round = None
        try:
            status = learner.hear(request.call, news)
        except (KeyError, TypeError, ValueError, IndexError) as error:
            status = Status(0.0, 0.0, failure=f"cannot use its neighbours' news ({error!r})")
        self._send_status(request, status)
