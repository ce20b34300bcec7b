"""What a ROS user brings along: a parameter file, remaps, a method, or a node of their own."""

import os

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import AccelStamped
from sensor_msgs.msg import JointState

from support.commands import TRIO, assert_as_if_undisturbed, wait_for_a_turn
from support.plugins import install_example
from zo_formation.cli.main import main
from zo_formation.ros.interfaces import topics
from zo_formation.runs.folder import StoredRun

pytestmark = pytest.mark.ros


def test_an_installed_method_from_a_parameter_file_runs_on_remapped_topics(
    new_team, watcher, tmp_path, monkeypatch
):
    install_example(monkeypatch, tmp_path)
    team, file = new_team(), tmp_path / "lab.yaml"
    file.write_text("/**: {ros__parameters: {method: random_search, seed: 1}}")
    remap = f"/{team.namespace}/robot_2/effort:=/{team.namespace}/toil"
    efforts = watcher.record(JointState, f"/{team.namespace}/toil", topics.latched())
    flags = ["--no-report", "--params-file", file, "--seed", 3, "--ros-args", "-r", remap]
    process = team.run(*flags)
    watcher.until(lambda: efforts, "the remapped efforts")
    for _ in range(3):
        wait_for_a_turn(team.folder)
    process.popen.terminate()
    assert process.status() == 143
    assert len(efforts[0].name) == len(efforts[0].effort) == 20
    run = StoredRun(team.folder)
    assert (run.scenario.learning.method, run.state.seed) == ("random_search", 3)
    assert_as_if_undisturbed(team.folder)


def test_a_hand_written_controller_is_told_what_to_do(new_team, watcher):
    team = new_team()
    watcher.node.create_publisher(AccelStamped, f"/{team.namespace}/robot_1/cmd_accel", 1)
    process = team.run("--nodes", "clock,simulator,2-3", "--no-report")
    process.wait_for(f"'{watcher.node.get_name()}' publishes robot_1/cmd_accel")
    assert "zo_formation.methods" in process.output


@pytest.mark.parametrize("words", ["-p rate:=5", "-r __ns:=/lab", "-r a:=b:=", "--bogus"])
def test_ros_arguments_that_would_not_apply_are_refused(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.environ", dict(os.environ))  # The command sets up DDS for itself.
    assert main(["run", TRIO, "--ros-args", *words.split()]) == 2
    assert "--ros-args" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
