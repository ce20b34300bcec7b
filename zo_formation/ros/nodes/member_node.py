"""A node that follows the clock."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Any

from std_msgs.msg import String

from zo_formation.errors import RunError
from zo_formation.learning.schedule import Outcome
from zo_formation.protocol.codec import encode
from zo_formation.protocol.follower import Follower
from zo_formation.protocol.messages import (
    CLOCK,
    REQUESTS,
    SILENCE_SECONDS,
    Finish,
    Heartbeat,
    Reply,
    Request,
    RollCall,
)
from zo_formation.ros.interfaces import topics
from zo_formation.ros.interfaces.peers import has_publisher
from zo_formation.ros.nodes.run_node import RunNode


class MemberNode(RunNode):
    """Sends heartbeats, takes the clock's requests, and gives up when the clock stays silent."""

    def join(self, member: str, namespace: str, fingerprint: str, timeout: float) -> None:
        """Join the team in a namespace, under the name by which the clock expects it."""
        self._member, self._team_namespace = member, namespace.rstrip("/")
        self._fingerprint, self._timeout = fingerprint, timeout
        self._follower = Follower()
        self._heartbeat: Heartbeat | None = None
        self._pulsing = threading.Lock()
        self._logged_fault = ""
        self._unmatched: list[tuple[str, Any]] = []
        self._heartbeats = self.create_publisher(
            String, self.team_topic("heartbeats"), topics.best_effort()
        )
        self._replies = self.create_publisher(String, self.team_topic("replies"), topics.latched())
        self.listen(
            self.team_topic("roll_call"), [RollCall], self._on_roll_call, topics.best_effort(2)
        )
        self.take_requests(self.team_topic("requests"))

    def on_request(self, request: Request) -> None:
        """Act on a new request from the clock."""
        raise NotImplementedError

    def activity(self) -> tuple[int, int]:
        """Return the `Heartbeat`'s horizon and progress."""
        raise NotImplementedError

    def team_topic(self, name: str) -> str:
        """Resolve a name in the team's namespace: ROS names have no ``..``."""
        return f"{self._team_namespace}/{name}"

    def take_requests(self, topic: str) -> None:
        """Hear the clock's requests on a topic."""
        self.require(CLOCK, self.listen(topic, REQUESTS, self._on_request, topics.latched(4)))

    def require(self, sender: str, subscription: Any) -> None:
        """Hold the run back until this subscription has a publisher."""
        self._unmatched.append((sender, subscription))

    def reply(self, request: Request, **answer: Any) -> None:
        """Answer a request with these fields of `Reply`."""
        reply = Reply(request.clock, request.serial, self._member, **answer)
        self._replies.publish(String(data=encode(reply)))

    def pulse(self) -> None:
        with self._pulsing:  # Or an older heartbeat could overtake a newer one.
            if self._heartbeat and not self.outcome:
                heartbeat = replace(self._heartbeat, busy=self.busy)
                self._heartbeats.publish(String(data=encode(heartbeat)))

    def tick(self, seconds: float) -> None:
        follower = self._follower
        follower.age(seconds)
        if follower.fault and follower.fault != self._logged_fault:
            self.get_logger().warning(follower.fault)
        self._logged_fault = follower.fault
        if follower.silence > max(self._timeout, SILENCE_SECONDS):
            self.outcome = Outcome("failed", f"{follower.fault} (waited {follower.silence:.0f} s)")
        self._renew_heartbeat()

    def health(self) -> tuple[str, dict[str, object]]:
        return self._follower.fault, {"steps": self.activity()[1]}

    def conclude(self) -> None:
        if self.outcome and self.outcome.state == "failed":
            raise RunError(self.outcome.reason)

    def _renew_heartbeat(self) -> None:
        self._unmatched = [link for link in self._unmatched if not has_publisher(self, link[1])]
        self._heartbeat = Heartbeat(
            self._member,
            self.instance,
            self._follower.clock,
            self._fingerprint,
            tuple(sorted({sender for sender, _ in self._unmatched})),
            *self.activity(),
            refused=sum(self.refusals().values()),
        )

    def _on_roll_call(self, call: RollCall) -> None:
        """Answer at once on becoming ready for this clock, so that the start waits for no pulse."""
        self._follower.hear(call)
        if not self._reported_ready():
            self._renew_heartbeat()
            if self._reported_ready():
                self.pulse()

    def _reported_ready(self) -> bool:
        last = self._heartbeat
        return last is not None and last.clock == self._follower.clock and not last.unmatched

    def _on_request(self, request: Request) -> None:
        if self.outcome or not self._follower.accepts(request):
            return
        if isinstance(request, Finish):
            self.outcome = Outcome(request.state, request.reason)
        else:
            self.on_request(request)
