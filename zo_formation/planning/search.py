"""The cheapest way across a field, by Dijkstra's algorithm.

A metre costs more where room is short, so ways keep to the middle of a door. A first search,
over blocks of cells, finds the band in which the second looks.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from zo_formation.arrays import Array
from zo_formation.planning.field import Field
from zo_formation.planning.walls import in_blocks
from zo_formation.target.motion import Points
from zo_formation.target.occupancy import Mask
from zo_formation.target.paths import Polyline

Cell = tuple[int, int]
Nodes = NDArray[np.int32]

_MOST_BLOCKS, _SMALLEST_BLOCK = 40_000, 4
_BLOCKS_BESIDE_THE_WAY = 1
_SURCHARGE_WITHOUT_ROOM = 3.0
_SHARE_OF_ROOM_KEPT = 0.9


def find_way(field: Field, start: complex, end: complex, comfort: float) -> Polyline | None:
    """Return a way with few corners, or none. Room of more than ``comfort`` saves nothing."""
    room = _room_along(field, start, end)
    if room.min() >= max(min(comfort, room[0], room[-1]) - field.lattice.cell / 5, 0):
        return Polyline(np.array([start, end]))
    first, last, passable = field.cell_of(start), field.cell_of(end), field.room >= 0
    passable[first] = passable[last] = True
    regions, _ = ndimage.label(passable)
    if regions[first] != regions[last]:
        return None
    passable = regions == regions[first]
    size = max(math.ceil(math.sqrt(np.count_nonzero(passable) / _MOST_BLOCKS)), _SMALLEST_BLOCK)
    passable &= _band(field.room, passable, first, last, size, comfort)
    nodes = np.zeros(passable.shape, dtype=np.int32)
    rows, columns = np.nonzero(passable)
    nodes[rows, columns] = np.arange(1, len(rows) + 1)
    places, prices = columns + 1j * rows, _price(field.room[rows, columns], comfort)
    way = _cheapest(nodes[:, None, :, None], places, prices, nodes[first], nodes[last])
    points = np.concatenate([[start], field.lattice.points(way[1:-1]), [end]])
    return Polyline(_straightened(field, points, comfort))


def _price(room: Array, comfort: float) -> Array:
    prices: Array = 1 + _SURCHARGE_WITHOUT_ROOM * (1 - room / comfort).clip(0, 1) ** 2
    return prices


def _band(room: Array, passable: Mask, first: Cell, last: Cell, size: int, comfort: float) -> Mask:
    """Return the cells near the cheapest way over blocks.

    Each connected piece of a block is a node, so this way never crosses a wall, however thin.
    """
    apart = np.pad(in_blocks(passable, size, False), [(0, 0), (0, 1), (0, 0), (0, 1)])
    pieces, count = ndimage.label(apart.reshape(len(apart) * (size + 1), -1))
    nodes = pieces.reshape(apart.shape)[:, :size, :, :size]
    blocks = np.zeros(count + 1, dtype=np.int32)
    numbers = np.arange(len(nodes) * nodes.shape[2]).reshape(len(nodes), 1, -1, 1)
    blocks[nodes] = numbers
    rows, columns = np.divmod(blocks[1:], nodes.shape[2])
    most_room = in_blocks(room, size, 0.0).max(axis=1).max(axis=2)
    start, end = (
        nodes[(*divmod(row, size), *divmod(column, size))] for row, column in (first, last)
    )
    way = _cheapest(
        nodes, columns + 1j * rows, _price(most_room[rows, columns], comfort), start, end
    )
    band = np.zeros(most_room.shape, dtype=bool)
    band[way.imag.astype(int), way.real.astype(int)] = True
    band = ndimage.maximum_filter(band, 2 * _BLOCKS_BESIDE_THE_WAY + 1)
    cells: Mask = band.repeat(size, axis=0).repeat(size, axis=1)[: len(room), : room.shape[1]]
    return cells


def _cheapest(nodes: Nodes, places: Points, prices: Array, start: int, end: int) -> Points:
    """Return the places along the cheapest way between two connected nodes.

    ``nodes`` is laid out by `in_blocks`, and holds each cell's node, counted from 1, or else 0.
    Nodes are joined where their cells meet across the side or the corner of a block.
    """
    meetings = (
        (nodes[:, :, :-1, -1], nodes[:, :, 1:, 0]),
        (nodes[:-1, -1], nodes[1:, 0]),
        (nodes[:-1, -1, :-1, -1], nodes[1:, 0, 1:, 0]),
        (nodes[:-1, -1, 1:, 0], nodes[1:, 0, :-1, -1]),
    )
    pairs = [(a[meet] - 1, b[meet] - 1) for a, b in meetings for meet in [(a > 0) & (b > 0)]]
    tails, heads = np.concatenate(pairs, axis=1)
    graph = sparse.csr_matrix((np.ones(len(tails)), (tails, heads)), shape=(len(places),) * 2)
    tails, heads = graph.nonzero()  # Each pair once.
    graph.data = np.abs(places[tails] - places[heads]) * (prices[tails] + prices[heads]) / 2
    _, nexts = dijkstra(graph, directed=False, indices=end - 1, return_predecessors=True)
    way = [start - 1]
    while way[-1] != end - 1:
        way.append(nexts[way[-1]])
    return places[way]


def _straightened(field: Field, points: Points, comfort: float) -> Points:
    """Drop corners as Douglas and Peucker do, where the chord costs no more and keeps its room."""
    room = field.at(points)
    prices = _price(room, comfort)
    costs = np.append(0.0, np.cumsum(np.abs(np.diff(points)) * (prices[:-1] + prices[1:]) / 2))
    kept, stretches = [0], [(0, len(points) - 1)]
    while stretches:
        i, j = stretches.pop()
        chord, along = points[j] - points[i], _room_along(field, points[i], points[j])
        bulges = np.abs(((points[i:j] - points[i]) * chord.conjugate()).imag)
        is_cheap = abs(chord) * _price(along, comfort).mean() <= costs[j] - costs[i]
        has_room = along.min() >= _SHARE_OF_ROOM_KEPT * min(comfort, room[i : j + 1].min())
        if (is_cheap and has_room) or bulges.max() <= abs(chord) * field.lattice.cell / 4:
            kept.append(j)
        else:
            corner = i + int(bulges.argmax())
            stretches += [(corner, j), (i, corner)]
    return points[kept]


def _room_along(field: Field, start: complex, end: complex) -> Array:
    count = 2 + int(2 * abs(end - start) / field.lattice.cell)
    return field.at(np.linspace(start, end, count, dtype=np.complex128))
