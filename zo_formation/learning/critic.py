"""The default learner: a Newton step on one robot's gain, from a critic of its local cost."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array, Stream, random_stream
from zo_formation.learning.bellman import Critic, Steps, unknowns
from zo_formation.learning.cost_parts import split_cost
from zo_formation.learning.episode import Cue, Observation, Plan, Snapshot, Status
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.settings import Settings

ROWS = 20
RADIUS = 0.3
ITER = 6
LOG = None


class CriticLearner:
    """Probes, fits, and tries the proposed gain before keeping it."""

    def __init__(self, local: LocalProblem, gain: Array, settings: Settings, seed: int) -> None:
        self._local, self._settings, self._seed = local, settings, seed
        self.gain = gain
        self._parts = split_cost(local)
        self._sensed = local.columns(local.senses)
        most = max(unknowns(len(p.columns), len(gain)) for p in self._parts)
        self._batch = math.ceil(most / ROWS) + 1
        self._radius = RADIUS
        self._calm = 0
        self._begin_turn()

    def _begin_turn(self) -> None:
        self._seen: list[Observation] = []
        self._change: Array | None = None
        self._done = False
        self._tries = 0
        self._needed = self._batch
        self._gained = 0.0

    def plan(self, cue: Cue) -> Plan:
        problem = self._local.problem
        if self._local.robot not in cue.active:
            return Plan(self.gain, self.gain)
        limit = 1e4 * problem.start_std**2 * self.gain.shape[1]
        if self._change is not None:
            return Plan(self.gain + self._change, self.gain, limit)
        if self._done:
            return Plan(self.gain, self.gain)
        rng = random_stream(self._seed, Stream.PROBE, self._local.robot, cue.episode)
        sizes = np.sqrt((self.gain**2).reshape(-1, problem.state_size).mean(axis=0))
        probes = rng.standard_normal((problem.steps, *self.gain.shape))
        probes *= self._radius * np.tile(sizes, len(self._local.senses))
        return Plan(self.gain + probes, self.gain, limit)

    def observe(self, cue: Cue, seen: Observation) -> Status:
        cost, share = self._local.episode_costs(seen)
        if not cost < 1e100:
            return Status(cost, share, failure="the initial gain does not stabilise the team")
        active = self._local.robot in cue.active
        if active and not self._done:
            if self._change is None:
                self._seen.append(seen)
                if len(self._seen) >= self._needed:
                    self._propose()
            else:
                self._judge(seen)
        return Status(cost, share, active and not self._done, self._calm >= 2)

    def _propose(self) -> None:
        local, discount = self._local, self._local.problem.discount
        states = np.array([s.states.reshape(len(s.states), -1) for s in self._seen])
        efforts = np.array([s.efforts for s in self._seen])
        nudges = np.array([s.inputs for s in self._seen]) + states[..., self._sensed] @ self.gain.T
        valid = np.array(
            [np.ones(len(s.states), bool) if s.valid is None else s.valid for s in self._seen]
        )
        sound = valid[:, 1:] & valid[:, :-1]
        self._critics = critics = [
            Critic(
                Steps(states[..., p.columns], nudges, p.stage_costs(states, efforts), sound),
                discount,
            )
            for p in self._parts
        ]
        weighted = states * (valid * discount ** np.arange(states.shape[1]))[..., None]
        sigma = np.tensordot(weighted, states, ((0, 1), (0, 1))) / len(states)
        s = self._sensed
        sig_s = sigma[np.ix_(s, s)]
        grad, hess, errs = 0, 0, 0
        for p, c in zip(self._parts, critics):
            e, h = c.advantage()
            grad = grad + e @ sigma[np.ix_(p.columns, s)]
            errs = errs + c.slope_errors() @ sigma[np.ix_(p.columns, s)]
            hess = hess + h
        r = local.problem.input_weights[local.robot]
        w, v = np.linalg.eigh(hess - r)
        hess = r + v * np.abs(w) @ v.T
        hi, si = np.linalg.inv(hess), np.linalg.pinv(sig_s)
        step = hi @ grad @ si
        signal = float(np.sum(step * grad))
        noise = float(np.sum((hi @ errs @ si) * errs))
        cost = np.mean([local.episode_costs(x)[0] for x in self._seen])
        self._gained = signal / cost
        if LOG is not None:
            LOG.append(
                (
                    local.robot,
                    len(self._seen),
                    signal / cost,
                    noise / signal,
                    max(c.misfit for c in critics),
                )
            )
        if noise > 0.3 * signal and len(self._seen) < 2 * self._batch:
            self._needed = math.ceil(1.5 * self._needed)
            return
        if noise < 1e-3 * signal and ITER:
            self._change = self._refine()
        else:
            self._change = step * max(0.1, 1 - noise / signal)

    def _refine(self) -> Array:
        places = [[p.columns.index(c) for c in self._sensed] for p in self._parts]

        def evaluate(change):
            cost, grad, hess, sig = 0, 0, 0, 0
            for p, c, at in zip(self._parts, self._critics, places):
                wide = np.zeros((len(change), len(p.columns)))
                wide[:, at] = change
                e = c.evaluate(wide)
                cost, grad, hess = (
                    cost + e.cost,
                    grad + e.slope @ e.covariance[:, at],
                    hess + e.curvature,
                )
                sig = sig + e.covariance[np.ix_(at, at)] / len(places)
            ok = cost > 0 and np.linalg.eigvalsh(hess)[0] > 0 and np.linalg.eigvalsh(sig)[0] > 0
            return cost if ok else math.inf, np.linalg.solve(hess, grad) @ np.linalg.inv(sig)

        change = np.zeros_like(self.gain)
        cost, step = evaluate(change)
        for _ in range(ITER):
            new, onward = evaluate(change + step)
            if new < cost:
                change, step, small, cost = change + step, onward, new > cost * (1 - 1e-4), new
                if small:
                    break
            else:
                step = step / 2
        return change

    def _judge(self, seen: Observation) -> None:
        z = seen.states.reshape(len(seen.states), -1)
        discount = self._local.problem.discount
        cost = sum(p.stage_costs(z, seen.efforts) for p in self._parts)
        value = sum(c.value(z[:, p.columns]) for p, c in zip(self._parts, self._critics))
        d = discount ** np.arange(len(z) - 1)
        ratio = (d @ cost[:-1] + d[-1] * discount * abs(value[-1])) / abs(value[0])
        energy = (z**2).sum(axis=1)
        if seen.cut_at is None and ratio < 1.1 and energy[-1] < energy[: len(z) // 2].max():
            self._done = True
            return
        if LOG is not None:
            LOG.append((self._local.robot, "reject", ratio))
        self._tries += 1
        self._change = self._change / 2
        if self._tries == 3:
            self._change, self._done = None, True

    def end_turn(self, cue: Cue) -> None:
        if self._local.robot in cue.active:
            if self._change is not None:
                self.gain = self.gain + self._change
            self._calm = self._calm + 1 if self._gained < 1e-3 or cue.episode > 2000 else 0
        self._critics = []
        self._begin_turn()

    def snapshot(self) -> Snapshot:
        return {"gain": self.gain, "calm": self._calm}

    def restore(self, snapshot: Snapshot) -> None:
        self.gain, self._calm = snapshot["gain"], snapshot["calm"]
