"""Gains files: what they mean, however they were saved, and what is wrong with them."""

import json
import re
from pathlib import Path

import pytest

from zo_formation.errors import InputError
from zo_formation.scenario.gains import gains_document, load_gains
from zo_formation.scenario.loader import load_scenario

FORMAT1 = Path(__file__).parents[1] / "data" / "format1"
SCENARIO = load_scenario(FORMAT1 / "every_key.yaml")
TEXT = (FORMAT1 / "every_key_gains.json").read_text()


@pytest.fixture
def load(tmp_path):
    def load_saved(content):
        path = tmp_path / "gains.json"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gains_document(load_gains(path, SCENARIO), SCENARIO, episodes=1200)

    return load_saved


SAVED = {
    **{code: TEXT.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le")},
    "CRLF": TEXT.replace("\n", "\r\n"),
    "upper case": TEXT.upper(),
    "quoted numbers": re.sub(r"(?<=[ \[])-?\d[\d.e-]*", r'"\g<0>"', TEXT),
    "0 for 0.0": re.sub(r"\.0\b", "", TEXT),
    "padded ids": TEXT.replace('"2"', '"002"'),
}


@pytest.mark.parametrize("form", SAVED)
def test_format_1_gains_as_people_save_them(load, form):
    assert load(SAVED[form]) == json.loads(TEXT)


def test_a_run_folder_stands_for_its_gains(tmp_path, monkeypatch):
    (tmp_path / "gains.json").write_text(TEXT)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert load_gains("~", SCENARIO)[4][0, 3] == 1e-6


MISTAKES = [
    ('"format": 1', '"format": 2', "reads only format 1"),
    ('"episodes"', '"epsiodes"', "did you mean episodes?"),
    ('"3":', '"1":', "the key '1' is repeated"),
    ('"1":', '"0":', "so add 1 to every id"),
    ('"4":', '"5":', "has a gain for robot 5"),
    ("[3, 4]", "[1, 4]", "robots.4.senses is [1, 4], but the scenario gives [3, 4]"),
    ('"senses": [1], ', "", "robots.1.senses is missing"),
    ("0.7, 0.01", "0.7", "robots.1.gain[1] must have 4 entries, not 3"),
    ("0.7, 0.01", "0,7, 0.01", "decimals take a point"),
    ("0.7, 0.01", "0.7, NaN", "robots.1.gain[1][4] must be finite"),
    ("0.7, 0.01", "0.7, true", "robots.1.gain[1][4] must be a number"),
    ("0.7, 0.01", "0.7, " + "9" * 5000, "robots.1.gain[1][4] must be finite"),
    ("0.7, 0.01", "0.7, 0.01,", "line 5, column"),
    ("{", "// mine\n{", "JSON has no comments"),
    ("1200", "[" * 100_000, "nested"),
    (TEXT[200:], "", "cut short"),
    (TEXT, "", "empty"),
    (TEXT, "format: 1", "expected a gains.json"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[row[2] for row in MISTAKES])
def test_mistakes_name_the_file_the_key_and_the_cause(load, old, new, message):
    with pytest.raises(InputError, match=rf"gains\.json: .*{re.escape(message)}"):
        load(TEXT.replace(old, new, 1))


def test_gains_of_a_smaller_team():
    with pytest.raises(InputError, match=r"no gain for robot 5: .* another graph"):
        load_gains(FORMAT1 / "every_key_gains.json", load_scenario("platoon5"))


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json: no such file"):
        load_gains(tmp_path / "absent.json", SCENARIO)
