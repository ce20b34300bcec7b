"""Map files, read as Nav2's map_server reads them."""

import numpy as np
import pytest
import yaml
from PIL import Image

from zo_formation.bringup.fingerprint import fingerprint
from zo_formation.cli.main import main
from zo_formation.errors import InputError
from zo_formation.scenario.loader import load_scenario, scenario_document
from zo_formation.scenario.map_file import map_files, read_map_file

PGM = b"P5\n# CREATOR: a saver 0.1 m/pix\n3 2\n255\n" + bytes([0, 205, 254, 128, 100, 255])
KEYS = {"image": "m.pgm", "resolution": 0.1, "origin": [1, 2, 0.5], "negate": 0}
KEYS |= {"occupied_thresh": 0.65, "free_thresh": 0.196, "made_by": "a saver"}


def write(folder, pixels=PGM, **keys):
    (folder / "m.pgm").write_bytes(pixels)
    (folder / "m.yaml").write_text(yaml.safe_dump(KEYS | keys))
    return folder / "m.yaml"


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ({}, [[-1, -1, 0], [100, -1, 0]]),
        ({"negate": True}, [[-1, -1, 100], [0, 100, 100]]),
        ({"mode": "Scale"}, [[67, 91, 0], [100, 0, 0]]),
        ({"mode": "raw", "negate": 1}, [[-1, 100, -1], [0, -1, -1]]),
    ],
)
def test_each_mode_gives_nav2s_cells_with_the_top_row_last(tmp_path, keys, cells):
    grid = read_map_file(write(tmp_path, **keys)).map
    assert grid.cells.tolist() == cells
    assert (grid.resolution, grid.origin) == (0.1, (1 + 2j, 0.5))


@pytest.mark.parametrize(
    "pixels",
    [
        np.array([[[0, 0, 0, 255], [255, 255, 255, 255], [255, 255, 255, 254]]], np.uint8),
        np.array([[0, 65535, 205 * 257]], np.uint16),
    ],
    ids=["alpha", "16 bits"],
)
def test_a_png_is_read_too(tmp_path, pixels):
    Image.fromarray(pixels).save(tmp_path / "m.png")
    assert read_map_file(write(tmp_path, image="m.png")).map.cells.tolist() == [[100, 0, -1]]


def test_a_map_is_written_so_that_it_reads_back(tmp_path):
    grid = read_map_file(write(tmp_path, mode="scale")).map
    grid.cells[0, 0] = -1
    text, image = map_files(grid, "copy.png")
    (tmp_path / "copy.yaml").write_text(text)
    (tmp_path / "copy.png").write_bytes(image)
    assert read_map_file(tmp_path / "copy.yaml").map.is_like(grid)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"pixels": PGM[:-2]}, "m.pgm: it is cut short"),
        ({"pixels": b"P5 5000 5000 255 "}, "a map may have 1 to 16,777,216"),
        ({"pixels": b"P5 50000 50000 255 "}, "more cells than a map may have"),
        ({"image": "other.pgm"}, "other.pgm: there is no such image"),
        ({"resolution": None}, "resolution is missing"),
        ({"resolution": 0}, "resolution must be above 0"),
        ({"origin": [0, 0]}, "give x, y and yaw"),
        ({"mode": "binary"}, "mode must be"),
        ({"free_thresh": 0.9}, "swapped"),
    ],
)
def test_a_broken_map_is_refused_with_the_cause(tmp_path, change, reason):
    with pytest.raises(InputError, match=reason):
        read_map_file(write(tmp_path, **change))


def test_check_finds_the_map_beside_the_scenario_and_warns_of_free_unknowns(tmp_path, capsys):
    plain = load_scenario("convoy5")
    path = tmp_path / "team.yaml"
    path.write_text(
        yaml.safe_dump(scenario_document(plain) | {"map": {"file": "m.yaml"}}, sort_keys=False)
    )
    assert fingerprint(load_scenario(path)) == fingerprint(plain)
    assert main(["check", str(path)]) == 2
    assert f"map.file: {tmp_path / 'm.yaml'}: no such file" in capsys.readouterr().err
    for free_thresh, warns in ((0.25, True), (0.196, False)):
        write(tmp_path, free_thresh=free_thresh)
        assert main(["check", str(path)]) == 0
        assert ("marks unknown space count as free" in capsys.readouterr().err) == warns


@pytest.mark.parametrize(
    ("position", "warned"), [([2.5, 0.5], False), ([0.5, 1.5], True), ([3.5, 0.5], True)]
)
def test_check_warns_of_a_start_in_a_wall_or_off_the_map(tmp_path, capsys, position, warned):
    scenario = {"format": 1, "robots": 1, "graph": {"leaders": [1]}, "plant": {"input_gain": 1}}
    scenario |= {"formation": {"offsets": [[0, 0]]}, "target": {"position": position}}
    scenario["map"] = {"file": write(tmp_path, resolution=1, origin=[0, 0, 0]).name}
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(scenario))
    assert main(["check", str(tmp_path / "s.yaml")]) == 0
    assert ("begins in a wall" in capsys.readouterr().err) == warned
