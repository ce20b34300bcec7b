"""The ``hardware`` section, the options that go with it, and the robots' own gain files."""

import json
import re

import numpy as np
import pytest
import yaml

from support.floor import floor_document, floor_scenario, tracked
from zo_formation.bringup.options import parse_options
from zo_formation.errors import InputError
from zo_formation.plants.diff_drive import GroundTruth
from zo_formation.robot.own_gain import OwnGain
from zo_formation.ros.process.checked import check_config
from zo_formation.runs.ground_truth import add_ground_truth
from zo_formation.scenario.hardware_advice import hardware_warnings
from zo_formation.scenario.loader import parse_scenario, scenario_document


def bases(**first):
    others = floor_document()["hardware"]["bases"]
    return {"bases": others | {1: others[1] | first}}


def test_a_scenario_without_a_plant_survives_being_written_out():
    flaws = {"simulation": {"loss": 0.1, "mishap": {"robot": 2, "kind": "dead"}}, "drive": "omni"}
    keys = {"pose": "/tf", "base_frame": "a", "mount": [0, 0.1, 0], "scan_mount": [0, 0, 1]}
    first = bases(command_type="TwistStamped", frame="start", scan="none", **keys)
    scenario = floor_scenario(first | flaws, plant=None)
    again = parse_scenario(yaml.safe_load(yaml.safe_dump(scenario_document(scenario))))
    assert again.plant is None
    assert again.hardware == scenario.hardware
    assert again.hardware.bases[0].command_type == "twist_stamped"


@pytest.mark.parametrize(
    ("hardware", "sections", "words"),
    [
        ({"bases": {1: {"start": [0, 0, 0]}}}, {}, "has no robot 2"),
        (bases(start=[0.6, 0.6, 90]), {}, "radians"),
        (bases(start=[2.5, 0, 0]), {}, "outside the arena"),
        (bases(start=[-0.4, 0.6, 0]), {}, "starts of robots 1 and 2"),
        (bases(odom="my odom"), {}, "must be a topic name"),
        (bases(odometry="odom"), {}, "did you mean odom?"),
        ({"arena": [2, 2]}, {}, "beyond the geofence"),
        ({"orbit": 0}, {}, "would leave the arena"),
        ({"max_speed": 0.04}, {}, "never catch up"),
        ({"max_speed": None}, {}, "hardware.max_speed is missing"),
        ({"timeout": 0.1}, {}, "at least 0.2"),
        ({"simulation": {"loss": 10}}, {}, "at most 1"),
        ({"drive": "omni", "reverse": False}, {}, "an omni one has no back"),
        (bases(pose="pose", mount=[5, 0, 0]), {}, "is in metres"),
        (bases(mount=[0.05, 0, 0]), {}, "the body that 'pose' tracks"),
        (bases(scan_mount=[0, 0, 90]), {}, "radians"),
        (bases(base_frame="base_link"), {}, "set 'pose: tf'"),
        (bases(frame="map"), {}, "must be arena or start"),
        ({}, {"dt": 0.25}, "whole periods"),
        ({}, {"formation": {"radius": 0.3}}, "slots of robots 1 and 2"),
    ],
)
def test_a_task_that_does_not_fit_the_floor_is_refused(hardware, sections, words):
    with pytest.raises(InputError, match=re.escape(words)):
        floor_scenario(hardware, **sections)


def test_two_robots_cannot_share_a_topic():
    shared = {i: base | {"cmd_vel": "/cmd_vel"} for i, base in bases()["bases"].items()}
    with pytest.raises(InputError, match="share the topic /cmd_vel"):
        floor_scenario({"bases": shared})


def plan(folder, **options):
    given = {"scenario": "turtlebot4x", "out": folder / "run"} | options
    return {p.executable: p.parameters for p in check_config(parse_options(given)).processes()}


def test_simulated_robots_arm_themselves_and_keep_gains_beside_the_run(tmp_path):
    processes = plan(tmp_path)
    assert processes["zo_base"]["arm"]
    assert all(processes[f"zo_{kind}"]["use_sim_time"] for kind in ("base", "clock", "diff_drive"))
    assert processes["zo_robot"]["gain_dir"] == str(tmp_path / "run" / "robots")
    assert not plan(tmp_path, learn=False)["zo_base"]["use_sim_time"]


def test_nothing_arms_itself_where_real_robots_could_hear(tmp_path):
    for options in ({"network": True}, {"simulate": False}):
        processes = plan(tmp_path, **options)
        assert "zo_diff_drive" not in processes
        assert not processes["zo_base"].get("arm")
    assert not plan(tmp_path, network=True, simulate=True)["zo_base"]["arm"]


def test_one_robots_nodes_can_start_alone(tmp_path):
    processes = plan(tmp_path, network=True, nodes="3")
    assert {name: p["robot"] for name, p in processes.items()} == {"zo_robot": 3, "zo_base": 3}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"network": True, "arm": True}, "armed by hand"),
        ({"simulate": False, "rate": 5}, "rate is for simulated robots"),
        ({"use_sim_time": False, "rate": 5}, "the rate is 1/dt"),
        ({"robots_per_process": 2}, "must be 1"),
        ({"scenario": "formation10", "simulate": False}, "needs a 'hardware' section"),
    ],
)
def test_options_that_cannot_be_are_refused(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        plan(tmp_path, **options)


def test_a_robot_reads_back_its_own_gain_and_no_other(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    scenario, gain = floor_scenario(), np.arange(24.0).reshape(2, 12)
    second, fourth = (OwnGain(scenario, robot, None) for robot in (2, 4))
    second.save(gain, 7)
    assert second.path.is_relative_to(tmp_path)
    np.testing.assert_array_equal(second.load(), gain)
    with pytest.raises(InputError, match=r"robot_4\.json"):
        fourth.load()
    second.path.rename(fourth.path)
    with pytest.raises(InputError, match="no gain for robot 4"):
        fourth.load()


def test_a_missing_own_gain_is_found_before_any_node_starts(tmp_path):
    given = {"scenario": "turtlebot4x", "own_gains": True, "gain_dir": tmp_path}
    scenario = floor_scenario()
    OwnGain(scenario, 2, tmp_path).save(scenario.initial_gains()[2], episodes=1)
    assert check_config(parse_options(given | {"nodes": "2"})).options.own_gains
    with pytest.raises(InputError, match=r"robot 3 has kept no gain .* gain_dir"):
        check_config(parse_options(given | {"nodes": "2-3"}))


def test_resuming_hides_no_collision(tmp_path):
    add_ground_truth(tmp_path, GroundTruth(10.0, -0.1, 0.6, 0.01))
    add_ground_truth(tmp_path, GroundTruth(5.0, 0.4, 0.5, 0.02))
    assert json.loads((tmp_path / "ground_truth.json").read_text()) == {
        "seconds": 15.0,
        "least_gap_between_bodies": -0.1,
        "least_gap_to_edge": 0.5,
        "largest_odometry_error": 0.02,
    }


@pytest.mark.parametrize(
    ("hardware", "words"),
    [
        ({}, []),
        ({"max_speed": 220, "max_turn": 160}, ["mm/s (write 0.22)", "degrees per second"]),
        ({"max_speed": 22}, ["cm/s (write 0.22)"]),
        ({"bases": tracked() | {3: {"start": [-0.6, -0.6, 3]}}}, ["bases 3: wheel odometry alone"]),
    ],
)
def test_other_units_and_wheel_odometry_alone_are_doubted(hardware, words):
    found = hardware_warnings(floor_scenario({"bases": tracked()} | hardware))
    assert all(word in warning for word, warning in zip(words, found, strict=True))
