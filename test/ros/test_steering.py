"""Steering a deployed team through its topics, and seeing it on the map."""

import importlib.util
import math
import signal
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from std_msgs.msg import Bool, String
from visualization_msgs.msg import Marker, MarkerArray

from support.commands import COMMAND
from support.floor import write_pair
from zo_formation.errors import InputError
from zo_formation.ros.interfaces import order_messages, poses, topics
from zo_formation.scenario.locate import find_scenario
from zo_formation.target.motion import Pose

pytestmark = pytest.mark.ros


def stamped(position, heading=0.0, frame="map"):
    message = PoseStamped()
    message.header.frame_id = frame
    poses.write_pose(message.pose.position, message.pose.orientation, Pose(position, heading))
    return message


class User:
    def __init__(self, watcher, team, robots):
        self.watcher, self.prefix, self.outlets = watcher, f"/{team.namespace}/", {}
        self.poses = [self.record(PoseStamped, f"robot_{i + 1}/map_pose") for i in range(robots)]
        self.odometry = self.record(Odometry, "target/odom")
        self.refusals = self.record(String, "target/refusal")
        self.outcomes = self.record(String, "target/outcome")
        self.markers = self.record(MarkerArray, "markers/map")
        watcher.until(lambda: all(self.poses) and self.odometry, "poses")

    def record(self, kind, topic, qos=10):
        return self.watcher.record(kind, self.prefix + topic, qos)

    def send(self, topic, message):
        if topic not in self.outlets:
            outlet = self.watcher.node.create_publisher(type(message), self.prefix + topic, 10)
            self.watcher.until(outlet.get_subscription_count, topic)
            self.outlets[topic] = outlet
        self.outlets[topic].publish(message)

    def places(self):
        return np.array([poses.read_pose(heard[-1].pose).position for heard in self.poses])

    def target(self):
        return poses.read_pose(self.odometry[-1].pose.pose)

    def drawn(self, name):
        markers = self.markers[-1].markers if self.markers else []
        return [m for m in markers if m.ns == name and m.action == Marker.ADD]

    def sees(self, words, act=lambda: None):
        """Repeat ``act`` meanwhile: the map begins to listen only once it is watched."""

        def shown():
            act()
            return words in " ".join(m.text for m in self.drawn("text"))

        self.watcher.until(shown, words)

    def reaches(self, goal, places, tolerance):
        def arrived():
            there = self.target() == pytest.approx(goal, abs=1e-6)
            return there and np.abs(self.places() - places).max() < tolerance

        self.watcher.until(arrived, f"the team at {goal}")


def test_a_lockstep_team_takes_every_kind_of_command(new_team, watcher, tmp_path):
    document = yaml.safe_load(find_scenario("convoy5").read_text())
    document["target"]["follow"] = "leader"
    document["initial_gain"] = {"position": 5.0, "velocity": 4.0}
    (path := tmp_path / "convoy.yaml").write_text(yaml.safe_dump(document))
    team = new_team(path)
    run = team.run("--no-learn", "--no-report")
    user = User(watcher, team, 5)
    service = user.prefix + "simulator/set_parameters"
    for rate, accepted in ((-1, False), (200, True)):
        change = [Parameter("rate", value=rate).to_parameter_msg()]
        assert (
            watcher.call(service, SetParameters, parameters=change).results[0].successful
            == accepted
        )

    line = 0.8 * np.arange(2, -3, -1)
    user.send("target/formation", String(data="line"))
    user.send("target/goal", stamped(3 + 1j, math.pi / 2))
    user.reaches((3 + 1j, math.pi / 2), 3 + 1j - line, 0.03)
    user.send("target/path", Path(poses=[stamped(3 + 2j), stamped(1 + 2j)]))
    user.reaches((1 + 2j, 0.0), 1 + 2j + 1j * line, 0.03)

    twist = Twist()
    twist.linear.y = -0.5
    watcher.until(
        lambda: user.send("target/cmd_vel", twist) or user.target()[0].imag < 1, "driving"
    )
    assert min(message.twist.twist.linear.y for message in user.odometry) < -0.1
    user.sees("at rest")
    watcher.until(
        lambda: user.send("leader", stamped(-1, frame="odom")) or abs(user.target()[0] + 1) < 1e-9,
        "following",
    )

    diagnostics = watcher.record(DiagnosticArray, "/diagnostics", 50)
    twist.angular.z = math.nan
    user.send("target/cmd_vel", twist)
    user.send("target/goal", stamped(5, frame="odom"))
    user.sees("its frame is 'odom'")
    watcher.until(
        lambda: [m for m in user.outcomes if m.data.startswith("refused: goal (5.00")],
        "the outcome",
    )

    def counted():
        statuses = [s for m in diagnostics for s in m.status if user.prefix + "simulator" in s.name]
        counts = {(v.key, v.value) for status in statuses for v in status.values}
        return {("refused_goal", "1"), ("refused_cmd_vel", "1")} <= counts

    watcher.until(counted, "the refusals in /diagnostics")
    assert user.target() == pytest.approx((-1, 0))
    assert {marker.header.frame_id for marker in user.markers[-1].markers} == {"map"}
    bodies = [complex(m.pose.position.x, m.pose.position.y) for m in user.drawn("robots")]
    assert bodies == pytest.approx(user.places(), abs=0.3)

    (body,) = watcher.until(
        lambda heard=user.record(String, "robot_2/robot_description", topics.latched()): heard,  # noqa: B008
        "a body",
    )
    frame = ElementTree.fromstring(body.data).find("link").get("name")
    assert frame == f"{team.namespace}/robot_2/map_pose"
    if importlib.util.find_spec("tf2_msgs"):
        from tf2_msgs.msg import TFMessage

        heard = watcher.record(TFMessage, "/tf", 10)
        watcher.until(
            lambda: [t for m in heard for t in m.transforms if t.child_frame_id == frame], "tf"
        )
    run.send(signal.SIGINT)
    assert run.status() == 0


def test_a_path_is_read_as_rclpy_would_but_a_long_one_is_not_read_at_all():
    frames = ["map", "", "robot1_map", "/world", "a/map"]
    sent = [stamped(k - 1j, 0.3 * k, frame) for k, frame in enumerate(frames)]
    message = order_messages.path_message([])
    message.poses = sent
    rows = order_messages.read_path(serialize_message(message))
    np.testing.assert_allclose(rows, [poses.read_pose(entry.pose) for entry in sent])
    for wrong, reason in (([stamped(0, frame="odom")], "'odom'"), (sent * 2001, "10,005 poses")):
        message.poses = wrong
        with pytest.raises(InputError, match=reason):
            order_messages.read_path(serialize_message(message))


def test_the_steer_command_and_stamped_twists_drive_a_team(new_team, watcher):
    team = new_team("convoy5")
    run = team.run("--no-learn", "--no-report", "--rate", "200")
    user = User(watcher, team, 5)

    def steer(*words):
        command = [*COMMAND, "steer", "convoy5", "--namespace", team.namespace, "--timeout", "60"]
        return team.spawn([*command, *words], "steer")

    assert steer("--goal", "-2", "1", "1.5", "--formation", "line", "--wait").status() == 0
    user.reaches((-2 + 1j, 1.5), Pose(-2 + 1j, 1.5).carry(0.8j * np.arange(2, -3, -1)), 0.1)
    wrong = steer("--formation", "ring")
    assert wrong.status() == 1
    assert "refused: formation ring: there is no formation" in wrong.output

    far = steer("--goal", "1e5", "0", "--wait")
    watcher.until(lambda: user.target().position.real > 0, "the way to the goal")
    assert steer("--stop", "--wait").status() == 0
    assert far.status() == 1
    assert "cancelled: goal (100000.00, 0.00) with heading 1.50" in far.output

    push = TwistStamped()
    push.twist.angular.z = -0.5
    watcher.until(lambda: user.send("target/cmd_vel", push) or user.target().heading < 1, "a turn")
    run.send(signal.SIGINT)
    assert run.status() == 0


def test_nav2s_action_is_served_with_feedback_preemption_and_cancel(new_team, watcher):
    kind = pytest.importorskip("nav2_msgs.action").NavigateToPose
    from action_msgs.msg import GoalStatus
    from rclpy.action import ActionClient

    team = new_team("convoy5")
    run = team.run("--no-learn", "--no-report", "--rate", "50")
    user, feedback = User(watcher, team, 5), []
    client = ActionClient(watcher.node, kind, user.prefix + "navigate_to_pose")
    assert watcher.call(user.prefix + "lifecycle_manager_navigation/is_active").success
    watcher.until(client.server_is_ready, "the action")

    def answer(future):
        watcher.until(future.done, "an answer")
        return future.result()

    def send(*pose, **frame):
        goal = kind.Goal(pose=stamped(*pose, **frame))
        return answer(client.send_goal_async(goal, lambda m: feedback.append(m.feedback)))

    first = send(1000)
    watcher.until(lambda: feedback and feedback[-1].distance_remaining < 999, "feedback")
    refused = answer(send(1, frame="odom").get_result_async())
    assert refused.status == GoalStatus.STATUS_ABORTED
    assert "'odom'" in getattr(refused.result, "error_msg", "'odom'")
    second = send(1000j)
    assert answer(first.get_result_async()).status == GoalStatus.STATUS_ABORTED
    assert answer(second.cancel_goal_async()).goals_canceling
    assert answer(second.get_result_async()).status == GoalStatus.STATUS_CANCELED
    user.sees("at rest")
    assert answer(send(2, 1.0).get_result_async()).status == GoalStatus.STATUS_SUCCEEDED
    assert user.target() == pytest.approx((2, 1.0))
    client.destroy()
    run.send(signal.SIGINT)
    assert run.status() == 0


def test_a_learning_team_is_on_the_map_but_takes_no_command(new_team, watcher):
    team = new_team()
    team.run("--no-report", "--rate", "20", "--episodes", "1000")
    user = User(watcher, team, 3)
    user.sees("only a deployed team is steered", lambda: user.send("target/goal", stamped(1)))
    user.sees("target: not steered")


def test_a_wheeled_team_is_steered_within_its_arena_and_its_stop(new_team, watcher, tmp_path):
    swapped = {"swapped": {"offsets": [[-0.6, 0], [0.6, 0]]}}
    team = new_team(write_pair(tmp_path / "pair.yaml", formations=swapped))
    run = team.run("--no-learn", "--no-report", "--rate", "40")
    user = User(watcher, team, 2)
    user.sees("beyond the geofence", lambda: user.send("target/goal", stamped(1.5)))
    user.send("target/goal", stamped(-0.5j))
    user.send("target/formation", String(data="swapped"))
    user.reaches((-0.5j, 0.0), np.array([-0.6, 0.6]) - 0.5j, 0.15)  # A body trails its slot.
    assert len(user.drawn("arena")) == len(user.drawn("safety")) == 2

    user.send("emergency_stop", Bool(data=True))
    user.sees("robots 1, 2: emergency stop")
    user.send("target/goal", stamped(0.5j))
    user.send("target/formation", String(data="default"))
    user.sees("target: changing to default, robot_1 is emergency stopped")
    assert user.target() == pytest.approx((-0.5j, 0.0), abs=1e-6)
    run.send(signal.SIGINT)
    assert run.status() == 0
    truth = yaml.safe_load((team.folder / "ground_truth.json").read_text())
    assert truth["least_gap_between_bodies"] > 0.1
