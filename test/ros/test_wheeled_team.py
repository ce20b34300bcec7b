"""Teams on simulated wheels, through the topics that real robots have."""

import json
import signal
import subprocess

import pytest

pytest.importorskip("rclpy")

import numpy as np
from geometry_msgs.msg import AccelStamped, PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool, Float64MultiArray

from support.commands import COMMAND
from support.floor import PAIR_BASES, write_pair
from zo_formation.bringup.options import parse_options
from zo_formation.ros.interfaces import topics
from zo_formation.ros.process.checked import check_config
from zo_formation.runs.folder import StoredRun

pytestmark = pytest.mark.ros

HALF_A_SECOND = 500_000_000
ANY = topics.best_effort(100)


def start_processes(team, **options):
    """Start a process per node, as the launch files do; return them by namespace and name."""
    given = {"scenario": team.scenario, "out": team.folder, "namespace": team.namespace}
    started = {}
    for spec in check_config(parse_options(given | options)).processes():
        name = f"{spec.namespace}/{spec.name}".removeprefix(f"{team.namespace}/")
        started[name] = team.spawn(spec.command(), spec.name)
    return started


def operate(team, command, *flags, **popen_arguments):
    words = [*COMMAND, command, team.scenario, "--namespace", team.namespace, "--no-network"]
    return team.spawn([*words, *flags], command, **popen_arguments)


def is_stop(command):
    return not command.twist.linear.x and not command.twist.angular.z


def stamp(message):
    return topics.read_stamp(message.header)


def stopped_at(commands):
    """Return the stamp from which all commands were to stop."""
    last_move = max(index for index, command in enumerate(commands) if not is_stop(command))
    return stamp(commands[last_move + 1])


def test_unlike_robots_run_and_then_deploy_the_gains_that_they_kept(new_team, watcher, tmp_path):
    bases = {
        1: PAIR_BASES[1] | {"odom": "wheels/odom", "cmd_vel": "drive", "command_type": "twist"},
        2: PAIR_BASES[2] | {"pose": "tracker/pose", "scan": "lidar"},
    }
    team = new_team(write_pair(tmp_path / "pair.yaml", bases))
    tracks = watcher.record(Float64MultiArray, f"/{team.namespace}/tracks", ANY)
    drive = f"/{team.namespace}/robot_1/drive"
    drives = watcher.record(Twist, drive, ANY)
    # Discovery can take longer than the whole run, so the robots wait until they are watched.
    learning = team.run("--episodes", 10, "--method", "two_point", "--arm", "false")
    watcher.until(lambda: tracks and watcher.node.count_publishers(drive), "tracks")
    arm = watcher.node.create_publisher(Bool, f"/{team.namespace}/arm", 10)
    watcher.node.create_timer(0.05, lambda: arm.publish(Bool(data=True)))
    watcher.until(lambda: any(command.linear.x for command in drives), "a move")
    assert learning.status() == 0, learning.output
    assert topics.read_array(tracks[0]).shape[1:] == (3, 2)
    run = StoredRun(team.folder)
    assert (run.summary["episodes"], run.summary["final_cost"]) == (10, None)
    truth = json.loads((team.folder / "ground_truth.json").read_text())
    assert min(truth["least_gap_between_bodies"], truth["least_gap_to_edge"]) > 0

    kept = team.folder / "robots" / "robot_1.json"
    document = json.loads(kept.read_text())
    np.testing.assert_array_equal(document["robots"]["1"]["gain"], run.gains[1])
    document["robots"]["1"]["gain"] = bolder = [[1.0, 0, 2.0, 0], [0, 1.0, 0, 2.0]]
    kept.write_text(json.dumps(document))
    again = new_team(team.scenario)
    flags = ["--no-learn", "--episodes", 3, "--own-gains", "--gain-dir", kept.parent, "--no-report"]
    assert again.run(*flags).status() == 0
    deployment = StoredRun(again.folder)
    np.testing.assert_array_equal(deployment.gains[1], bolder)
    assert deployment.episodes["cost"][-1] < 0.05


@pytest.mark.slow
def test_arming_and_every_way_to_stop(new_team, watcher, tmp_path):
    team = new_team(write_pair(tmp_path / "pair.yaml"))
    prefix = f"/{team.namespace}/robot_"
    commands = [watcher.record(TwistStamped, f"{prefix}{i}/cmd_vel", 100) for i in (1, 2)]
    answers = watcher.record(AccelStamped, f"{prefix}2/cmd_accel", ANY)
    # On /clock, a loaded machine slows the robots down and does not stretch their delays.
    options = {"learn": False, "arm": False, "use_sim_time": True, "report": False}
    nodes = start_processes(team, nodes="clock,simulator,robots", **options)

    def until_all(stopped):
        watcher.until(lambda: all(c and is_stop(c[-1]) == stopped for c in commands), "commands")

    def succeeds(process):
        watcher.until(lambda: process.popen.poll() is not None, "the operator's command")
        return process.status() == 0

    nodes["cluster_clock"].wait_for("all nodes are connected")
    button = operate(team, "stop", "--on-enter", stdin=subprocess.PIPE)
    check = operate(team, "preflight", "--use-sim-time", "true")
    assert succeeds(check), check.output
    assert commands == [[], []]
    assert succeeds(operate(team, "arm", "--use-sim-time", "true"))
    until_all(stopped=False)

    button.wait_for("press Enter")
    button.popen.stdin.close()
    assert succeeds(button)
    until_all(stopped=True)
    assert succeeds(operate(team, "stop", "--release"))
    assert all(is_stop(c[-1]) for c in commands)
    assert succeeds(operate(team, "arm", "--use-sim-time", "true", "--moved"))
    until_all(stopped=False)

    nodes["robot_2/controller"].send(signal.SIGKILL)
    nodes["cluster_clock"].wait_for("no word from robot_2")
    until_all(stopped=True)
    watcher.until(lambda: stamp(commands[1][-1]) > stamp(answers[-1]) + HALF_A_SECOND, "more time")
    assert stopped_at(commands[1]) - stamp(answers[-1]) <= HALF_A_SECOND


def test_ctrl_c_and_lost_odometry_stop_the_robots_in_real_time(new_team, watcher, tmp_path):
    team = new_team(write_pair(tmp_path / "pair.yaml"))
    topic = f"/{team.namespace}/robot_1/cmd_vel"
    commands = watcher.record(TwistStamped, topic, 100)
    simulator = start_processes(team, learn=False, nodes="simulator")["simulator"]
    run = team.run("--no-learn", "--no-report", "--nodes", "clock,robots")
    watcher.until(lambda: commands and not is_stop(commands[-1]), "a move")
    simulator.send(signal.SIGSTOP)
    run.wait_for("its pose is stale")
    watcher.until(lambda: is_stop(commands[-1]), "a stop")
    simulator.send(signal.SIGCONT)
    watcher.until(lambda: not is_stop(commands[-1]), "another move")
    run.send(signal.SIGINT)
    assert run.status() == 0
    watcher.until(lambda: not watcher.node.count_publishers(topic), "the adapter's end")
    watcher.until(lambda: is_stop(commands[-1]), "the last stop")


def test_preflight_names_what_is_wrong_with_real_topics(new_team, watcher, tmp_path):
    team = new_team(write_pair(tmp_path / "pair.yaml"))
    node, prefix = watcher.node, f"/{team.namespace}/robot_"
    node.create_publisher(PoseStamped, f"{prefix}1/odom", 1)
    node.create_subscription(Twist, f"{prefix}1/cmd_vel", print, 1)
    unstamped, message = node.create_publisher(Odometry, f"{prefix}2/odom", 1), Odometry()
    message.pose.pose.position.x = 0.7
    node.create_timer(0.05, lambda: unstamped.publish(message))
    arming = operate(team, "arm", "--timeout", 3)
    watcher.until(lambda: arming.popen.poll() is not None, "the check")
    assert arming.status() == 1
    for words in (
        "is geometry_msgs/msg/PoseStamped",
        "nothing subscribes",
        "s old",
        "its start is",
    ):
        assert words in arming.output
