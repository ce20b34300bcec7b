"""The real ``ros2 launch``, on a fresh colcon build."""

import importlib.util
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

pytest.importorskip("launch_ros", reason="launch_ros is not installed: the ROS wheels lack it")

from std_msgs.msg import Float64

from support.commands import TRIO, assert_as_if_undisturbed, train, wait_for_a_turn, wait_until
from zo_formation.runs.folder import StoredRun

pytestmark = pytest.mark.ros

SMALL = {"scenario": TRIO, "episodes": 3, "robots_per_process": 3, "report": False}


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    if importlib.util.find_spec("colcon_ros") is None:
        pytest.skip("colcon is not installed")
    workspace = tmp_path_factory.mktemp("workspace")
    build = [sys.executable, "-m", "colcon", "build", "--paths", Path(__file__).parents[2]]
    subprocess.run(build, cwd=workspace, check=True, capture_output=True)
    return workspace


def ros2_launch(team, workspace, *words, **environment):
    script = f". {shlex.quote(str(workspace))}/install/setup.bash && exec "
    script += shlex.join(["ros2", "launch", *map(str, words)])
    place = {"cwd": team.folder.parent, "env": os.environ | environment}
    return team.spawn(["bash", "-c", script], "launch", **place)


def launch(team, workspace, file, *arguments):
    common = [f"namespace:={team.namespace}", "rviz:=false"]
    return ros2_launch(team, workspace, "zo_formation", file, *common, *arguments)


def launch_parent(team, workspace, *elements, **environment):
    """Launch an XML file of a lab's own."""
    parent = team.folder.with_suffix(".launch.xml")
    parent.write_text(f"<launch>{''.join(elements)}</launch>")
    return ros2_launch(team, workspace, parent, **{"DISPLAY": "", **environment})


def include(name, **arguments):
    tags = "".join(f'<arg name="{key}" value="{value}"/>' for key, value in arguments.items())
    file = f"$(find-pkg-share zo_formation)/launch/{name}.launch.py"
    return f'<include file="{file}">{tags}</include>'


def own_process(tmp_path):
    """Return a parent's process that ends well once the file "done" exists."""
    script = tmp_path / "wait.sh"
    script.write_text(f"until [ -e {tmp_path}/done ]; do sleep 0.1; done; echo left in peace")
    return f'<executable cmd="sh {script}" output="screen"/>'


def test_formation10_learns(new_team, workspace, tmp_path):
    arguments = ["episodes:=30", "seed:=010", "out:=007 мой"]
    assert launch(new_team(), workspace, "formation10.launch.py", *arguments).status() == 0
    run = StoredRun(tmp_path / "007 мой")
    assert run.state.seed == 10
    assert run.summary["final_cost"] < run.summary["initial_cost"]
    assert_as_if_undisturbed(run.folder)


def test_ctrl_c_ends_every_node_quietly(new_team, workspace):
    team = new_team()
    process = launch(
        team, workspace, "formation.launch.py", f"scenario:={TRIO}", f"out:={team.folder}"
    )
    wait_for_a_turn(team.folder)
    process.send(signal.SIGINT)
    process.status()
    assert "interrupted after" in process.output
    assert "ERROR" not in process.output


def test_a_failed_run_fails_the_launch(new_team, workspace):
    arguments = [f"scenario:={TRIO}", "nodes:=clock,simulator,1-2", "timeout:=8", "report:=false"]
    process = launch(new_team(), workspace, "formation.launch.py", *arguments)
    assert process.status() == 1
    assert "robot_3" in process.output


def test_a_mistake_starts_no_node(new_team, workspace):
    process = launch(new_team(), workspace, "formation10.launch.py", "method:=critik")
    assert process.status() != 0
    assert "critic" in process.output
    assert "process started" not in process.output


def test_two_teams_and_their_parent_each_end_in_their_own_time(new_team, workspace, tmp_path):
    team = new_team()
    process = launch_parent(
        team,
        workspace,
        own_process(tmp_path),
        include("formation", namespace=f"{team.namespace}/a", **SMALL),
        include("formation", namespace=f"{team.namespace}/b", episodes=12, rate=60),
    )
    process.wait_for("finished cleanly", times=8)
    (tmp_path / "done").touch()
    assert process.status() == 0
    assert "left in peace" in process.output
    runs = [StoredRun(folder).summary for folder in tmp_path.glob("runs/*")]
    assert sorted((run["state"], run["episodes"]) for run in runs) == [
        ("finished", 3),
        ("finished", 12),
    ]


def test_a_failed_run_fails_its_parent_without_ending_it(new_team, workspace, tmp_path):
    team = new_team()
    alone = include("formation", namespace=team.namespace, nodes="clock", timeout=1, **SMALL)
    process = launch_parent(team, workspace, own_process(tmp_path), alone)
    process.wait_for("the run failed")
    (tmp_path / "done").touch()
    assert process.status() == 1
    assert "left in peace" in process.output


def test_a_parents_namespace_time_remaps_and_parameters_reach_every_node(
    new_team, workspace, watcher, tmp_path
):
    team, rviz = new_team(), tmp_path / "rviz2"
    rviz.write_text(f'#!/bin/sh\necho "$@" > {tmp_path}/rviz.txt')
    rviz.chmod(0o755)
    sections = {"cluster_clock": {"seed": 7, "episodes": 2}, "amcl": {"seed": 1}}
    parameters = {node: {"ros__parameters": values} for node, values in sections.items()}
    (tmp_path / "lab.yaml").write_text(yaml.safe_dump(parameters))
    costs = watcher.record(Float64, f"/{team.namespace}/robot_2/price", 10)
    process = launch_parent(
        team,
        workspace,
        f'<arg name="namespace" default="{team.namespace}"/>',
        '<arg name="use_sim_time" default="true"/>',
        '<push-ros-namespace namespace="$(var namespace)"/>',
        '<set_parameter name="use_sim_time" value="true"/>',
        '<set_remap from="cost" to="price"/>',
        include("formation10", **SMALL | {"episodes": 9999}, out="run", params_file="lab.yaml"),
        DISPLAY=":0",
        PATH=f"{tmp_path}:{os.environ['PATH']}",
    )
    watcher.until(lambda: costs, "a remapped topic of a robot that shares its process")
    wait_until((tmp_path / "rviz.txt").exists, "rviz")
    process.send(signal.SIGINT)
    assert process.status() == 0
    assert f"__ns:=/{team.namespace}" in (tmp_path / "rviz.txt").read_text().split()
    assert "did you mean" not in process.output
    run = StoredRun(tmp_path / "run")
    assert (run.state.seed, run.scenario.learning.episodes) == (7, 9999)


def test_an_include_leaves_its_defaults_to_no_other(new_team, workspace, tmp_path):
    team = new_team()
    quick = {"nodes": "clock", "timeout": 1, "report": False}
    process = launch_parent(
        team,
        workspace,
        include("formation10", namespace=f"{team.namespace}/a", out="a", **quick),
        include("hardware", namespace=f"{team.namespace}/b", out="b"),
        '<arg name="rate" default="mine"/><log message="rate is $(var rate)"/>',
    )
    process.status()
    names = [StoredRun(tmp_path / out).scenario.name for out in "ab"]
    assert names == ["formation10", "turtlebot4x"]
    assert "rate is mine" in process.output


@pytest.mark.parametrize(
    ("second", "cause"), [({}, "two teams have the out"), ({"method": "critik"}, "critic")]
)
def test_a_refused_team_leaves_nothing_behind(new_team, workspace, tmp_path, second, cause):
    team = new_team()
    process = launch_parent(
        team,
        workspace,
        own_process(tmp_path),
        include("formation", namespace=f"{team.namespace}/a", out="a", **SMALL),
        include("formation", namespace=team.namespace, **second),
    )
    assert process.status() == 1
    assert cause in process.output
    assert "zo_clock" not in process.output
    assert not (tmp_path / "a").exists()
    with pytest.raises(ProcessLookupError):
        process.send(0)


def test_a_file_with_nothing_for_the_team_is_named_unless_it_is_a_parents(
    new_team, workspace, tmp_path
):
    (tmp_path / "nav2.yaml").write_text("amcl: {ros__parameters: {alpha1: 0.2}}")
    team, words = new_team(), ["params_file:=nav2.yaml", "nodes:=clock", "timeout:=0"]
    direct = launch(team, workspace, "formation.launch.py", *words, "report:=false")
    direct.wait_for("sets nothing for this team")
    parent = tmp_path / "parent.launch.xml"
    parent.write_text(f"<launch>{include('formation', report=False, rviz=False)}</launch>")
    included = ros2_launch(team, workspace, parent, *words, f"namespace:={team.namespace}/b")
    included.wait_for("process started")
    assert "warning" not in included.output


def test_a_users_launch_file_imports_the_description_by_either_name():
    from zo_formation.ros import launching

    assert launching.team_launch_description(scenario=TRIO).get_launch_arguments()


def test_convoy5_learns_and_then_deploys_what_it_learned(new_team, workspace):
    team = new_team()
    arguments = [f"out:={team.folder}", "episodes:=1", "robots_per_process:=5", "report:=false"]
    assert launch(team, workspace, "convoy5.launch.py", *arguments).status() == 0
    learned, deployed = StoredRun(team.folder), StoredRun(team.folder / "deployed")
    assert learned.summary["final_cost"] < learned.summary["initial_cost"]
    assert deployed.summary["episodes"] == 1
    assert (deployed.state.initial_gains[2] == learned.gains[2]).all()


def test_a_trial_needs_its_gains_only_where_the_clock_is(new_team, workspace, tmp_path):
    team, learned = new_team(), train(TRIO, tmp_path / "learned", "--episodes", 30)
    trial = ["trial.launch.py", f"scenario:={TRIO}"]
    robots = launch(team, workspace, *trial, "nodes:=robots", "robots_per_process:=3")
    own = [f"gains:={learned.folder}", "pairs:=2", f"out:={team.folder}", "report:=false"]
    clock = launch(team, workspace, *trial, "nodes:=clock,simulator", *own)
    assert (clock.status(), robots.status()) == (0, 0)
    summary = StoredRun(team.folder).summary
    assert (summary["method"], summary["episodes"]) == ("trial", 4)
    assert summary["saving"] > 0
