"""What a newcomer types first: the help, the version, and a scenario to start from."""

import re
from pathlib import Path

import pytest

from zo_formation import __version__, load_scenario
from zo_formation.cli.main import main
from zo_formation.scenario.advice import warnings_about

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("robots", [1, 2, 6, 40])
def test_the_new_scenario_raises_no_doubt_even_with_every_key_set(robots):
    assert main(["new", "--robots", str(robots)]) == 0
    scenario, file = load_scenario("team.yaml"), Path("team.yaml")
    assert (scenario.robots, warnings_about(scenario)) == (robots, [])
    file.write_text(re.sub(r"(?m)^( *)# (\w+: )", r"\1\2", file.read_text()))
    full = load_scenario(file)
    assert (full.plant.motor_lag, warnings_about(full)) == (0.2, [])
    assert full.initial_position_gain == scenario.initial_position_gain


def test_the_default_team_raises_no_doubt_and_no_file_is_overwritten(capsys):
    assert main(["new"]) == 0
    assert warnings_about(load_scenario("team.yaml")) == []
    written = Path("team.yaml").read_text()
    assert main(["new", "--robots", "9"]) == main(["new", "absent/team.yaml"]) == 2
    assert "already exists" in capsys.readouterr().err
    assert main(["new", "-"]) == 0
    assert capsys.readouterr().out == written == Path("team.yaml").read_text()


def test_a_bundled_scenario_can_be_copied():
    assert main(["new", "platoon5.yaml", "--from", "platoon5"]) == 0
    assert Path("platoon5.yaml").read_text() == (ROOT / "config" / "platoon5.yaml").read_text()


@pytest.mark.parametrize("words", [["--help"], ["check", "--help"]])
def test_the_help_lists_the_bundled_scenarios(words, capsys):
    with pytest.raises(SystemExit):
        main(words)
    assert {file.stem for file in ROOT.glob("config/*.yaml")} <= set(
        re.findall(r"\w+", capsys.readouterr().out)
    )


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"zo-formation {__version__}\n"
    assert f"<version>{__version__}</version>" in (ROOT / "package.xml").read_text()
    assert f'version="{__version__}"' in (ROOT / "setup.py").read_text()
