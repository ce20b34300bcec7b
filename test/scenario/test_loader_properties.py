"""Seeded properties of the loaders: exact round trips, and no error but InputError."""

import dataclasses
import itertools
import json
import struct
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import example, given, settings
from hypothesis import strategies as st

from zo_formation.errors import InputError
from zo_formation.learning.methods import METHODS
from zo_formation.scenario.advice import warnings_about
from zo_formation.scenario.capacity import check_fits
from zo_formation.scenario.gains import gains_document, load_gains, parse_gains
from zo_formation.scenario.loader import load_scenario, parse_scenario, scenario_document

FORMAT1 = Path(__file__).parents[1] / "data" / "format1"
SCENARIO = load_scenario(FORMAT1 / "every_key.yaml")
SCENARIO_BYTES = (FORMAT1 / "every_key.yaml").read_bytes()
GAINS_BYTES = (FORMAT1 / "every_key_gains.json").read_bytes()

reals, positives = st.floats(-1e12, 1e12), st.floats(1e-12, 1e12)
pairs = st.lists(reals, min_size=2, max_size=2)
junk = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 6) | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text("12a", max_size=2), inner),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "input"


@st.composite
def scenarios(draw):
    robots = draw(st.integers(1, 6))
    ids = st.integers(1, robots)
    each = {"min_size": robots, "max_size": robots}
    possible = itertools.combinations(range(1, robots + 1), 2)
    graph = {
        "leaders": draw(st.lists(ids, min_size=1, unique=True)),
        "cost_edges": [[*pair, draw(positives)] for pair in possible if draw(st.booleans())],
        "senses": draw(st.dictionaries(ids, st.lists(ids, unique=True))),
        "hops": draw(st.none() | st.integers(0, 3)),
    }
    gain = positives | st.lists(pairs, min_size=2, max_size=2)
    learning = {
        "method": draw(st.sampled_from(list(METHODS))),
        "step": draw(st.none() | positives),
        "clusters": draw(st.sampled_from(["random", [[i] for i in range(robots, 0, -1)]])),
        "guard": draw(st.booleans()),
    }
    document = {
        "format": 1,
        "robots": robots,
        "dt": draw(positives),
        "formation": draw(
            st.fixed_dictionaries({"radius": positives})
            | st.fixed_dictionaries({"offsets": st.lists(pairs, **each)})
        ),
        "target": {"velocity": draw(pairs)},
        "graph": draw(st.sampled_from([graph, {"pattern": "ring"}])),
        "cost": {"effort": draw(positives), "discount": draw(st.floats(0.01, 1))},
        "initial_gain": {"position": draw(positives), "velocity": draw(positives)},
        "learning": learning,
        "plant": {"input_gain": draw(st.just("graded") | gain | st.lists(gain, **each))},
    }
    return parse_scenario(document)


def bits(value):
    """Make a value comparable to the last bit, so that even 0.0 and -0.0 differ."""
    if dataclasses.is_dataclass(value):
        return [bits(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return struct.pack("d", value) if isinstance(value, float) else repr(value)


def places(tree):
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from places(tree[key])


def spoilt(document, data):
    parent, key = data.draw(st.sampled_from(list(places(document))))
    parent[key] = data.draw(junk)
    return document


def mangled(content, data):
    start = data.draw(st.sampled_from(range(len(content))))
    end = start + data.draw(st.sampled_from([0, 1, 5, len(content)]))
    typed = st.text("\t\n :,-[]{}&*!'\"#?|%0\\", max_size=3).map(str.encode)
    return content[:start] + data.draw(typed | st.binary(max_size=3)) + content[end:]


def assert_usable_or_refused(read):
    try:
        outcome = read()
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert outcome.isprintable()
        assert len(outcome) < 500
    elif isinstance(outcome, dict):
        for robot, initial in SCENARIO.initial_gains().items():
            assert outcome[robot].shape == initial.shape
            assert np.isfinite(outcome[robot]).all()
    else:
        check_fits(outcome)
        assert all(warnings_about(outcome))
        assert all(np.isfinite(block).all() for block in outcome.problem.state_weights.values())
        assert bits(parse_scenario(scenario_document(outcome))) == bits(outcome)


@given(scenario=scenarios(), flow=st.sampled_from([None, False, True]))
def test_a_stored_scenario_comes_back_bit_for_bit(file, scenario, flow):
    file.write_text(yaml.safe_dump(scenario_document(scenario), default_flow_style=flow))
    assert bits(load_scenario(file)) == bits(scenario)
    assert_usable_or_refused(lambda: scenario)


@given(name=st.text())
@example(name="null")
@example(name="007")
@example(name="a: [b] # c\xa0d " * 9)
def test_any_name_comes_back(file, name):
    document = scenario_document(SCENARIO) | {"name": name}
    # PyYAML itself loses U+0085 unless it is escaped.
    file.write_bytes(yaml.safe_dump(document, allow_unicode="\x85" not in name).encode())
    assert load_scenario(file).name == name


@given(scenario=scenarios(), seed=st.integers(0, 99))
def test_gains_come_back_with_senses_in_any_order(file, scenario, seed):
    rng = np.random.default_rng(seed)
    gains = {i: rng.standard_normal(gain.shape) for i, gain in scenario.initial_gains().items()}
    document = gains_document(gains, scenario, episodes=3)
    for entry in document["robots"].values():
        blocks = np.hsplit(np.array(entry["gain"]), len(entry["senses"]))
        order = rng.permutation(len(blocks))
        entry["senses"] = [entry["senses"][k] for k in order]
        entry["gain"] = np.hstack([blocks[k] for k in order]).tolist()
    file.write_text(json.dumps(document))
    loaded = load_gains(file, scenario)
    assert all(bits(loaded[robot]) == bits(gain) for robot, gain in gains.items())


@settings(max_examples=300)
@given(data=st.data())
def test_any_value_in_any_place_is_used_or_refused(data):
    scenario = spoilt(scenario_document(SCENARIO), data)
    assert_usable_or_refused(lambda: parse_scenario(scenario))
    gains = spoilt(json.loads(GAINS_BYTES), data)
    assert_usable_or_refused(lambda: parse_gains(gains, SCENARIO))


@settings(max_examples=300)
@given(data=st.data())
def test_any_damage_to_a_file_is_harmless_or_refused(file, data):
    file.write_bytes(mangled(SCENARIO_BYTES, data))
    assert_usable_or_refused(lambda: load_scenario(file))
    file.write_bytes(mangled(GAINS_BYTES, data))
    assert_usable_or_refused(lambda: load_gains(file, SCENARIO))
