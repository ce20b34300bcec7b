"""The topics by which a user steers the target, and those that say what came of it."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import Trigger

from zo_formation.errors import InputError
from zo_formation.ros.interfaces import poses, topics
from zo_formation.scenario.frames import is_arena_frame
from zo_formation.target.guidance import Guidance
from zo_formation.target.motion import Pose

STATUS, REFUSAL, ROUTE = "target/status", "target/refusal", "target/route"

_FOLLOWED = {"nav_msgs/msg/Odometry": Odometry, "geometry_msgs/msg/PoseStamped": PoseStamped}
_SECONDS_BETWEEN_REPEATS = 5.0
_MOST_POSES_SHOWN = 60


class CommandTopics:
    """Hands commands to a `Guidance`, from a node in the team's namespace.

    Attributes
    ----------
    refused
        How many commands were refused, by their topic.
    """

    def __init__(self, node: Node, guidance: Guidance, deployed: bool, follow: str | None) -> None:
        self._node, self._guidance, self._deployed = node, guidance, deployed
        self.refused: Counter[str] = Counter()
        self._status = ""
        self._route: list[Pose] | None = None
        self._logged: dict[str, float] = {}
        self._statuses = node.create_publisher(String, STATUS, topics.latched())
        self._refusals = node.create_publisher(String, REFUSAL, 10)
        self._routes = node.create_publisher(Path, ROUTE, topics.latched())
        self._closed: dict[str, tuple[type, Callable[[Any], None], Any]] = {
            "goal": (PoseStamped, self._on_goal, 10),
            "path": (Path, self._on_path, 10),
            "formation": (String, self._on_formation, 10),
            "cmd_vel": (Twist, self._on_twist, topics.PER_TICK),
        }
        self._open()
        self._unheard = follow if deployed else None
        if self._unheard:
            node.create_service(Trigger, "target/follow", self._on_follow)

    def report(self) -> None:
        """Say what the target is doing, if that has changed. Call it a few times a second."""
        self._open()
        if self._unheard:
            self._look_for_vehicle(self._unheard)
        status = self._guidance.status
        if self._unheard:
            status += f"; no Odometry or PoseStamped on {self._unheard}"
        if status != self._status:
            self._status = status
            self._statuses.publish(String(data=status))
        if (route := self._guidance.destinations()) != self._route:
            self._route, stride = route, len(route) // _MOST_POSES_SHOWN + 1
            self._routes.publish(_path_message(route[::-stride][::-1]))

    def _open(self) -> None:
        """Subscribe. Each subscription slows an executor, so learning waits for a publisher."""
        for name in list(self._closed):
            topic = f"target/{name}"
            if self._deployed or self._node.count_publishers(self._resolved(topic)):
                self._listen(name, topic, *self._closed.pop(name))

    def _resolved(self, topic: str) -> str:
        return topic if topic[0] == "/" else f"{self._node.get_namespace().rstrip('/')}/{topic}"

    def _listen(
        self, name: str, topic: str, kind: type, obey: Callable[[Any], None], qos: Any
    ) -> None:
        def on_message(message: Any) -> None:
            try:
                if not self._deployed:
                    raise InputError("only a deployed team is steered; run it with --no-learn")
                obey(message)
            except InputError as reason:
                self._refuse(name, f"refused a message on {topic}: {reason}")

        self._node.create_subscription(kind, topic, on_message, qos)

    def _refuse(self, name: str, text: str) -> None:
        self.refused[name] += 1
        self._refusals.publish(String(data=text))
        now = time.monotonic()
        self._logged = {said: until for said, until in self._logged.items() if until > now}
        if text not in self._logged:
            self._logged[text] = now + _SECONDS_BETWEEN_REPEATS
            self._node.get_logger().warning(text)

    def _look_for_vehicle(self, topic: str) -> None:
        for publisher in self._node.get_publishers_info_by_topic(self._resolved(topic)):
            if kind := _FOLLOWED.get(publisher.topic_type):
                self._listen("follow", topic, kind, self._on_vehicle, topics.PER_TICK)
                self._unheard = None
                return

    def _on_goal(self, message: PoseStamped) -> None:
        self._guidance.go_to([_in_map(message.header.frame_id, message.pose)])

    def _on_path(self, message: Path) -> None:
        frame = message.header.frame_id
        if frame:
            _check_frame(frame)
        self._guidance.take_path(
            [_in_map(p.header.frame_id or frame, p.pose) for p in message.poses]
        )

    def _on_formation(self, message: String) -> None:
        self._guidance.change_formation(message.data)

    def _on_twist(self, message: Twist) -> None:
        linear, angular = message.linear, message.angular
        unused = 0.0 * (linear.z + angular.x + angular.y)  # Zero, unless one is not finite.
        self._guidance.drive(complex(linear.x, linear.y), angular.z + unused)

    def _on_vehicle(self, message: Odometry | PoseStamped) -> None:
        pose = message.pose.pose if isinstance(message, Odometry) else message.pose
        self._guidance.hear_vehicle(_in_map(message.header.frame_id, pose))

    def _on_follow(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._guidance.follow()
        response.success, response.message = True, "following the vehicle whenever it is heard"
        return response


def _check_frame(frame: str) -> None:
    if not is_arena_frame(frame):
        raise InputError(f"its frame is {frame[:40]!r}, and only {topics.WORLD_FRAME!r} is known")


def _in_map(frame: str, pose: Any) -> Pose:
    _check_frame(frame)
    position, heading = poses.read_pose(pose)
    return Pose(position + 0.0 * pose.position.z, heading)  # A height counts only if not finite.


def _path_message(route: list[Pose]) -> Path:
    message = Path(poses=[PoseStamped() for _ in route])
    message.header.frame_id = topics.WORLD_FRAME
    for entry, pose in zip(message.poses, route, strict=True):
        entry.header.frame_id = topics.WORLD_FRAME
        poses.write_pose(entry.pose.position, entry.pose.orientation, pose)
    return message
