"""The real ``ros2 launch``, on a fresh colcon build."""

import importlib.util
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is not installed: the ROS wheels lack it")

from support.commands import TRIO, assert_as_if_undisturbed, wait_for_a_turn
from zo_formation.runs.folder import StoredRun

pytestmark = pytest.mark.ros


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    if importlib.util.find_spec("colcon_ros") is None:
        pytest.skip("colcon is not installed")
    workspace = tmp_path_factory.mktemp("workspace")
    build = [sys.executable, "-m", "colcon", "build", "--paths", Path(__file__).parents[2]]
    subprocess.run(build, cwd=workspace, check=True, capture_output=True)
    return workspace


def launch(team, workspace, file, *arguments):
    words = ["ros2", "launch", "zo_formation", file, f"namespace:={team.namespace}", "rviz:=false"]
    script = f". {shlex.quote(str(workspace))}/install/setup.bash && exec "
    script += shlex.join([*words, *arguments])
    return team.spawn(["bash", "-c", script], "launch", cwd=team.folder.parent)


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
