"""Plane geometry for pictures of a team.

Tracks are laid out as by `plants.tracks.world_tracks`; segments have shape ``(count, 2 ends, 2)``.
"""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array

FAR = 1e30
"""Beyond any picture, but still safe to square."""

_SETTLED = 0.05
_FEWEST_STEPS_SHOWN = 10


def tamed(values: Array) -> Array:
    """Replace what overflowed in a diverging episode with `FAR`."""
    finite: Array = np.nan_to_num(values, nan=FAR).clip(-FAR, FAR)
    return finite


def positions_at(tracks: Array, steps: float | Array) -> Array:
    """Return the positions at fractional steps. The robots move straight from step to step."""
    steps = np.clip(steps, 0, len(tracks) - 1)
    earlier, later = np.floor(steps).astype(int), np.ceil(steps).astype(int)
    share = np.asarray(steps - earlier)[..., None, None]
    positions: Array = tracks[earlier] + share * (tracks[later] - tracks[earlier])
    return positions


def slot_distance(tracks: Array, offsets: Array) -> Array:
    """Return the robots' root mean square distance from their slots, at each step."""
    errors = tracks[..., 1:, :] - tracks[..., :1, :] - offsets
    distance: Array = np.sqrt((errors**2).sum(axis=-1).mean(axis=-1))
    return distance


def last_step_of_interest(episodes: Array, offsets: Array) -> int:
    """Return the step by which all these episodes have settled, or their last."""
    distance = slot_distance(episodes, offsets)
    unsettled = (distance > _SETTLED * distance.max(axis=1, keepdims=True)).any(axis=0)
    settled_at = int(np.flatnonzero(unsettled).max(initial=0)) + 1
    return min(max(settled_at, _FEWEST_STEPS_SHOWN), len(unsettled) - 1)


def spacing_and_outward(slots: Array) -> tuple[float, Array]:
    """Return the usual distance between slots, and for each a direction with room for a label."""
    from scipy.spatial import KDTree  # Slow to import, and needed only once somebody watches.

    if len(slots) == 1:
        return math.inf, np.array([[0.0, 1.0]])
    distances, nearest = KDTree(slots).query(slots, k=[2])
    across = _turned(_unit(slots[nearest[:, 0]] - slots))
    upward_bias = np.array([1e-9, 1e-6]) * np.abs(slots).max()  # Settles the side along a line.
    inward = (across * (slots - slots.mean(axis=0) + upward_bias)).sum(axis=1) < 0
    return float(np.median(distances)), np.where(inward[:, None], -across, across)


def grid_cell(width: float) -> float:
    """Return a round length, of which five to twelve span ``width``."""
    decade = 10.0 ** math.floor(math.log10(width / 5))
    return max(cell for cell in (decade, 2 * decade, 5 * decade) if cell <= width / 5 * (1 + 1e-9))


def grid_points(centre: Array, half_size: Array, cell: float) -> Array:
    """Return the multiples of ``cell`` within a box, relative to its centre."""
    firsts = -half_size + (half_size - centre) % cell
    axes = (np.arange(first, half, cell) for first, half in zip(firsts, half_size, strict=True))
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def segments_of(paths: Array) -> Array:
    """Cut paths, indexed by step first, into segments."""
    return np.stack([paths[:-1], paths[1:]], axis=-2).reshape(-1, 2, 2)


def clipped(segments: Array, half_size: Array) -> Array:
    """Return the parts of segments that lie in a box around the origin."""
    start, run = segments[:, 0], segments[:, 1] - segments[:, 0]
    slope = np.where(np.abs(run) < 1 / FAR, 1 / FAR, run)
    crossings = np.stack([(-half_size - start) / slope, (half_size - start) / slope])
    enters = crossings.min(axis=0).max(axis=1).clip(min=0)
    leaves = crossings.max(axis=0).min(axis=1).clip(max=1)
    kept = (enters < leaves) & run.any(axis=1)
    shares = np.stack([enters, leaves], axis=1)[kept, :, None]
    # Rounding can leave the end of a very long segment outside.
    inside: Array = (start[kept, None] + shares * run[kept, None]).clip(-half_size, half_size)
    return inside


def barbs(tips: Array, headings: Array, length: float) -> Array:
    """Return arrowheads as paths from barb to tip to barb, shape ``(3, arrows, 2)``."""
    back = -length * _unit(headings)
    return np.stack([tips + back + 0.45 * _turned(back), tips, tips + back - 0.45 * _turned(back)])


def arrows(segments: Array, gap: float, head: float) -> Array:
    """Add a head to each segment, ``gap`` short of its end."""
    headings = segments[:, 1] - segments[:, 0]
    heads = barbs(segments[:, 1] - gap * _unit(headings), headings, head)
    return np.concatenate([segments, segments_of(heads)])


def _unit(vectors: Array) -> Array:
    units: Array = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1 / FAR)
    return units


def _turned(vectors: Array) -> Array:
    return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)
