"""The ring's message pattern with no arithmetic: the yardstick for ros_throughput.py.

In each step a robot takes an Odometry and publishes a JointState. With the states that it senses
in hand, it publishes an AccelStamped and a Vector3Stamped. It hears its learning neighbours'
JointState and Vector3Stamped. Ten robots make 80 deliveries a step.
"""

import argparse
import time
from collections import Counter

from zo_formation.ros.process.environment import enter_ros

enter_ros(network=False)

import rclpy  # noqa: E402
from geometry_msgs.msg import AccelStamped, Vector3Stamped  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from rclpy.node import Node  # noqa: E402
from sensor_msgs.msg import JointState  # noqa: E402

from zo_formation.ros.interfaces.topics import lockstep  # noqa: E402
from zo_formation.ros.process.host import make_executor  # noqa: E402
from zo_formation.scenario.loader import load_scenario  # noqa: E402

QOS = lockstep(50)
WARM_UP_STEPS = 50


def stamped(message, step):
    message.header.stamp.sec = step
    return message


class Robot(Node):
    def __init__(self, robot, graphs):
        super().__init__(f"bare_{robot}")
        self.senses, self.sensed = graphs.sensing[robot], Counter()
        self.messages = JointState(), AccelStamped(), Vector3Stamped()
        self.messages[0].position = self.messages[0].velocity = [0.0, 0.0]
        self.state = self.create_publisher(JointState, f"bare/r{robot}/state", QOS)
        self.command = self.create_publisher(AccelStamped, f"bare/r{robot}/command", QOS)
        self.effort = self.create_publisher(Vector3Stamped, f"bare/r{robot}/effort", QOS)
        self.create_subscription(Odometry, f"bare/r{robot}/odom", self.on_odometry, QOS)
        for other in set(graphs.learning[robot]) - {robot}:
            on_state = self.on_sensed if other in self.senses else lambda _: None
            self.create_subscription(JointState, f"bare/r{other}/state", on_state, QOS)
            self.create_subscription(Vector3Stamped, f"bare/r{other}/effort", lambda _: None, QOS)

    def on_odometry(self, message):
        self.state.publish(stamped(self.messages[0], message.header.stamp.sec))
        self.on_sensed(message)

    def on_sensed(self, message):
        step = message.header.stamp.sec
        self.sensed[step] += 1
        if self.sensed[step] == len(self.senses):
            del self.sensed[step]
            self.command.publish(stamped(self.messages[1], step))
            self.effort.publish(stamped(self.messages[2], step))


class World(Node):
    def __init__(self, robots):
        super().__init__("bare_world")
        self.step = self.commands = 0
        self.began, self.message = 0.0, Odometry()
        self.sensors = [self.create_publisher(Odometry, f"bare/r{i}/odom", QOS) for i in robots]
        for robot in robots:
            self.create_subscription(AccelStamped, f"bare/r{robot}/command", self.on_command, QOS)
        self.publish()

    def on_command(self, _):
        self.commands += 1
        if self.commands == len(self.sensors):
            self.step, self.commands = self.step + 1, 0
            if self.step == WARM_UP_STEPS:
                self.began = time.monotonic()
            self.publish()

    def publish(self):
        for sensor in self.sensors:
            sensor.publish(stamped(self.message, self.step))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--robots", type=int, nargs="*", default=[], help="the robots to run here")
    parser.add_argument("--steps", type=int, help="run the world too, and print its steps/s")
    arguments = parser.parse_args()
    graphs = load_scenario(arguments.scenario).problem.graphs
    rclpy.init()
    executor = make_executor()
    nodes = [Robot(robot, graphs) for robot in arguments.robots]
    world = World(graphs.robots) if arguments.steps else None
    for node in filter(None, [*nodes, world]):
        executor.add_node(node)
    while not world or world.step < WARM_UP_STEPS + arguments.steps:
        executor.spin_once(timeout_sec=0.2)
    print(arguments.steps / (time.monotonic() - world.began))
    executor.shutdown()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
