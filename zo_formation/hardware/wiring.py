"""Who is on a robot's topics, and what is wrong with that."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from zo_formation.hardware.tf_tree import Chain
from zo_formation.protocol.messages import BASE_ADAPTER
from zo_formation.scenario.hardware import Base

ODOMETRY = "nav_msgs/msg/Odometry"
LOCALIZER_POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
POSE_TYPE_NAMES = ("geometry_msgs/msg/PoseStamped", LOCALIZER_POSE, ODOMETRY)
COMMAND_TYPE_NAMES = {
    "twist_stamped": "geometry_msgs/msg/TwistStamped",
    "twist": "geometry_msgs/msg/Twist",
}
OPERATOR = "operator"

UNKNOWN_NAMES = ("_NODE_NAME_UNKNOWN_", "_CREATED_BY_BARE_DDS_APP_")
# ROS hides the nodes of its own commands behind an underscore.
_ONLOOKER = re.compile(
    rf"^_|^({BASE_ADAPTER}|{OPERATOR})$|rosbag|record|echo|rviz|rqt|plotjuggler|foxglove", re.I
)


class Endpoint(NamedTuple):
    """A publisher or a subscription. A ``latched`` publisher keeps its last message."""

    type_name: str
    node: str
    namespace: str = "/"
    latched: bool = False


@dataclass(frozen=True)
class Wiring:
    """A robot's topics, with the publishers of its readings and everyone on ``cmd_vel``.

    Where the pose comes from transforms, ``chain`` holds their links, or says which is missing.
    """

    odom_topic: str
    odom_publishers: Sequence[Endpoint]
    command_topic: str
    command_subscribers: Sequence[Endpoint]
    command_publishers: Sequence[Endpoint] = ()
    pose_topic: str | None = None
    pose_publishers: Sequence[Endpoint] = ()
    published_as: str = ""
    chain: Chain | str | None = None
    scan_publishers: int = 0

    @property
    def drivers(self) -> list[Endpoint]:
        """The subscribers to ``cmd_vel`` that are most likely to move the robot."""
        known = [end for end in self.command_subscribers if end.node not in UNKNOWN_NAMES]
        sensing = {(end.node, end.namespace) for end in self.odom_publishers}
        return (
            [end for end in known if (end.node, end.namespace) in sensing]
            or [end for end in known if not _ONLOOKER.search(end.node)]
            or [end for end in self.command_subscribers if end.node in UNKNOWN_NAMES]
        )

    @property
    def strangers(self) -> list[str]:
        """The names of the other nodes that advertise ``cmd_vel``, as far as they are known."""
        ours = (BASE_ADAPTER, OPERATOR, *UNKNOWN_NAMES)
        names = {end.node for end in self.command_publishers}
        return sorted(name for name in names if not name.startswith(ours))

    @property
    def may_wait(self) -> bool:
        """Whether the pose is a localiser's, which may be silent until the robot moves."""
        if isinstance(self.chain, Chain):
            return self.chain.may_wait
        return any(end.type_name == LOCALIZER_POSE for end in self.pose_publishers)

    def command_types(self, base: Base) -> list[str]:
        """List the types that both the driver and the scenario allow."""
        taken = {end.type_name for end in self.drivers}
        return [name for name in allowed_command_types(base) if name in taken]


def allowed_command_types(base: Base) -> list[str]:
    """List the types of ``cmd_vel`` that the scenario allows."""
    return [
        name for kind, name in COMMAND_TYPE_NAMES.items() if base.command_type in (kind, "auto")
    ]


def wiring_faults(base: Base, wiring: Wiring) -> Iterator[str]:
    """Name what keeps an adapter from hearing or commanding exactly one robot."""
    if isinstance(wiring.chain, str):
        yield f"{wiring.pose_topic} {wiring.chain}"
    elif wiring.pose_topic and not wiring.chain:
        yield from _sensor_faults(
            "pose", wiring.pose_topic, wiring.pose_publishers, POSE_TYPE_NAMES
        )
    has_odometry = any(end.type_name == ODOMETRY for end in wiring.odom_publishers)
    if has_odometry or not wiring.pose_topic:
        yield from _sensor_faults("odom", wiring.odom_topic, wiring.odom_publishers, [ODOMETRY])

    command, drivers, matches = wiring.command_topic, wiring.drivers, wiring.command_types(base)
    if not drivers:
        names = sorted({end.node for end in wiring.command_subscribers} - {BASE_ADAPTER, OPERATOR})
        only = f" but {names[0]}, which only listens" if names else ""
        fix = "start the driver, or set 'cmd_vel' to its topic"
        yield f"nothing subscribes to {command}{only}; {fix}"
    elif not matches:
        allowed = " or ".join(allowed_command_types(base))
        yield f"{command} is taken as {drivers[0].type_name}, but 'command_type' gives {allowed}"
    elif len(matches) > 1:
        yield f"{command} is taken as both Twist and TwistStamped; choose with 'command_type'"
    elif wiring.published_as not in ("", *matches):
        yield f"{command} is now taken as {matches[0]}; set 'command_type', and start again"


def _sensor_faults(
    key: str, topic: str, publishers: Sequence[Endpoint], expected: Sequence[str]
) -> Iterator[str]:
    if not publishers:
        what = "the robot's driver" if key == "odom" else "its tracker or localiser"
        yield f"nothing publishes {topic}; start {what}, or set '{key}' to its topic"
    elif others := sorted({end.type_name for end in publishers} - set(expected)):
        yield f"{topic} is {others[0]}, but '{key}' takes {' or '.join(expected)}"
    elif len(publishers) > 1:
        yield f"{topic} has {len(publishers)} publishers; give each robot its own topic"
