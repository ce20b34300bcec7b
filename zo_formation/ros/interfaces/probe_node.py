"""Getting on a topic whose type is not known yet."""

from __future__ import annotations

import time
from collections.abc import Callable

from rclpy.node import Node

SECONDS_OF_DISCOVERY = 1.0


class Probe:
    """A plain client of a discovery server learns only of the topics that it is on.

    So where nobody shows up, a probe gets on the topic with a guessed type. One process cannot have
    two types on a topic, and an executor is slow to let go, so it is a node that is never spun.
    """

    def __init__(self, owner: Node, name: str, get_on: Callable[[Node, str], object]) -> None:
        self._owner, self._name, self._get_on = owner, name, get_on
        self._born = time.monotonic()
        self._node: Node | None = None

    def start(self, topic: str) -> None:
        """Get on the topic, once discovery has had its time."""
        if self._node is None and time.monotonic() - self._born > SECONDS_OF_DISCOVERY:
            self._node = Node(
                f"{self._owner.get_name()}_probe_{self._name}",
                namespace=self._owner.get_namespace(),
                use_global_arguments=False,
                enable_rosout=False,
                start_parameter_services=False,
            )
            self._get_on(self._node, self._owner.resolve_topic_name(topic))

    def end(self) -> None:
        """Get off the topic."""
        node, self._node = self._node, None
        if node:
            node.destroy_node()
