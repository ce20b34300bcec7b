"""The description of nodes and processes on which the launch files rest."""

from pathlib import Path

import pytest

from zo_formation.bringup.options import Options, parse_options
from zo_formation.errors import InputError
from zo_formation.ros.process.checked import check_config


@pytest.fixture(autouse=True)
def _scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(**arguments):
    return check_config(parse_options(arguments)).processes()


def test_formation10_has_a_process_and_a_namespace_per_robot():
    clock, simulator, visualizer, *robots = plan(namespace="/lab/a", seed="007", out="here")
    assert [p.name for p in (clock, simulator, visualizer)] == [
        "cluster_clock",
        "simulator",
        "visualizer",
    ]
    assert [robot.namespace for robot in robots] == [f"lab/a/robot_{i}" for i in range(1, 11)]
    assert [robot.parameters["robot"] for robot in robots] == list(range(1, 11))
    assert (clock.parameters["seed"], clock.parameters["out"]) == (7, str(Path.cwd() / "here"))
    assert not any(Path.cwd().iterdir())


def test_a_large_team_shares_a_few_processes():
    groups = [p for p in plan(scenario="formation100") if p.executable == "zo_group"]
    assert len(groups) < 24
    assert ",".join(group.parameters["nodes"] for group in groups) == ",".join(
        map(str, range(1, 101))
    )


def test_a_host_can_run_any_subset():
    processes = plan(nodes="Simulator, 2-3,robot_9", network="true")
    assert [p.namespace or p.name for p in processes] == [
        "simulator",
        "robot_2",
        "robot_3",
        "robot_9",
    ]
    assert all(process.arguments == ("--network",) for process in processes)


def test_deploy_without_an_end_runs_in_real_time():
    options = check_config(Options("platoon5", learn=False)).options
    assert options.rate == 2.0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"nodes": "0-3"}, "within robots 1-10"),
        ({"nodes": "clok"}, "clock"),
        ({"seed": "-1"}, "seed"),
        ({"episodes": "0"}, "episodes"),
        ({"episodes": "1e8"}, "ROS stamp"),
        ({"rviz": "maybe"}, "rviz"),
        ({"namespace": "team a"}, "ROS name"),
        ({"method": "centralized"}, "no node has"),
        ({"resume": "true"}, "no run of formation10"),
        ({"scenario": "formation100", "robots_per_process": "1"}, "to 5 or more"),
    ],
)
def test_mistakes_are_found_before_any_node_starts(arguments, cause):
    with pytest.raises(InputError, match=cause):
        plan(**arguments)


def test_teams_that_start_in_one_second_get_a_folder_each(monkeypatch):
    monkeypatch.setattr("time.strftime", lambda _: "20300101-000000")
    teams = [check_config(Options("turtlebot4x")).claimed() for _ in "abc"]
    folders = [Path(team.options.gain_dir).parent for team in teams]
    assert sorted(folders) == sorted(Path("runs").resolve().iterdir())
    assert len(set(folders)) == 3


def test_a_callers_check_that_fails_leaves_no_folder():
    with pytest.raises(InputError, match="to 5 or more"):
        check_config(Options("formation100", robots_per_process=1)).processes()
    assert not any(Path.cwd().iterdir())
