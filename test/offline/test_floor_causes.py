"""One robot of a rehearsed pair has a fault, and its adapter names the cause and its size."""

import re

import pytest
from hardware_causes import mounted

from support.floor import deployed_pair
from zo_formation.plants.diff_drive import Floor

pytestmark = pytest.mark.slow

LOCALIZER = {"localizer_noise": 0.025}
STILL = {"target": {"velocity": [0, 0]}}
BRISK = {"target": {"velocity": [0.12, 0]}}


def said(team, robot=2):
    """Return the robot's last halt, or else its warnings. The other robot must have no fault."""
    assert {halt.robot for halt in team.halts} <= {robot}
    return team.halts[-1].cause if team.halts else " ".join(team.adapters[2].warnings().values())


def numbers(pattern, text):
    found = re.search(pattern.replace("#", r"(-?[\d.]*\d)"), text)
    assert found, text
    return [float(number) for number in found.groups()]


@pytest.mark.parametrize("odom", ["odom", "none"])
@pytest.mark.parametrize("mount", [(0.0, 0.05, 0.17), (-0.08, 0.02, -0.3)])
def test_a_mount_is_measured(odom, mount):
    team = deployed_pair(odom=odom, sections=BRISK, floor=mounted(Floor, 2, mount))
    team.wait(15)
    found = numbers(r"hardware.bases.2.mount: \[#, #, #\]", said(team))
    assert found == pytest.approx(mount, abs=0.04)


def test_a_mount_that_the_scenario_gives_does_no_harm():
    team = deployed_pair(sections=BRISK, keys={"mount": [-0.08, 0.02, -0.3]})
    team.wait(15)
    assert not said(team)
    assert abs(team.true_errors()[:, :2]).max() < 0.02


@pytest.mark.parametrize(
    ("kind", "size", "flaws", "pattern", "tolerance"),
    [
        ("shifted", 0.15, {}, "shifted at once by # m", 0.02),
        ("shifted", 0.15, LOCALIZER, "shifted at once by # m", 0.05),
        ("late", 0.4, {}, "# s behind this adapter's clock", 0.08),
        ("late", 0.6, LOCALIZER, "# s behind this adapter's clock", 0.08),
        ("late", -0.6, LOCALIZER, "# s ahead of this adapter's clock", 0.08),
        ("slow", 0.09, {}, "speed tops out at # m/s", 0.015),
    ],
)
def test_a_fault_is_named_with_its_size(kind, size, flaws, pattern, tolerance):
    mishap = {"robot": 2, "kind": kind, "start": 10, "size": size}
    team = deployed_pair(sections=BRISK, mishap=mishap, **flaws)
    team.wait(25 - team.floor.truth.seconds)
    assert numbers(pattern, said(team)) == pytest.approx([abs(size)], abs=tolerance)


@pytest.mark.parametrize("sections", [STILL, BRISK])
def test_a_robot_that_somebody_else_drives_halts_the_team(sections):
    mishap = {"robot": 2, "kind": "driven", "start": 12, "size": -0.15}
    team = deployed_pair(sections=sections, mishap=mishap)
    team.wait(16 - team.floor.truth.seconds)
    assert "somebody else" in said(team)
    assert team.adapters[1].hold == "robot_2 is disarmed"


@pytest.mark.parametrize("odom", ["odom", "none"])
def test_robots_that_the_tracker_has_swapped_are_not_armed_until_it_is_put_right(monkeypatch, odom):
    team = deployed_pair(odom=odom)
    team.wait(3)
    first, second = (body.sensors for body in team.floor.robots.values())
    for sensors, fix in [(first, second.fix), (second, first.fix)]:
        monkeypatch.setattr(sensors, "fix", fix)
    team.wait(5)
    for robot, adapter in team.adapters.items():
        assert f"swapped it for robot {3 - robot}" in adapter.interlock.arm(team.floor.now)
    monkeypatch.undo()
    team.wait(2)
    team.arm()
    team.wait(5)
    assert not any(adapter.hold for adapter in team.adapters.values())
