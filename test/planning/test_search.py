"""Ways across a field, the memory of obstacles, and the planner's own process."""

import numpy as np
import pytest
from building import START, building_scenario, map_of, wall_with_door
from scipy import ndimage

from zo_formation.planning.berth import berth_of
from zo_formation.planning.field import Field, field_of
from zo_formation.planning.obstacle_memory import ObstacleMemory
from zo_formation.planning.requests import Request
from zo_formation.planning.search import find_way
from zo_formation.planning.walls import Lattice, walls_of
from zo_formation.planning.worker import InlineWorker, ProcessWorker
from zo_formation.scenario.steering_room import envelope_of
from zo_formation.target.motion import Pose

NOTHING = np.zeros(0, dtype=complex)


@pytest.mark.parametrize("seed", range(8))
def test_a_way_is_found_exactly_when_there_is_one(seed):
    rng = np.random.default_rng(seed)
    room = ndimage.gaussian_filter(rng.standard_normal((150, 210)), 4) + 0.01
    field, (regions, _) = Field(room, Lattice(Pose(3j, 1.0), 0.1)), ndimage.label(room >= 0)
    for _ in range(5):
        first, last = rng.choice(np.argwhere(room[1:-1, 1:-1] > 0.05) + 1, 2)
        start, end = field.lattice.points(np.array([first, last]) @ [1j, 1])
        way = find_way(field, start, end, 0.05)
        assert (way is not None) == (regions[tuple(first)] == regions[tuple(last)])
        if way:
            assert field.at(way.at(np.linspace(0, way.length, 500))).min() > -0.005


def test_the_field_agrees_with_the_walls_own_distances():
    walls = walls_of(map_of(wall_with_door(0, 0.5, 0.9), 0.05, Pose(-8.5j, 0.8), (12, 12)), 0.27)
    points = np.random.default_rng(0).uniform([-4, -2.5], [4, 2.5], (400, 2)) @ [1, 1j]
    by_field = (field_of(walls, 0.27, None).at(points) + 0.27).clip(0, 0.6)
    np.testing.assert_allclose(by_field, walls.clearance(points, 0.6), atol=0.025)


def scan(memory, start, seconds, returns_at, mates=NOTHING):
    for now in np.arange(start, start + seconds, 0.2):
        returns = np.array(returns_at(now), dtype=complex)
        memory.take(now, 0j, returns, np.ones(len(returns), dtype=bool), mates)


def test_what_stands_is_remembered_until_it_is_seen_to_be_gone():
    memory = ObstacleMemory(0.3)
    scan(memory, 0, 3, lambda now: [2, 1j + 0.3 * now])
    assert memory.points.tolist() == [2]
    scan(memory, 3, 3, lambda _: [], mates=np.array([1 + 0.1j]))
    assert memory.points.tolist() == [2]
    scan(memory, 6, 1.5, lambda _: [])
    assert not len(memory.points)


def test_the_planners_process_plans_alike_and_is_replaced_if_it_dies():
    scenario = building_scenario()
    envelope, shape = envelope_of(scenario, 0.1), np.array(scenario.slots().offsets)
    request = Request(Pose(START), shape, [Pose(2.5)], shape, NOTHING)
    inline, apart = (
        kind(berth_of(scenario, envelope), envelope) for kind in (InlineWorker, ProcessWorker)
    )
    for worker in (inline, apart):
        worker.load(walls_of(map_of(wall_with_door(0, 0.5, 0.9)), 0.27))
    expected = inline.plan(request).result().rows
    np.testing.assert_array_equal(apart.plan(request).result().rows, expected)
    process, _ = apart._child
    process.kill()
    process.wait()
    assert not apart.plan(request).result().lasts
    np.testing.assert_array_equal(apart.plan(request).result().rows, expected)
    process, pipe = apart._child
    pipe.close()
    assert process.wait(60) == 0
