"""Taking over a gain and a snapshot from the clock."""

from __future__ import annotations

from zo_formation.learning.controller import Law, is_sound
from zo_formation.learning.learner import Learner
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.methods import make_learner
from zo_formation.learning.settings import Settings
from zo_formation.protocol.messages import Setup


def learner_from(setup: Setup, local: LocalProblem, settings: Settings) -> Learner:
    """Create the learner that a request describes; raise `ValueError` if it describes none."""
    _check_gain(setup.gain, local)
    if setup.seed < 0:
        raise ValueError("the seed is negative")
    learner = make_learner(local, setup.gain, settings, setup.seed)
    if setup.snapshot is not None:
        try:
            learner.restore(setup.snapshot)
        except (KeyError, TypeError, IndexError, AttributeError) as error:
            raise ValueError(f"the snapshot is damaged ({error!r})") from error
        _check_gain(learner.gain, local)
    return learner


def _check_gain(law: Law, local: LocalProblem) -> None:
    inputs, states, sensed = local.problem.input_size, local.problem.state_size, len(local.senses)
    if not is_sound(law, inputs, states, sensed):
        raise ValueError(f"the gain is not a finite {inputs} by {states * sensed} matrix")
