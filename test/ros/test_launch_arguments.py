"""What is settled before a node starts. None of this needs ROS."""

import os
from pathlib import Path

import pytest
import yaml

from support.commands import TRIO
from zo_formation import InputError
from zo_formation.bringup.config import load_config
from zo_formation.bringup.options import Options
from zo_formation.ros.process.environment import WAYS_OUT, dds_environment, overridden_settings
from zo_formation.ros.process.launch_arguments import LaunchArguments
from zo_formation.ros.process.rviz import rviz_command

HARDWARE = {"scenario": "turtlebot4x", "simulate": False, "network": True}


@pytest.mark.parametrize(
    ("pushed", "own", "whole"),
    [
        ("", "team", "team"),
        ("/lab", "", "lab"),
        ("/lab", "team", "lab/team"),
        ("/lab", "lab", "lab"),
        ("/lab/left", "/lab", "lab/left"),
        ("/big_lab", "lab", "big_lab/lab"),
    ],
)
def test_a_pushed_namespace_counts_once(pushed, own, whole):
    arguments = LaunchArguments({"ros_namespace": pushed, "namespace": own}, {})
    assert (arguments.options.namespace, arguments.doubts([])) == (whole, [])


def test_a_typo_is_named_and_a_parents_own_arguments_are_not():
    names = ["episods", "seed2", "scenario_a", "use_namespace", "use_rviz", "global_params"]
    (doubt,) = LaunchArguments(dict.fromkeys(names, "1"), {}).doubts([])
    assert "'episods'" in doubt
    assert "'episodes'" in doubt


def test_a_scenario_left_behind_by_another_include_is_named():
    first = LaunchArguments({"scenario": TRIO}, {})
    second = LaunchArguments({"scenario": TRIO}, HARDWARE)
    assert second.doubts([]) == []
    assert "replaces this launch file's turtlebot4x" in second.doubts([first])[0]


def test_a_rehearsal_with_the_hardware_launch_stays_off_the_network():
    assert LaunchArguments({}, HARDWARE).options.network
    assert not LaunchArguments({"simulate": "true"}, HARDWARE).options.network
    assert LaunchArguments({"simulate": "true", "network": "true"}, HARDWARE).options.network


def with_file(tmp_path, sections, **given):
    file = tmp_path / "lab.yaml"
    file.write_text(yaml.safe_dump({n: {"ros__parameters": p} for n, p in sections.items()}))
    return LaunchArguments({"params_file": str(file), "namespace": "lab", **given}, HARDWARE)


def test_a_parameter_file_ranks_between_arguments_and_defaults(tmp_path):
    sections = {
        "/**": {"scenario": TRIO, "rate": 5, "seed": 1, "frame": "x"},
        "/lab/simulator": {"rate": 20.0},
        "/*/robot_7/controller": {"timeout": 3},
        "cluster_clock": {"episodes": 4, "out": ""},
        "/other/cluster_clock": {"episodes": 9},
    }
    arguments = with_file(tmp_path, sections, seed="2")
    options = arguments.options
    assert (options.scenario, options.rate, options.timeout) == (TRIO, 20, 3)
    assert (options.episodes, options.seed, options.out) == (4, 2, None)
    assert arguments.doubts([]) == []


@pytest.mark.parametrize(
    ("sections", "doubt"),
    [
        ({"amcl": {"rate": 1}}, "sets nothing for this team"),
        ({"simulator": {"ratee": 1}}, "did you mean 'rate'"),
        ({"/**": {"network": True}}, "give it directly"),
    ],
)
def test_parameters_without_effect_are_named(tmp_path, sections, doubt):
    assert doubt in with_file(tmp_path, sections).doubts([])[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "cannot read"),
        ("rate: 5", "'rate' is not under a node's name"),
        ("ros__parameters: {rate: 5}", "must be under a node's name"),
        ("a: [", "not a parameter file"),
        ("simulator: {ros__parameters: {rate: fast}}", "rate"),
        (
            "{/**: {ros__parameters: {timeout: 1}}, simulator: {ros__parameters: {timeout: 2}}}",
            "one",
        ),
    ],
)
def test_a_bad_parameter_file_is_refused(tmp_path, text, cause):
    if text:
        (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        LaunchArguments({"params_file": str(tmp_path / "bad.yaml")}, {})


@pytest.mark.parametrize("name", WAYS_OUT)
def test_a_way_to_other_hosts_is_closed_aloud_unless_they_are_wanted(name, monkeypatch):
    monkeypatch.setenv(name, "mine")
    confined = dds_environment(network=False)
    assert confined.get(name) != "mine"
    assert name in overridden_settings(confined)
    assert dds_environment(network=True)[name] == "mine"


def test_a_network_gets_quick_repairs_unless_the_user_has_a_profile(monkeypatch):
    (added,) = dds_environment(network=True).items() - os.environ.items()
    assert Path(added[1]).is_file()
    monkeypatch.setenv("FASTDDS_DEFAULT_PROFILES_FILE", "mine.xml")
    assert dds_environment(network=True) == dict(os.environ)


def test_a_middleware_that_cannot_be_confined_is_refused(monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    with pytest.raises(InputError, match="rmw_zenoh_cpp cannot be kept on this host"):
        dds_environment(network=False)
    assert dds_environment(network=True)["RMW_IMPLEMENTATION"] == "rmw_zenoh_cpp"


def test_rviz_opens_only_where_it_and_a_display_exist(tmp_path, monkeypatch):
    def command(**options):
        return rviz_command(load_config(Options(TRIO, **options)))

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert command() == ([], "rviz2 is not installed, so rviz stays closed")
    (tmp_path / "rviz2").touch(mode=0o755)
    with pytest.raises(InputError, match="no display"):
        command(rviz="true")
    monkeypatch.setenv("DISPLAY", ":0")
    views = [Path(command(learn=learn)[0][2]) for learn in (True, False)]
    assert [view.name for view in views if view.is_file()] == ["formation.rviz", "map.rviz"]
    assert command(rviz="false") == command(nodes="clock") == ([], "")
