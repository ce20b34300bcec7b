"""What a robot's process has loaded by the end of a run."""

import sys

import pytest

pytestmark = [pytest.mark.ros, pytest.mark.slow]

FAMILIES = {"critic": "critic", "local_lqg": "local_model", "two_point": "paper"}
NOT_A_ROBOTS = ("plants", "analysis", "reports", "runs", "offline", "api", "comparison")
LIBRARIES = ("scipy", "networkx", "matplotlib", "tqdm")
LISTING_MODULES = """
import sys
from zo_formation.cli.nodes import main
status = main(sys.argv.pop(1))
print(*sys.modules)
sys.exit(status)
"""


@pytest.mark.parametrize("method", FAMILIES)
def test_a_robot_loads_no_plant_judge_or_report_and_only_its_own_method(new_team, method):
    team = new_team(method=method)
    arguments = team.plan["robot_2"].command()[3:]
    robot = team.spawn([sys.executable, "-c", LISTING_MODULES, *arguments], "robot_2")
    others = ["--nodes", "clock,simulator,1,3", "--method", method, "--no-report"]
    assert team.run(*others, "--episodes", 10).status() == 0
    assert robot.status() == 0

    loaded = set(robot.output.split())
    families = {name for name in FAMILIES.values() if f"zo_formation.learning.{name}" in loaded}
    assert families == {FAMILIES[method]}
    assert not loaded & {*LIBRARIES, *(f"zo_formation.{folder}" for folder in NOT_A_ROBOTS)}
