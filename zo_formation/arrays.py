"""Array types and seeded random streams."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

Gains = dict[int, Array]
"""Each robot's gain, with ``u = -gain @ concatenate(error of j for j in senses)``."""


class Stream(IntEnum):
    """What a random draw is for. The values are part of every seeded result."""

    START = 1
    NOISE = 2
    PROBE = 3
    ORDER = 4
    CLUSTERS = 5
    HELD_OUT = 6


def random_stream(seed: int, stream: Stream, *where: int) -> np.random.Generator:
    """Return a generator that depends on its arguments alone, not on earlier draws.

    That keeps results independent of message order, process layout and interruptions.
    """
    return np.random.default_rng([seed, stream, *where])
