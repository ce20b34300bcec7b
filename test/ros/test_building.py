"""A team that has a map, from a file or from a topic."""

import signal

import pytest

pytest.importorskip("rclpy")

from building import map_of, wall_with_door
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from std_msgs.msg import String

from support.commands import COMMAND
from zo_formation.ros.interfaces import occupancy_topic, order_messages, topics
from zo_formation.runs.folder import StoredRun
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.map_file import read_map_file
from zo_formation.target.motion import Pose

pytestmark = pytest.mark.ros


def test_a_team_publishes_its_map_file_and_keeps_it_with_the_run(new_team, watcher):
    team = new_team("building4")
    run = team.run("--no-learn", "--no-report", "--rate", "20")
    maps = watcher.record(OccupancyGrid, f"/{team.namespace}/map", topics.latched())
    routes = watcher.record(Path, f"/{team.namespace}/target/route", topics.latched())
    words = ["steer", "building4", "--namespace", team.namespace, "--timeout", "60"]
    assert team.spawn([*COMMAND, *words, "--goal", "3", "-1"], "steer").status() == 0
    watcher.until(lambda: maps and routes and routes[-1].poses, "the map and a route")
    expected = read_map_file(load_scenario("building4").map.file).map
    assert (occupancy_topic.read_map(maps[0]).cells == expected.cells).all()
    assert max(entry.pose.position.y for entry in routes[-1].poses) > 0.6  # The door.
    run.send(signal.SIGINT)
    assert run.status() == 0
    assert read_map_file(team.folder / "floor_map.yaml").map.is_like(StoredRun(team.folder).map)


def test_a_lockstep_team_plans_on_a_published_map_and_refuses_a_broken_one(new_team, watcher):
    team = new_team("convoy5")
    run = team.run("--no-learn", "--no-report", "--rate", "100")
    node, prefix = watcher.node, f"/{team.namespace}/"
    outcomes = watcher.record(String, prefix + "target/outcome", 10)
    refusals = watcher.record(String, prefix + "target/refusal", 10)
    maps = node.create_publisher(OccupancyGrid, prefix + "map", topics.latched())
    goals = node.create_publisher(PoseStamped, prefix + "target/goal", 10)
    message = occupancy_topic.map_message(map_of(wall_with_door(1.5, 2, 0.9)))
    message.info.width += 1
    watcher.until(lambda: maps.publish(message) or refusals, "the map's refusal")
    assert "is it cut short?" in refusals[0].data
    message.info.width -= 1
    maps.publish(message)

    def answers(goal, words):
        goals.publish(order_messages.goal_message(Pose(goal)))
        return [heard for heard in outcomes if words in heard.data]

    watcher.until(lambda: answers(1.5 - 2j, "with heading 0.00: it"), "the goal's refusal")
    watcher.until(lambda: answers(3.5, "arrived: goal (3.50"), "the arrival")
    run.send(signal.SIGINT)
    assert run.status() == 0
