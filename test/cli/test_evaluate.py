"""The evaluate command, and its verdict on stability."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml

from support.learning import ring_document
from zo_formation.analysis import stability as stability_module
from zo_formation.analysis.judge import Judge
from zo_formation.analysis.stability import stability
from zo_formation.cli.main import main
from zo_formation.scenario.gains import gains_document
from zo_formation.scenario.loader import load_scenario, parse_scenario


def ring(robots=4, position=0.1, velocity=0.5, **plant):
    return ring_document(position, velocity, {"input_gain": 1.0, **plant}, robots=robots)


@pytest.fixture
def evaluate(tmp_path, capsys):
    def run(document, *flags, factor=1.0, status=0):
        scenario = parse_scenario(document)
        gains = {robot: factor * gain for robot, gain in scenario.initial_gains().items()}
        (tmp_path / "gains.json").write_text(json.dumps(gains_document(gains, scenario, 0)))
        (tmp_path / "team.yaml").write_text(yaml.safe_dump(document))
        words = ["evaluate", str(tmp_path / "team.yaml"), "--gains", str(tmp_path / "gains.json")]
        assert main([*words, *flags]) == status
        return "".join(capsys.readouterr())

    return run


def test_stable_gains_get_their_cost_and_excess(evaluate):
    scenario = parse_scenario(ring())
    figures = json.loads(evaluate(ring(), "--json"))
    assert figures["cost"] == pytest.approx(Judge(scenario).cost(scenario.initial_gains()))
    assert figures["excess"] == pytest.approx(figures["cost"] / figures["best_structured_cost"] - 1)
    assert figures["stable"] is True
    assert f"{figures['cost']:.6g}" in evaluate(ring())


@pytest.mark.parametrize("factor", [0.0, -1.0, 10.0, 1e12])
def test_unstable_gains_are_a_result_not_a_failure(evaluate, factor):
    figures = json.loads(evaluate(ring(), "--json", factor=factor))
    assert (figures["stable"], figures["cost"], figures["excess"]) == (False, None, None)
    assert "unstable" in evaluate(ring(), factor=factor)


def test_a_discount_does_not_hide_an_unstable_loop(evaluate):
    figures = json.loads(evaluate(ring() | {"cost": {"discount": 0.5}}, "--json", factor=-0.1))
    assert figures["cost"] > 0
    assert figures["stable"] is False


def test_a_best_cost_that_needs_an_unstable_loop_says_so(evaluate):
    myopic = ring() | {"cost": {"discount": 0.3, "position": 0}}
    assert json.loads(evaluate(myopic, "--json"))["best_structured_stable"] is False
    assert "by an unstable loop" in evaluate(myopic)
    assert "unstable" not in evaluate(ring())


@pytest.mark.parametrize(("delay", "stable"), [(1, True), (3, False)])
def test_a_delay_is_part_of_the_loop(evaluate, delay, stable):
    figures = json.loads(evaluate(ring(delay_steps=delay), "--json"))
    # Each axis obeys z^delay (z - 1)^2 + velocity (z - 1) + position = 0.
    roots = np.roots(np.polyadd([1, -2, 1] + [0] * delay, [0.5, 0.1 - 0.5]))
    assert figures["spectral_radius"] == pytest.approx(np.abs(roots).max())
    assert figures["stable"] is stable
    assert "delay" in figures["stability_basis"]


def test_saturation_limits_the_verdict(evaluate):
    text = evaluate(ring(input_limit=0.5))
    assert "sampled" in text
    assert "no input saturates" in text


def test_without_a_plant_there_is_nothing_to_evaluate_on(evaluate, monkeypatch):
    unknown = replace(parse_scenario(ring()), plant=None)
    monkeypatch.setattr("zo_formation.cli.evaluate.load_scenario", lambda _: unknown)
    assert "no 'plant'" in evaluate(ring(), status=2)


@pytest.mark.parametrize(("largest_block", "tolerance"), [(1200, 1e-9), (0, 1e-3)])
def test_the_radius_matches_the_dense_model(monkeypatch, largest_block, tolerance):
    monkeypatch.setattr(stability_module, "_LARGEST_DENSE_BLOCK", largest_block)
    scenario, rng = load_scenario("platoon5"), np.random.default_rng(1)
    gains = {i: k + rng.normal(0, 0.1, k.shape) for i, k in scenario.initial_gains().items()}
    judge = Judge(scenario)
    verdict = stability(judge.plant, scenario.senses, gains)
    assert verdict.spectral_radius == pytest.approx(judge.model.spectral_radius(gains), tolerance)
    assert ("estimated" in verdict.basis) == (largest_block == 0)
