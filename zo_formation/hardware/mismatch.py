"""Why two accounts of one robot's motion differ: a choice among small models, by least squares.

Each account is a track of poses. Their steps are compared in the body's frame, so neither origin
matters. Each `Kind` of fault predicts the steps that are seen from those that are expected, with a
few sizes that are fitted. The errors of the steps have the covariance

    C = noise^2 tridiag(-1, 2, -1) + drift diag(way) + calibration^2 x x'

for the noise of each pose, a random walk, and an error of scale in the expected steps ``x``. A
fault is found if it lowers ``e' C^-1 e`` by more than chance would, and leaves little unexplained.
"""

from __future__ import annotations

import cmath
from collections.abc import Collection
from enum import Enum
from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.target.motion import Points

_DELAYS = np.linspace(-0.6, 1.2, 37)
_SHARES_OF_TOP_SPEED, _STEPS_BETWEEN_ONSETS = np.linspace(0.1, 1.0, 31), 5
# In units of the squared error: what chance does not gain, each size's price, and a near tie.
_EVIDENCE, _PRICE_OF_A_SIZE, _TIE = 16.0, 3.0, 6.0
_MOST_LEFT_OVER, _MOST_ERROR_OF_CHANCE = 0.3, 1.5


class Kind(Enum):
    """A way in which the track that is seen can depart from the expected one, and its sizes."""

    MOUNT = "It is another point's of the body: forward, left and yaw."
    JUMP = "It jumps once: along x, along y, and in heading."
    SHARE = "From some time on, it covers other shares of the way and of the angle."
    DELAY = "It comes later, by these seconds."
    LIMIT = "From some time on, its wheels go no faster than this."


class Track(NamedTuple):
    """Poses at times in seconds. The headings are not wrapped."""

    times: Array
    positions: Points
    headings: Array

    def steps(self, times: Array) -> tuple[Points, Array]:
        """Return the ways in the body's frame and the angles between times, along the last axis."""
        positions = np.interp(times, self.times, self.positions)
        headings = np.interp(times, self.times, self.headings)
        return np.diff(positions) * np.exp(-1j * _middles(headings)), np.diff(headings)


class Errors(NamedTuple):
    """What a sound robot's two tracks differ by: the deviations and the rate in ``C``."""

    noise: float
    turn_noise: float
    drift: float
    calibration: float


class Fault(NamedTuple):
    """A kind of fault at its best, which shows in the last ``steps`` steps, from ``since`` on."""

    kind: Kind
    sizes: tuple[float, ...]
    error: float
    since: float
    steps: int


class Mismatch:
    """Two tracks of a robot with this half of a track width, which also turns angles into ways."""

    def __init__(self, expected: Track, seen: Track, errors: Errors, half_track: float) -> None:
        self._expected, self._times, self._lever = expected, seen.times, half_track
        self._headings, self._forward = seen.headings, np.exp(1j * _middles(seen.headings))
        self._ways, self._angles = expected.steps(seen.times)
        self._seen = self._stacked(*seen.steps(seen.times))
        count = len(self._ways)
        noise = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
        drift = np.diag(errors.drift * (np.abs(self._ways) + half_track * np.abs(self._angles)))
        halves = np.split(errors.calibration * self._stacked(self._ways, self._angles), 2)
        self._whiteners = [
            np.linalg.inv(np.linalg.cholesky(deviation**2 * noise + drift + np.outer(x, x.conj())))
            for deviation, x in zip(
                (errors.noise, half_track * errors.turn_noise), halves, strict=True
            )
        ]

    def faults(self, kinds: Collection[Kind]) -> list[Fault]:
        """Return the faults of these kinds that explain the mismatch about equally, best first."""
        error = float(np.sum(np.abs(self._misses(self._ways, self._angles)) ** 2))
        if error < _EVIDENCE:
            return []
        fits = {
            Kind.MOUNT: self._mount,
            Kind.JUMP: self._jump,
            Kind.SHARE: self._share,
            Kind.DELAY: self._delay,
            Kind.LIMIT: self._limit,
        }
        found, freedom = [fits[kind]() for kind in kinds], 3 * len(self._ways)
        scale = max(1.0, min(fault.error for fault in found) / freedom)  # If C is too small.

        def score(fault: Fault) -> float:
            return fault.error / scale + _PRICE_OF_A_SIZE * len(fault.sizes)

        most = max(_MOST_LEFT_OVER * error, _MOST_ERROR_OF_CHANCE * freedom)
        bar = min(error / scale - _EVIDENCE, min(map(score, found)) + _TIE)
        return sorted((f for f in found if score(f) < bar and f.error < most), key=score)

    def _mount(self) -> Fault:
        """A point ``m`` off the axle also moves by ``m`` times the change of the direction."""
        swing = np.diff(np.exp(1j * self._headings)) / self._forward
        effects = self._stacked(np.array([swing, 1j * swing, self._ways, 1j * self._ways]))
        misses, priors = self._misses(self._ways, self._angles), (0.2, 0.2, 2.0, 2.0)
        *_, along, across = self._fitted(Kind.MOUNT, misses, effects[None], priors).sizes
        turned = cmath.rect(1.0, cmath.phase(complex(1 + along, across)))
        misses = self._misses(self._ways * turned, self._angles)
        fault = self._fitted(Kind.MOUNT, misses, effects[None, :2], priors[:2])
        offset = complex(*fault.sizes) / turned
        return fault._replace(sizes=(offset.real, offset.imag, -cmath.phase(turned)))

    def _jump(self) -> Fault:
        once = np.eye(len(self._ways))
        shift = once / self._forward
        effects = [self._stacked(shift), self._stacked(1j * shift), self._stacked(0 * once, once)]
        misses = self._misses(self._ways, self._angles)
        return self._fitted(Kind.JUMP, misses, np.stack(effects, axis=1), (10.0, 10.0, 10.0))

    def _share(self) -> Fault:
        later = np.triu(np.ones((len(self._ways),) * 2))
        effects = self._stacked(later * self._ways), self._stacked(0 * later, later * self._angles)
        misses = self._misses(self._ways, self._angles)
        fault = self._fitted(Kind.SHARE, misses, np.stack(effects, axis=1), (2.0, 2.0))
        return fault._replace(sizes=tuple(1 + size for size in fault.sizes))

    def _delay(self) -> Fault:
        misses = self._misses(*self._expected.steps(self._times - _DELAYS[:, None]))
        return self._nearest(Kind.DELAY, _DELAYS, misses)

    def _limit(self) -> Fault:
        """A driver may limit each wheel, or the speed alone."""
        seconds, swing = np.diff(self._times), self._lever * self._angles
        tops = _SHARES_OF_TOP_SPEED * (np.abs(self._ways) / seconds).max()
        steps = np.arange(len(seconds))
        onsets, tops = (grid.ravel() for grid in np.meshgrid(steps[::_STEPS_BETWEEN_ONSETS], tops))

        def limited(ways: Points) -> Points:
            shares = np.minimum(1, tops[:, None] * seconds / np.abs(ways).clip(1e-12))
            return ways * np.where(steps < onsets[:, None], 1, shares)

        left, right = limited(self._ways - swing), limited(self._ways + swing)
        each = self._misses((left + right) / 2, (right - left).real / (2 * self._lever))
        both = np.concatenate([each, self._misses(limited(self._ways), self._angles)])
        return self._nearest(Kind.LIMIT, np.tile(tops, 2), both)

    def _nearest(self, kind: Kind, sizes: Array, misses: Points) -> Fault:
        errors = np.sum(np.abs(misses) ** 2, axis=-1)
        best = int(errors.argmin())
        return self._fault(kind, [sizes[best]], errors[best], 0)

    def _fitted(
        self, kind: Kind, misses: Points, effects: Points, priors: tuple[float, ...]
    ) -> Fault:
        """Fit each set of effects, of which there is one for each step of onset, or only one.

        The priors are deviations, which keep a size that the motion does not reveal near zero.
        """
        effects = self._whitened(effects)
        normal = (effects.conj() @ effects.swapaxes(1, 2)).real + np.diag(np.power(priors, -2.0))
        pulls = (effects.conj() @ misses).real
        sizes = np.linalg.solve(normal, pulls[..., None])[..., 0]
        errors = np.sum(np.abs(misses) ** 2) - np.sum(sizes * pulls, axis=1)
        onset = int(errors.argmin())
        return self._fault(kind, sizes[onset], errors[onset], onset)

    def _fault(self, kind: Kind, sizes: Collection[float], error: float, onset: int) -> Fault:
        since, steps = float(self._times[onset]), len(self._ways) - onset
        return Fault(kind, tuple(map(float, sizes)), float(error), since, steps)

    def _misses(self, ways: Points, angles: Array) -> Points:
        return self._whitened(self._seen - self._stacked(ways, angles))

    def _stacked(self, ways: Points | Array, angles: Array | float = 0.0) -> Points:
        """Put the ways, in the frame of the seen track, and the angles into one row."""
        halves = np.broadcast_arrays(ways * self._forward, self._lever * angles)
        return np.concatenate(halves, axis=-1)

    def _whitened(self, steps: Points) -> Points:
        halves = zip(np.split(steps, 2, axis=-1), self._whiteners, strict=True)
        return np.concatenate([half @ whitener.T for half, whitener in halves], axis=-1)


def _middles(values: Array) -> Array:
    return (values[..., 1:] + values[..., :-1]) / 2
