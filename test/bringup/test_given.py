"""Options from flags, launch arguments and parameter files."""

import pytest
import yaml

from support.commands import TRIO
from zo_formation import InputError
from zo_formation.bringup.given import read_given

HARDWARE = {"scenario": "turtlebot4x", "simulate": False, "network": True}
SEED = "# Réglages\ncluster_clock:\n  ros__parameters:\n    seed: 010\n    out: 007\n"
BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9))
CHAIN = "a0: &a0 {}\n" + "".join(f"a{i + 1}: &a{i + 1} {{b: *a{i}}}\n" for i in range(900))


@pytest.fixture
def with_file(tmp_path):
    def read(content, included=False, **given):
        if isinstance(content, dict):
            content = yaml.safe_dump({n: {"ros__parameters": p} for n, p in content.items()})
        file = tmp_path / "lab.yaml"
        if content is not None:
            file.write_bytes(content if isinstance(content, bytes) else content.encode())
        values = {"params_file": str(file), "namespace": "lab", **given}
        return read_given(values, HARDWARE, included)

    return read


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
    assert read_given({"ros_namespace": pushed, "namespace": own}).options.namespace == whole


def test_a_rehearsal_with_the_hardware_launch_stays_off_the_network():
    assert read_given({}, HARDWARE).options.network
    assert not read_given({"simulate": "true"}, HARDWARE).options.network
    assert read_given({"simulate": "true", "network": "true"}, HARDWARE).options.network


def test_a_parameter_file_ranks_between_arguments_and_defaults(with_file):
    sections = {
        "/**": {"scenario": TRIO, "rate": 5, "seed": 1, "frame": "x", "timeout": 3.0},
        "/lab/simulator": {"rate": 20.0},
        "/*/robot_7/controller": {"timeout": 3},
        "cluster_clock": {"episodes": 4, "out": ""},
        "/other/cluster_clock": {"episodes": 9},
    }
    given = with_file(sections, seed="2")
    options = given.options
    assert (options.scenario, options.rate, options.timeout) == (TRIO, 20, 3)
    assert (options.episodes, options.seed, options.out) == (4, 2, None)
    assert given.params_file.warnings() == []


def test_other_parameters_keep_their_types(with_file):
    others = {"depth": 5, "on": False, "id": "5", "qos": {"ages": [0.5, 1e-3], "kind": "keep"}}
    file = with_file({"simulator": others | {"rate": 2}}).params_file
    assert repr(file.other_parameters("simulator")) == repr(yaml.safe_load(yaml.safe_dump(others)))


@pytest.mark.parametrize(
    "content",
    [
        SEED.encode("cp1252"),
        SEED.encode("utf-16"),
        SEED.replace("\n", "\r\n").encode("utf-8-sig"),
        SEED.replace(" ", "\xa0"),
    ],
)
@pytest.mark.parametrize("included", [False, True])
def test_a_parameter_file_is_read_as_editors_save_it(with_file, content, included):
    options = with_file(content, included).options
    assert (options.seed, options.out) == (10, "007")


@pytest.mark.parametrize(
    ("sections", "warning"),
    [
        ({"amcl": {"rate": 1}}, "sets nothing for this team"),
        ({"simulator": {"ratee": 1}}, "did you mean 'rate'"),
        ({"/**": {"network": True}}, "give it directly"),
    ],
)
def test_parameters_without_effect_are_named(with_file, sections, warning):
    assert warning in with_file(sections).params_file.warnings()[0]


@pytest.mark.parametrize(
    "content",
    [
        "",
        "# simulator: none yet",
        {"controller_server": {"rate": 1}, "/other/simulator": {"rate": 1}},
        "amcl: {ros__parameters: {alpha1: 0.2, alpha1: 0.3}}",
        "camera: {fps: 30}",
    ],
)
def test_a_parents_own_file_passes_quietly(with_file, content):
    given = with_file(content, included=True)
    assert (given.options.rate, given.params_file.warnings()) == (None, [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no such file"),
        (" \n", "empty"),
        ("# to do", "sets no parameters"),
        ("rate: 5", "'rate' is not under a node's name"),
        ("ros__parameters: {rate: 5}", "must be under a node's name"),
        ("a: [", "line 1: not valid YAML"),
        ("simulator: {ros__parameters: {rate: fast}}", "rate"),
        ("simulator: {ros__parameters: {rate: 1, rate: 2}}", "repeated"),
        ("cluster_clock: {ros__parameters: {out: [a, b]}}", "one piece of text"),
        pytest.param(BOMB, "with aliases expanded", id="wide aliases"),
        pytest.param(CHAIN, "nested deeper", id="deep aliases"),
        ({"/**": {"timeout": 1}, "simulator": {"timeout": 2}}, "one timeout"),
    ],
)
def test_a_bad_parameter_file_is_refused(with_file, text, cause):
    with pytest.raises(InputError, match=f"lab.yaml: .*{cause}"):
        with_file(text)
