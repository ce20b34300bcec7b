"""Whole teams over DDS, when nothing goes wrong."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import DescribeParameters, ListParameters
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from support.commands import (
    TRIO,
    assert_as_if_undisturbed,
    assert_same_gains,
    saved_episodes,
    train,
    wait_for_a_turn,
)
from support.learning import ring_document
from zo_formation.learning.controller import remembers
from zo_formation.ros.interfaces import topics
from zo_formation.runs.folder import StoredRun

pytestmark = pytest.mark.ros

RCLPY_PARAMETERS = ("use_sim_time", "start_type_description_service")


def heard_by(watcher, team, robot):
    """Return the topics that a robot subscribes to, within the team's namespace."""
    namespace = f"/{team.namespace}/robot_{robot}"
    if ("controller", namespace) not in watcher.node.get_node_names_and_namespaces():
        return set()
    found = watcher.node.get_subscriber_names_and_types_by_node("controller", namespace)
    return {topic.removeprefix(f"/{team.namespace}/") for topic, _ in found}


def assert_hears_only(watcher, team, robot, states, efforts):
    expected = {"requests", "roll_call", f"robot_{robot}/setup", f"robot_{robot}/measurement"}
    expected |= {f"robot_{other}/state" for other in states if other != robot}
    expected |= {f"robot_{other}/effort" for other in efforts if other != robot}
    watcher.until(lambda: heard_by(watcher, team, robot) >= expected, f"robot {robot}'s topics")
    assert heard_by(watcher, team, robot) == expected


@pytest.mark.slow
def test_twelve_processes_hear_only_their_neighbours_and_match_train(new_team, watcher, tmp_path):
    team = new_team("formation10", episodes=30, seed=3)
    assert len(team.plan) == 12
    team.start(*(name for name in team.plan if name != "simulator"))
    reference = json.loads((Path(TRIO).parent / "reference.json").read_text())
    for robot, neighbors in reference["formation10"]["learning_neighbors"].items():
        assert_hears_only(watcher, team, int(robot), neighbors, neighbors)
    team.start("simulator")
    team.expect_exit(0)

    run = StoredRun(team.folder)
    assert run.summary["final_cost"] < run.summary["initial_cost"]
    assert run.summary["episodes"] == 30
    assert_same_gains(run, train("formation10", tmp_path / "train", "--episodes", 30, "--seed", 3))


@pytest.mark.parametrize(
    ("method", "executor"),
    [
        ("critic", "events"),
        ("one_point", "default"),
        ("two_point", "events"),
        ("local_model", "events"),
    ],
)
def test_run_matches_train(new_team, tmp_path, monkeypatch, method, executor):
    monkeypatch.setenv("ZO_FORMATION_EXECUTOR", executor)
    flags = ["--episodes", 30, "--seed", 3, "--method", method]
    team = new_team()
    assert team.run(*flags).status() == 0

    run, offline = StoredRun(team.folder), train(TRIO, tmp_path / "train", *flags)
    assert_same_gains(run, offline)
    np.testing.assert_allclose(run.local_costs, offline.local_costs, rtol=1e-5)
    assert run.summary["steps_per_second"] > 0
    assert (team.folder / "report.html").stat().st_size > 0


@pytest.mark.slow
def test_controllers_with_memory_are_found_without_a_gain_as_offline_and_deploy(new_team, tmp_path):
    plant = {"delay_steps": 1, "process_noise": 0.01, "sensor_noise": 0.01}
    scenario = tmp_path / "late.yaml"
    document = ring_document(plant=plant, dt=0.5, episode={"steps": 30}) | {"initial_gain": "none"}
    scenario.write_text(json.dumps(document))
    flags = ["--episodes", 20, "--method", "local_lqg"]
    team, offline = (
        new_team(str(scenario), method="local_lqg"),
        train(scenario, tmp_path / "train", *flags),
    )
    assert team.run(*flags, "--no-report").status() == 0
    assert remembers(offline.gains)
    for robot, law in StoredRun(team.folder).gains.items():
        np.testing.assert_allclose(law.gain, offline.gains[robot].gain, atol=1e-6)

    deployed = new_team(str(scenario), method="local_lqg")
    flags = ["--no-learn", "--gains", offline.folder, "--episodes", 3, "--no-report"]
    assert deployed.run(*flags).status() == 0
    first, _, last = StoredRun(deployed.folder).episodes["cost"]
    assert last < first / 20


def test_groups_of_robots_share_a_process(new_team):
    team = new_team(robots_per_process=2)
    assert len(team.plan) == 4
    team.start()
    wait_for_a_turn(team.folder)
    team.interrupt()
    assert_as_if_undisturbed(team.folder)


def test_ctrl_c_is_quiet_and_resume_carries_on(new_team):
    team = new_team()
    for flags in ([], ["--resume"]):
        process = team.run("--no-report", *flags)
        wait_for_a_turn(team.folder)
        process.send(signal.SIGINT)
        assert process.status() == 130
        assert "interrupted after" in process.output
    assert_as_if_undisturbed(team.folder)


def test_pause_holds_the_gains_which_topics_and_diagnostics_show(new_team, watcher):
    team = new_team()
    prefix = f"/{team.namespace}"
    costs = watcher.record(Float64, f"{prefix}/robot_2/cost", 10)
    gains = watcher.record(Float64MultiArray, f"{prefix}/robot_2/gain", topics.latched())
    health = watcher.record(DiagnosticArray, "/diagnostics", 50)
    team.run("--no-report")
    watcher.until(lambda: costs and saved_episodes(team.folder), "a turn")
    assert costs[0].data > 0
    assert watcher.call(f"{prefix}/pause").success

    def at_rest():
        statuses = [m.status[0] for m in health if m.status[0].name.endswith(f"{prefix}/simulator")]
        steps = [{v.key: v.value for v in status.values}["steps"] for status in statuses]
        return len(steps) >= 4 and len(set(steps[-4:])) == 1

    watcher.until(at_rest, "the simulator to rest")
    saved = StoredRun(team.folder).gains[2]
    watcher.until(lambda: gains and np.array_equal(topics.read_array(gains[-1]), saved), "the gain")
    assert watcher.call(f"{prefix}/resume").success
    wait_for_a_turn(team.folder)

    for node in ("cluster_clock", "simulator", "robot_2/controller"):
        names = watcher.call(f"{prefix}/{node}/list_parameters", ListParameters).result.names
        ours = [name for name in names if name not in RCLPY_PARAMETERS]
        reply = watcher.call(f"{prefix}/{node}/describe_parameters", DescribeParameters, names=ours)
        assert "scenario" in ours
        assert all(descriptor.description for descriptor in reply.descriptors)


def test_deploy_tracks_with_frozen_gains_and_hears_sensed_robots_only(new_team, watcher, tmp_path):
    learned = train(TRIO, tmp_path / "learned", "--episodes", 60)
    team = new_team()
    topic = f"/{team.namespace}/robot_2/state"
    states = watcher.record(JointState, topic, topics.lockstep(20))
    process = team.run("--no-learn", "--gains", learned.folder / "gains.json", "--rate", 100)
    for robot, senses in {1: [], 2: [1], 3: []}.items():
        assert_hears_only(watcher, team, robot, senses, efforts=[])
    watcher.until(lambda: len(states) > 100, "five episodes' steps")
    process.send(signal.SIGINT)

    assert process.status() == 0
    assert np.abs([topics.read_error(state) for state in states[50:]]).max() < 0.1
    assert_same_gains(StoredRun(team.folder), learned)


def test_teams_in_two_namespaces_leave_each_other_alone(new_team):
    teams = [new_team(), new_team()]
    processes = [team.run("--no-report", "--seed", seed) for seed, team in enumerate(teams)]
    for team in teams * 2:
        wait_for_a_turn(team.folder)
    for team, process in zip(teams, processes, strict=True):
        process.send(signal.SIGTERM)
        assert process.status() == 143
        assert_as_if_undisturbed(team.folder)
