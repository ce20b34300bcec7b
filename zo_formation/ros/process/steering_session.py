"""Giving a team orders from a terminal, and waiting for what comes of them."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import String

from zo_formation.errors import RunError
from zo_formation.ros.interfaces import command_topics, order_messages, poses, topics
from zo_formation.ros.interfaces.map_topics import TARGET_ODOM
from zo_formation.ros.interfaces.peers import has_publisher
from zo_formation.ros.process.host import Host
from zo_formation.target import wording
from zo_formation.target.motion import Pose
from zo_formation.target.outcomes import ARRIVED

_SECONDS_BETWEEN_LINES = 2.0
_SECONDS_BEFORE_A_REPEAT = 3.0  # Longer than a stream's longest pause.


class SteeringSession:
    """Each method raises `RunError` unless the team does as it is told."""

    def __init__(self, host: Host, namespace: str, timeout: float) -> None:
        self._host, self._timeout = host, timeout
        self._node = node = Node(f"steer_{os.getpid()}", namespace=f"/{namespace}")
        host.add(node)
        self._status, self._outcomes = "", list[str]()
        self._pose: Pose | None = None
        self._goal: Pose | None = None
        self._pending: dict[str, tuple[str, Callable[[], None]]] = {}
        self._outlets: list[Any] = []
        self._ear = node.create_subscription(String, command_topics.OUTCOME, self._on_outcome, 10)
        node.create_subscription(String, command_topics.STATUS, self._on_status, topics.latched())
        node.create_subscription(Odometry, TARGET_ODOM, self._on_odometry, topics.best_effort())
        self._expect(lambda: self._status and has_publisher(node, self._ear), "no team is heard")

    def go_to(self, position: complex, heading: float | None) -> None:
        """Send a goal. Without a heading, the formation keeps its own."""
        if heading is None:
            self._expect(lambda: self._pose, "the target's heading is not heard")
            heading = self._pose.heading if self._pose else 0.0
        message = order_messages.goal_message(Pose(position, heading))
        self._goal = goal = order_messages.read_goal(message)  # As the team will read it.
        send = self._sender(wording.GOAL, PoseStamped, message)
        self._pending[wording.goal(goal)] = wording.driving_to(position), send

    def change_formation(self, name: str) -> None:
        """Send a formation's name."""
        send = self._sender(wording.FORMATION, String, String(data=name))
        self._pending[wording.formation(name)] = f"changing to {name.strip()}", send

    def stop(self, wait: bool) -> None:
        """Cancel the order to move, and perhaps wait until the target is at rest."""
        self._sender(wording.PATH, Path, Path())()
        self._outlets[-1].wait_for_all_acked(Duration(seconds=self._timeout))
        resting = (wording.AT_REST,) if wait else (wording.AT_REST, "stopping", "changing")

        def stopped() -> bool:
            self._check_outcomes({wording.PATH: None})
            return self._status.startswith(resting)

        self._expect(stopped, "the target has not stopped", math.inf if wait else None)
        print(self._status)

    def finish(self, wait: bool) -> None:
        """Wait until the team has taken each order, or with ``wait``, until it has arrived."""
        self._outcomes.clear()
        shown_at, sent_at = time.monotonic(), -math.inf

        def over() -> bool:
            nonlocal shown_at, sent_at
            self._check_outcomes(self._pending)
            status, now = self._status.lower(), time.monotonic()
            unheeded = [send for sign, send in self._pending.values() if sign.lower() not in status]
            # To say an order again is harmless, and gets an answer if the first was lost.
            if now > sent_at + _SECONDS_BEFORE_A_REPEAT:
                for _, send in self._pending.values() if unheeded or sent_at < 0 else ():
                    send()
                sent_at = now
            if wait and self._pending and now > shown_at + _SECONDS_BETWEEN_LINES:
                shown_at = now
                print(self._progress(), file=sys.stderr, flush=True)
            return not (self._pending if wait else unheeded)

        self._expect(over, "the order is not confirmed", math.inf if wait else None)
        for outlet in self._outlets:
            outlet.wait_for_all_acked(Duration(seconds=self._timeout))
        if self._pending:
            print(self._status)

    def _progress(self) -> str:
        if not (self._goal and self._pose):
            return self._status
        return f"{self._status}; {abs(self._goal.position - self._pose.position):.2f} m away"

    def _check_outcomes(self, pending: dict[str, Any]) -> None:
        while self._outcomes:
            text = self._outcomes.pop(0)
            outcome, order, *_ = text.split(": ")
            if order in pending and outcome != ARRIVED:
                raise RunError(text)
            if pending.pop(order, None):
                print(text, flush=True)

    def _sender(self, kind: str, message_type: type, message: Any) -> Callable[[], None]:
        outlet: Any = self._node.create_publisher(message_type, f"target/{kind}", 10)
        self._outlets.append(outlet)
        self._expect(outlet.get_subscription_count, f"nobody listens on {outlet.topic_name}")
        return lambda: outlet.publish(message)

    def _expect(self, done: Callable[[], Any], failure: str, seconds: float | None = None) -> None:
        deadline = time.monotonic() + (seconds or self._timeout)
        succeeded = False

        def over() -> bool:
            nonlocal succeeded
            if succeeded := bool(done()):
                return True
            if self._outlets and not has_publisher(self._node, self._ear):
                raise RunError("the team has ended")
            if time.monotonic() > deadline:
                advice = "is it running? Give its --namespace, and --network if it has that"
                raise RunError(f"{failure}; {self._status or advice}")
            return False

        self._host.spin_until(over)
        if not succeeded:
            raise RunError("interrupted; an order that was sent still stands")

    def _on_status(self, message: String) -> None:
        self._status = message.data

    def _on_outcome(self, message: String) -> None:
        self._outcomes.append(message.data)

    def _on_odometry(self, message: Odometry) -> None:
        self._pose = poses.read_pose(message.pose.pose)
