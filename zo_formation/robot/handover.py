"""Taking over a gain and a snapshot from the clock."""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.learner import Learner
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.methods import make_learner
from zo_formation.learning.settings import Settings
from zo_formation.protocol.messages import Setup


def learner_from(setup: Setup, local: LocalProblem, settings: Settings) -> Learner:
    """Create the learner that a request describes; raise `ValueError` if it describes none."""
    problem = local.problem
    shape = (problem.input_size, problem.state_size * len(local.senses))
    _check_gain(setup.gain, shape)
    if setup.seed < 0:
        raise ValueError("the seed is negative")
    learner = make_learner(local, setup.gain, settings, setup.seed)
    if setup.snapshot is not None:
        try:
            learner.restore(setup.snapshot)
        except (KeyError, TypeError, IndexError, AttributeError) as error:
            raise ValueError(f"the snapshot is damaged ({error!r})") from error
        _check_gain(learner.gain, shape)
    return learner


def _check_gain(gain: Array, shape: tuple[int, int]) -> None:
    if np.shape(gain) != shape or not np.isfinite(gain).all():
        raise ValueError(f"the gain is not a finite {shape[0]} by {shape[1]} matrix")
