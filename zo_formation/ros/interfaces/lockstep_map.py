"""The lockstep world in ``map``."""

from __future__ import annotations

from rclpy.node import Node

from zo_formation.plants.lockstep import LockstepWorld
from zo_formation.ros.interfaces import map_topics
from zo_formation.scenario.model import Scenario
from zo_formation.target.motion import Pose

# DDS discovery takes time quadratic in the number of topics.
_MOST_ROBOTS_ADVERTISED_WHILE_LEARNING = 24


class LockstepMap:
    """Publishes each step's poses, to those who listened at the last `look_for_listeners`.

    Poses carry the step's stamp, like the states. Transforms carry the node's time, as they must
    agree with those of other nodes. A point mass has the target's heading.
    """

    def __init__(
        self, node: Node, scenario: Scenario, world: LockstepWorld, deployed: bool
    ) -> None:
        self._node, self._scenario, self._world = node, scenario, world
        self._target, self._transforms = map_topics.TargetOnMap(node), map_topics.Transforms(node)
        self._robots: list[map_topics.PoseTopic] = []
        self._watched: list[int] = []
        self._target_watched = False
        if deployed or scenario.robots <= _MOST_ROBOTS_ADVERTISED_WHILE_LEARNING:
            self._advertise()

    def advertise_if_wanted(self) -> None:
        """Open a large learning team's topics, once somebody has subscribed to a pose."""
        node, robots = self._node, () if self._robots else self._scenario.senses
        names = (map_topics.pose_topic(node.get_namespace(), robot) for robot in robots)
        if any(map(node.count_subscribers, names)):
            self._advertise()

    def look_for_listeners(self) -> None:
        """Find out what is worth publishing, which is too slow to do at every step."""
        self._watched = [index for index, topic in enumerate(self._robots) if topic.watched]
        self._target_watched = self._target.watched

    def publish_poses(self, stamp: int) -> None:
        """Send this step's poses."""
        if self._watched or self._target_watched:
            guidance, positions = self._world.guidance, self._world.positions().tolist()
            setpoints = guidance.setpoints._replace(stamp=stamp)
            self._target.publish(setpoints, guidance.steered)
            for index in self._watched:
                self._robots[index].publish(stamp, Pose(positions[index], setpoints.heading))

    def publish_transforms(self) -> None:
        """Send all frames, if anybody listens."""
        if self._transforms.watched:
            target, namespace = self._world.guidance.setpoints.pose, self._node.get_namespace()
            frames = [
                (map_topics.pose_topic(namespace, robot)[1:], Pose(position, target.heading))
                for robot, position in enumerate(self._world.positions().tolist(), 1)
            ]
            self._transforms.publish([(self._target.frame, target), *frames])

    def _advertise(self) -> None:
        node, robots = self._node, self._scenario.senses
        self._robots = [map_topics.PoseTopic(node, node.get_namespace(), i) for i in robots]
        map_topics.publish_bodies(node, self._scenario)
