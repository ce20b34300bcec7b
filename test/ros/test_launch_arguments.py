"""What is settled before a node starts. None of this needs ROS."""

import os
from pathlib import Path

import pytest

from support.commands import TRIO
from zo_formation import InputError
from zo_formation.bringup.config import load_config
from zo_formation.bringup.given import read_given
from zo_formation.bringup.options import Options
from zo_formation.ros.process.environment import WAYS_OUT, dds_environment, overridden_settings
from zo_formation.ros.process.launch_arguments import leftover_arguments, misspelt_arguments
from zo_formation.ros.process.rviz import rviz_command

HARDWARE = {"scenario": "turtlebot4x", "simulate": False, "network": True}


def test_a_typo_is_named_and_a_parents_own_arguments_are_not():
    names = ["episods", "seed2", "scenario_a", "use_namespace", "use_rviz", "global_params"]
    (warning,) = misspelt_arguments([*names, "ros_namespace", "namespace"])
    assert "'episods'" in warning
    assert "'episodes'" in warning


def test_a_scenario_left_behind_by_another_include_is_named():
    first, second = read_given({"scenario": TRIO}), read_given({"scenario": TRIO}, HARDWARE)
    assert not list(leftover_arguments(second, HARDWARE, []))
    (warning,) = leftover_arguments(second, HARDWARE, [first])
    assert "replaces this launch file's turtlebot4x" in warning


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
