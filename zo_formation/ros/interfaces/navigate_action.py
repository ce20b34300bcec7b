"""Nav2's ``NavigateToPose`` action, by which a team is driven as one robot."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from zo_formation.ros.interfaces.order_messages import goal_message
from zo_formation.target.errands import Errand
from zo_formation.target.guidance import Guidance
from zo_formation.target.outcomes import ARRIVED, Ticket

ACTION = "navigate_to_pose"


class NavigateAction:
    """Serves the action of type ``kind``. ``give`` passes on a goal, and returns its ticket."""

    def __init__(
        self, node: Node, kind: Any, guidance: Guidance, give: Callable[[PoseStamped], Ticket]
    ) -> None:
        self._node, self._kind, self._guidance, self._give = node, kind, guidance, give
        self._running: list[tuple[Any, Errand, Future[None]]] = []
        # Every goal is accepted, and refused later if need be: rviz waits only 100 ms for that.
        self._server = ActionServer(
            node,
            kind,
            ACTION,
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )
        # rviz's Nav2 panel shows its cancel button once this answers.
        node.create_service(Trigger, "lifecycle_manager_navigation/is_active", _say_active)

    def report(self) -> None:
        """Obey cancellations, and send feedback and results. Call this a few times a second."""
        for entry in list(self._running):
            handle, errand, ended = entry
            if handle.is_cancel_requested:
                self._guidance.withdraw(errand.ticket)
            if errand.ticket.outcome:
                self._running.remove(entry)
                ended.set_result(None)
            else:
                handle.publish_feedback(self._feedback(errand))

    async def _execute(self, handle: Any) -> Any:
        errand = Errand(self._guidance, self._give(handle.request.pose))
        ended: Future[None] = Future()
        self._running.append((handle, errand, ended))
        await ended
        if errand.ticket.outcome == ARRIVED:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:  # As in Nav2, also for a goal that another has pre-empted.
            handle.abort()
        result = self._kind.Result()
        if hasattr(result, "error_code"):  # From Jazzy on.
            result.error_code, result.error_msg = errand.error
        return result

    def _feedback(self, errand: Errand) -> Any:
        progress, feedback = errand.progress(), self._kind.Feedback()
        feedback.current_pose = goal_message(progress.pose)
        feedback.current_pose.header.stamp = self._node.get_clock().now().to_msg()
        feedback.navigation_time = _duration(progress.seconds_spent)
        feedback.estimated_time_remaining = _duration(progress.seconds_left)
        feedback.distance_remaining = progress.metres_left
        feedback.number_of_recoveries = progress.recoveries
        return feedback


def serve_navigation(
    node: Node, guidance: Guidance, give: Callable[[PoseStamped], Ticket]
) -> NavigateAction | None:
    """Serve the action, where ``nav2_msgs`` is installed."""
    try:
        from nav2_msgs.action import NavigateToPose
    except ImportError:
        return None
    return NavigateAction(node, NavigateToPose, guidance, give)


def _duration(seconds: float) -> Any:
    return Duration(seconds=min(seconds, 2**31 - 1)).to_msg()


def _say_active(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
    response.success = True
    return response
