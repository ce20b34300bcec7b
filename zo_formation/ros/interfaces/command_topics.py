"""The topics by which a user steers the target, and those that say what came of it."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from functools import partial

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import Trigger

from zo_formation.errors import InputError
from zo_formation.ros.interfaces import order_messages, topics
from zo_formation.ros.interfaces.navigate_action import serve_navigation
from zo_formation.ros.interfaces.twist_topic import TwistTopic
from zo_formation.ros.interfaces.vehicle_topic import VehicleTopic
from zo_formation.scenario.model import Scenario
from zo_formation.target import wording
from zo_formation.target.guidance import Guidance
from zo_formation.target.motion import Pose
from zo_formation.target.outcomes import REFUSED, Ticket

STATUS, OUTCOME = "target/status", "target/outcome"
REFUSAL, ROUTE = "target/refusal", "target/route"

_FOLLOW = "follow"
_SECONDS_BETWEEN_REPEATS = 5.0
_DEPTH = 10


class CommandTopics:
    """Hands orders to a `Guidance`, from a node in the team's namespace.

    Attributes
    ----------
    refused
        How many orders were refused, by their topic.
    """

    def __init__(self, node: Node, guidance: Guidance, scenario: Scenario, deployed: bool) -> None:
        self._node, self._guidance, self._deployed = node, guidance, deployed
        self._followed = scenario.steering.follow
        self.refused: Counter[str] = Counter()
        self._status = ""
        self._route: list[Pose] | None = None
        self._logged: dict[str, float] = {}
        self._statuses = node.create_publisher(String, STATUS, topics.latched())
        self._outcomes = node.create_publisher(String, OUTCOME, _DEPTH)
        self._refusals = node.create_publisher(String, REFUSAL, _DEPTH)
        self._routes = node.create_publisher(Path, ROUTE, topics.latched())
        guidance.ledger.listeners.append(self._on_outcome)
        self._closed = {wording.GOAL, wording.PATH, wording.FORMATION, wording.TWIST}
        self._twists: TwistTopic | None = None
        self._open()
        self._action = serve_navigation(node, guidance, self._on_errand) if deployed else None
        self._vehicle: VehicleTopic | None = None
        if deployed and self._followed:
            self._vehicle = VehicleTopic(node, scenario, self._on_vehicle)
            node.create_service(Trigger, f"target/{_FOLLOW}", self._on_follow)

    def report(self) -> None:
        """Say what the target is doing, if that has changed. Call it a few times a second."""
        self._open()
        if self._twists:
            self._twists.refresh()
        if self._action:
            self._action.report()
        missing = self._vehicle.refresh() if self._vehicle else ""
        if (status := "; ".join(filter(None, [self._guidance.status, missing]))) != self._status:
            self._status = status
            self._statuses.publish(String(data=status))
        if (route := self._guidance.order.shown()) != self._route:
            self._route = route
            self._routes.publish(order_messages.path_message(route))

    def _open(self) -> None:
        """Subscribe. Each subscription slows an executor, so learning waits for a publisher."""
        node, subscribe = self._node, self._node.create_subscription
        for kind in list(self._closed):
            topic = f"target/{kind}"
            if not (self._deployed or node.count_publishers(node.resolve_topic_name(topic))):
                continue
            self._closed.remove(kind)
            if kind == wording.GOAL:
                subscribe(PoseStamped, topic, self._on_goal, _DEPTH)
            elif kind == wording.FORMATION:
                subscribe(String, topic, self._on_formation, _DEPTH)
            elif kind == wording.PATH:
                subscribe(Path, topic, self._on_path, _DEPTH, raw=True)
            else:
                self._twists = TwistTopic(node, topic, self._on_twist)

    def _give(self, ticket: Ticket, obey: Callable[[], None]) -> None:
        """Pass an order on. The ticket is used if it is refused."""
        try:
            if not self._deployed:
                raise InputError("only a deployed team is steered; run it with --no-learn")
            obey()
        except InputError as reason:
            ticket.outcome, ticket.reason = REFUSED, str(reason)
            self._on_outcome(ticket)

    def _on_outcome(self, ticket: Ticket) -> None:
        self._outcomes.publish(String(data=str(ticket)))
        if ticket.outcome != REFUSED:
            return
        kind = ticket.order.partition(" ")[0]
        topic = self._followed if kind == _FOLLOW else f"target/{kind}"
        text = f"refused a message on {topic}: {ticket.reason}"
        self.refused[kind] += 1
        self._refusals.publish(String(data=text))
        now = time.monotonic()
        self._logged = {said: until for said, until in self._logged.items() if until > now}
        if text not in self._logged:
            self._logged[text] = now + _SECONDS_BETWEEN_REPEATS
            self._node.get_logger().warning(text)

    def _on_goal(self, message: PoseStamped, ticket: Ticket | None = None) -> None:
        goal = order_messages.read_goal(message)

        def obey() -> None:
            order_messages.check_frame(message.header.frame_id)
            self._guidance.go_to([goal], ticket)

        self._give(ticket or Ticket(wording.goal(goal)), obey)

    def _on_errand(self, message: PoseStamped) -> Ticket:
        ticket = Ticket(wording.goal(order_messages.read_goal(message)))
        self._on_goal(message, ticket)
        return ticket

    def _on_path(self, serialized: bytes) -> None:
        take = self._guidance.take_path
        self._give(Ticket(wording.PATH), lambda: take(order_messages.read_path(serialized)))

    def _on_formation(self, message: String) -> None:
        change = partial(self._guidance.change_formation, message.data)
        self._give(Ticket(wording.formation(message.data)), change)

    def _on_twist(self, message: Twist) -> None:
        linear, angular = message.linear, message.angular
        unused = 0.0 * (linear.z + angular.x + angular.y)  # Zero, unless one is not finite.
        drive = partial(self._guidance.drive, complex(linear.x, linear.y), angular.z + unused)
        self._give(Ticket(wording.TWIST), drive)

    def _on_vehicle(self, pose: Pose, lasts: bool) -> None:
        self._give(Ticket(_FOLLOW), partial(self._guidance.hear_vehicle, pose, lasts))

    def _on_follow(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._guidance.follow()
        response.success, response.message = True, "following the vehicle whenever it is heard"
        return response
