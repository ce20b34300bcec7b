"""Real processes that start late, die, freeze, or should not be there."""

import math
import signal
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from support.commands import TRIO, assert_as_if_undisturbed, saved_episodes, wait_for_a_turn
from zo_formation.ros.interfaces import topics
from zo_formation.runs.folder import StoredRun

pytestmark = pytest.mark.ros

VICTIMS = ["robot_2", "simulator", "cluster_clock"]


def wait_until_missed(team, victim, times=1):
    for name, node in team.nodes.items():
        if name != victim:
            node.wait_for(f"no word from {victim}", times)


@pytest.mark.slow
def test_late_nodes_are_named_and_change_nothing(new_team):
    team = new_team()
    team.start("robot_3").wait_for("no word from cluster_clock")
    clock = team.start("robot_1", "cluster_clock")
    clock.wait_for("waiting: no word from robot_2, simulator", times=2)
    team.start("simulator", "robot_2")
    wait_for_a_turn(team.folder)
    team.interrupt()
    assert_as_if_undisturbed(team.folder)


def test_a_node_that_never_starts_fails_the_run_by_name(new_team):
    team = new_team()
    process = team.run("--nodes", "clock,simulator,1,3", "--timeout", 4, "--no-report")
    assert process.status() == 1
    assert "zo-formation: no word from robot_2 (waited" in process.output


@pytest.mark.slow
def test_killed_nodes_are_named_and_come_back(new_team):
    team = new_team()
    team.start()
    for victim in VICTIMS:
        wait_for_a_turn(team.folder)
        team.nodes[victim].end()
        wait_until_missed(team, victim)
        team.start(victim, **({"resume": True} if victim == "cluster_clock" else {}))
    wait_for_a_turn(team.folder)
    team.interrupt()
    assert_as_if_undisturbed(team.folder)


@pytest.mark.slow
def test_frozen_nodes_are_named_and_come_back(new_team):
    team = new_team()
    team.start()
    for victim in VICTIMS:
        wait_for_a_turn(team.folder)
        team.nodes[victim].send(signal.SIGSTOP)
        wait_until_missed(team, victim)
        team.nodes[victim].send(signal.SIGCONT)
    wait_for_a_turn(team.folder)
    team.interrupt()
    assert_as_if_undisturbed(team.folder)


@pytest.mark.parametrize("victim", ["robot_2", "cluster_clock"])
@pytest.mark.slow
def test_a_node_that_stays_dead_ends_the_others_with_progress_saved(new_team, victim):
    team = new_team(timeout=12)
    team.start()
    wait_for_a_turn(team.folder)
    episodes = saved_episodes(team.folder)
    team.nodes.pop(victim).end()

    team.expect_exit(1)
    assert all(f"no word from {victim}" in node.output for node in team.nodes.values())
    assert saved_episodes(team.folder) >= episodes
    assert StoredRun(team.folder).gains
    if victim != "cluster_clock":
        assert_as_if_undisturbed(team.folder)


@pytest.mark.slow
def test_twins_strangers_and_second_clocks_are_detected(new_team, tmp_path):
    team = new_team()
    clock = team.start("robot_1", "robot_2", "robot_3", "simulator", "cluster_clock")
    original = dict(team.nodes)
    wait_for_a_turn(team.folder)

    second_clock = team.start("cluster_clock", out=tmp_path / "second")
    assert second_clock.status() == 1
    assert "another cluster_clock is running" in second_clock.output

    twin = team.start("robot_2")
    clock.wait_for("more than one node is running as robot_2")
    twin.end()
    team.nodes = original
    wait_for_a_turn(team.folder)

    other = tmp_path / "other.yaml"
    other.write_text(Path(TRIO).read_text() + "cost: {effort: 2}\n")
    team.nodes["robot_3"].end()
    team.start("robot_3", scenario=other)
    team.expect_exit(1)
    assert "different scenario or method from the clock's is loaded by robot_3" in clock.output
    assert_as_if_undisturbed(team.folder)


def test_bad_messages_are_counted_and_reach_no_gain(new_team, watcher):
    team = new_team()
    prefix, qos = f"/{team.namespace}", topics.lockstep(20)
    health = watcher.record(DiagnosticArray, "/diagnostics", 50)
    heard = watcher.record(JointState, f"{prefix}/robot_1/state", qos)
    publisher = watcher.node.create_publisher
    states = publisher(JointState, f"{prefix}/robot_1/state", qos)
    commands = publisher(AccelStamped, f"{prefix}/robot_1/cmd_accel", qos)
    requests = publisher(String, f"{prefix}/requests", topics.latched())
    process = team.run("--no-report")
    watcher.until(lambda: saved_episodes(team.folder) and heard, "a turn")

    states.publish(JointState(position=[9.0, 9.0], velocity=[9.0, 9.0]))
    states.publish(JointState(header=heard[-1].header, position=[9.0], velocity=[9.0] * 3))
    states.publish(JointState(position=[math.nan, 0.0], velocity=[0.0, 0.0]))
    command = AccelStamped()
    command.accel.linear.x = math.inf
    commands.publish(command)
    requests.publish(String(data='{"type": "Play", "serial": "soon"}'))

    def refused(node):
        statuses = [m.status[0] for m in health if m.status[0].name.endswith(f"{prefix}/{node}")]
        return {value.key: value.value for value in statuses[-1].values} if statuses else {}

    def all_counted():
        robot, simulator = refused("robot_2/controller"), refused("simulator")
        counts = [robot.get("refused_misshapen"), robot.get("refused_non_finite")]
        return "refused_stale" in robot and [*counts, simulator.get("refused_non_finite")] == [
            *"211"
        ]

    watcher.until(all_counted, "the refusals on /diagnostics")
    wait_for_a_turn(team.folder)
    process.send(signal.SIGINT)
    assert process.status() == 130
    assert_as_if_undisturbed(team.folder)
