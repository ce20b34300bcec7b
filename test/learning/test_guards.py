"""What every method does about bad initial gains, runaway probes and harmful updates."""

import numpy as np
import pytest

from support.learning import Run, ring
from zo_formation.learning.critic.estimate import Estimate
from zo_formation.learning.episode import EpisodeCall, Observation, Status
from zo_formation.learning.feedback import Feedback, Meter, Plan
from zo_formation.learning.methods import local_problem
from zo_formation.learning.paper.guard import GAVE_UP, Guarded
from zo_formation.learning.paper.paper_learner import WANDERS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PUBLISHED = {"method": "one_point", "radius": 1.0, "step": 1e-6}


def test_feedback_falls_back_for_the_rest_of_the_episode():
    probes = np.full((3, 1, 1), 5.0)
    feedback = Feedback([Plan(probes, np.ones((1, 1)), limit=4.0)])
    inputs = [feedback.inputs(t, np.array([[x]])).item() for t, x in enumerate([1.0, 3.0, 1.0])]
    assert inputs == [-5.0, -3.0, -1.0]
    assert feedback.cut_at == [1]


def test_metered_probes_follow_the_total_until_the_allowance_is_spent():
    meter = Meter(np.ones((1, 1)), allowance=12.0, start_weight=np.full((1, 1), 2.0))
    feedback = Feedback([Plan(np.zeros((1, 1)), np.ones((1, 1)), np.inf, np.ones((4, 1)), meter)])
    inputs = [feedback.inputs(t, np.array([[x]])).item() for t, x in enumerate([2.0, 4, 2, 1])]
    assert inputs == pytest.approx([1.0, 5**0.5, -2.0, -1.0])
    assert feedback.cut_at == [2]


@pytest.mark.parametrize("factor", [-1.0, 30.0], ids=["uphill", "too far"])
def test_the_critic_does_not_keep_a_bad_step(monkeypatch, factor):
    honest = Estimate.change
    monkeypatch.setattr(Estimate, "change", lambda *given: factor * honest(*given))
    run = Run(ring(), episodes=100)
    assert run.always_stable
    assert run.model.cost(run.gains) < 1.2 * run.model.cost(run.start)


def test_the_published_radius_diverges_only_without_the_guard():
    unguarded = Run(ring(), guard=False, episodes=300, **PUBLISHED)
    assert unguarded.outcome.state == "failed"
    assert "diverged" in unguarded.outcome.reason
    assert all(np.isfinite(gain).all() for gain in unguarded.gains.values())

    guarded = Run(ring(), episodes=300, **PUBLISHED)
    assert guarded.outcome.state == "finished"
    assert guarded.always_stable


@pytest.mark.parametrize("step", [1e-3, 1.0])
def test_a_reckless_step_never_leaves_an_unstable_gain(step):
    run = Run(ring(), method="one_point", radius=0.3, step=step)
    assert run.outcome.reason.endswith((GAVE_UP, WANDERS)), "it cannot know that little is left"
    assert run.always_stable


class Drifter:
    """Raises its gain a little in each of its turns, and reports that as its cost."""

    caution, gain = 1.0, np.ones((2, 4))

    def plan(self, call):
        return Plan(self.gain, self.gain)

    def observe(self, call, seen):
        return Status(self.gain.mean(), 0.0)

    def end_turn(self, call):
        self.gain = self.gain * (1.01 if call.active else 1.0)

    def snapshot(self):
        return {"gain": self.gain}

    def restore(self, snapshot):
        self.gain = snapshot["gain"]


def test_a_slow_climb_in_cost_is_taken_back():
    guarded = Guarded(Drifter(), local_problem(ring().problem, 1, "one_point"))
    calm = Observation(np.zeros((50, 4, 4)), np.zeros((50, 4)), np.zeros((50, 2)))
    kept = []
    for turn in range(1, 125):
        call = EpisodeCall(turn, turn, 0, 0, frozenset([1]), turn)
        guarded.plan(call)
        guarded.observe(call, calm)
        guarded.end_turn(call)
        kept.append(guarded.gain.mean())
    assert kept[0] == 1.0, "an update counts only once it has been tried"
    assert kept[-1] < 0.8 * max(kept)
