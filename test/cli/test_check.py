"""The check command, with its warnings and limits."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from support.learning import ring_document
from zo_formation.cli.main import main
from zo_formation.learning.methods import local_problem
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.scenario import capacity, limits
from zo_formation.scenario.advice import warnings_about
from zo_formation.scenario.loader import load_scenario, parse_scenario, scenario_document

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "reference.json").read_text())
RING = ring_document(1, 1.5, robots=10, learning={"method": "critic"})


def chain(robots, **graph):
    edges = [[i, i + 1] for i in range(1, robots)]
    graph = {"leaders": [1], "cost_edges": edges, "senses": {j: [i] for i, j in edges}, **graph}
    return RING | {"robots": robots, "graph": graph}


@pytest.fixture
def check(tmp_path, capsys):
    def run(scenario, *flags, status=0):
        if isinstance(scenario, dict):
            scenario = json.dumps(scenario).encode()
        if isinstance(scenario, bytes):
            (tmp_path / "team.yaml").write_bytes(scenario)
            scenario = str(tmp_path / "team.yaml")
        assert main(["check", scenario, *flags]) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(("name", "clusters"), [("formation10", 3), ("platoon5", 5)])
def test_json_has_the_reference_graph_and_its_clusters(check, name, clusters):
    facts = json.loads(check(name, "--json").out)
    assert facts["learning_neighbors"] == REFERENCE[name]["learning_neighbors"]
    assert len(facts["clusters"]) == clusters
    assert sorted(i for ids in facts["clusters"] for i in ids) == [*range(1, facts["robots"] + 1)]


@pytest.mark.parametrize("robots", [10, 11, 100, 10_000])
def test_a_ring_fits_a_screen_and_nobody_listens_upstream(check, robots):
    out, err = check(RING | {"robots": robots})
    assert len(out.splitlines()) < 30
    assert max(map(len, out.splitlines())) <= 80
    assert "upstream" not in out
    assert not err


@pytest.mark.parametrize("document", [chain(5), chain(8, hops=2)])
def test_it_says_whom_the_critic_really_hears(check, document):
    assert "further upstream" in check(document).out
    also_hears = json.loads(check(document, "--json").out)["also_hears"]
    problem = parse_scenario(document).problem
    for robot in problem.graphs.robots:
        local = local_problem(problem, robot, "critic")
        assert also_hears.get(str(robot), []) == sorted({*local.hears} - {*local.neighbors})
    assert "upstream" not in check(document | {"learning": {"method": "two_point"}}).out


def test_random_clusters_follow_the_seed(check):
    document = RING | {"learning": {"clusters": "random"}}
    first, again, other = (check(document, "--seed", seed).out for seed in ("7", "007", "8"))
    assert first == again != other


def test_it_starts_without_the_heavy_libraries():
    code = "import sys; from zo_formation.cli.main import main; main(['check', 'formation10']); "
    code += "sys.exit(' '.join({'rclpy', 'matplotlib'} & set(sys.modules)) or 0)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("name", ["formation10", "formation10_noisy", "formation100"])
def test_the_bundled_rings_raise_no_doubt(name):
    assert warnings_about(load_scenario(name)) == []


UNWISE = {
    "No path joins robots 3, 4 to a leader": chain(4, cost_edges=[[1, 2], [3, 4]], senses={}),
    "follow the target separately": chain(2, leaders=[1, 2], cost_edges=[], senses={}),
    "one at a time": chain(5),
    "23 learning neighbours": chain(23, senses={i: [1] for i in range(2, 24)}),
    "the same slot": RING | {"formation": {"radius": 0}},
    "cost.position is 0": RING | {"cost": {"position": 0}},
    "cost.discount": RING | {"cost": {"discount": 0.1}},
    "learning.radius": RING | {"learning": {"method": "one_point", "radius": 1}},
    "learning.guard": RING | {"learning": {"method": "one_point", "guard": False}},
    "ignores step, samples": RING | {"learning": {"step": 0.1, "samples": 5}},
    "plant.sensor_noise": RING | {"plant": {"input_gain": 1, "sensor_noise": 2}},
    "plant.delay_steps": RING | {"plant": {"input_gain": 1, "delay_steps": 40}},
    "does not stabilise robots 1, 2": RING | {"dt": 2},
    "use more steps": RING | {"dt": 0.01},
    "save it as UTF-8": b'{"name": "caf\xe9",' + json.dumps(RING)[1:].encode(),
}


@pytest.mark.parametrize("reason", UNWISE)
def test_a_doubtful_scenario_passes_with_one_warning(check, reason):
    out, err = check(UNWISE[reason], "--json")
    (warning,) = json.loads(out)["warnings"]
    assert reason in warning
    assert err == f"warning: {warning}\n"


@pytest.mark.parametrize("delay", [0, 1, 3])
@pytest.mark.parametrize("gain", [0.5, 4, 9, [[1, 0.3], [-0.3, 1]], [[0.2, 1], [-1, 0.2]]])
def test_the_stability_warning_agrees_with_the_simulator(gain, delay):
    start = {"initial_gain": {"position": 0.1, "velocity": 0.5}, "dt": 0.5, "robots": 1}
    scenario = parse_scenario(RING | start | {"plant": {"input_gain": gain, "delay_steps": delay}})
    simulation = double_integrators(scenario.plant, scenario.dt).begin(0, 0, 1.0)
    feedback = scenario.initial_gains()[1]
    for _ in range(300):
        simulation.step(-simulation.measure() @ feedback.T)
    warned = any("does not stabilise" in warning for warning in warnings_about(scenario))
    assert warned == (abs(simulation.state).max() > 1)


def alias_bomb():
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 10)}]" for n in range(1, 12)]
    return "\n".join(["k0: &k0 x", *levels]).encode()


TOO_LARGE = {
    "robots must be at most": lambda: RING | {"robots": 10**9},
    "episode.steps must be at most": lambda: RING | {"episode": {"steps": 10**9}},
    "robot 1 must hear 10000 robots": lambda: chain(10_000),
    "and the limit is": lambda: chain(3000) | {"learning": {"clusters": [[1]]}},
    "larger than the limit": lambda: b"#" * (limits.MAX_SCENARIO_BYTES + 1),
    "nested deeper": lambda: b"[" * 100_000,
    "aliases": alias_bomb,
    "the critic needs at least 5": lambda: RING | {"episode": {"steps": 4}},
    "use fewer steps": lambda: RING | {"robots": 1000, "episode": {"steps": 100_000}},
    "values": lambda: b"[" + b"1," * (limits.MAX_VALUES + 1) + b"]",
    "robot 1 hears 200": lambda: (
        chain(200, senses={1: [*range(2, 201)]}) | {"episode": {"steps": 1000}}
    ),
    "GB of memory": lambda: chain(900),
}


@pytest.mark.parametrize("reason", TOO_LARGE)
def test_what_is_too_large_is_refused_in_one_line(check, monkeypatch, reason):
    monkeypatch.setattr(capacity, "available_memory", lambda: 4 * 10**9)
    out, err = check(TOO_LARGE[reason](), status=2)
    (line,) = err.splitlines()
    assert "team.yaml: " in line
    assert reason in line
    assert not out


def test_the_count_of_links_has_a_limit(check, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINKS", 39)
    assert "limit of 39 links" in check(RING, status=2).err


def test_a_limit_on_hops_makes_a_long_chain_fit():
    scenario = parse_scenario(chain(3000, hops=1))
    capacity.check_fits(scenario)
    assert max(map(len, scenario.graphs.learning.values())) == 4


def test_a_resolved_team_of_ten_thousand_is_within_the_limits(tmp_path):
    document = scenario_document(parse_scenario(RING | {"robots": 10_000}))
    (tmp_path / "resolved.yaml").write_text(json.dumps(document, indent=2))
    assert scenario_document(load_scenario(tmp_path / "resolved.yaml")) == document
