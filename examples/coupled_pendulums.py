"""A nonlinear simulator that gives no model: three upright pendulums, joined by springs.

It has Gymnasium's ``reset`` and ``step``, but needs no Gymnasium. Each pendulum senses its
neighbours, its motor saturates, and an episode ends early if one falls.
"""

import numpy as np

import zo_formation

COUNT, DT, SPRING, MOST_TORQUE = 3, 0.05, 2.0, 20.0
LENGTHS = np.array([0.8, 1.0, 1.3])
LINKS = np.eye(COUNT, k=1) + np.eye(COUNT, k=-1)


class Pendulums:
    """An observation has a row ``(angle from upright, rate)`` for each; an action, a torque."""

    def reset(self, seed=None):
        self.state = np.random.default_rng(seed).uniform(-0.5, 0.5, (COUNT, 2))
        return self.state, {}

    def step(self, action):
        angle, rate = self.state.T
        springs = SPRING * (LINKS * np.sin(angle - angle[:, None])).sum(axis=1)
        torque = np.clip(action[:, 0], -MOST_TORQUE, MOST_TORQUE) + springs
        rate = rate + DT * (9.81 * np.sin(angle) / LENGTHS + torque / LENGTHS**2)
        self.state = np.column_stack([angle + DT * rate, rate])
        fallen = np.abs(self.state[:, 0]).max() > np.pi / 2
        return self.state, 0.0, fallen, False, {}


def main(method="critic", episodes=300):
    team = zo_formation.external_team(
        Pendulums(),
        q=np.kron(np.eye(COUNT), np.diag([10.0, 1.0])),
        r=0.01 * np.eye(COUNT),
        agents=COUNT,
        senses=LINKS,
        coupled=LINKS,
    )
    start = team.self_gains([20.0, 3.0])
    learned = zo_formation.learn(
        team, start, zo_formation.Settings(method, episodes), progress=True
    )
    costs = [team.sampled_cost(gains, rollouts=50) for gains in (start, learned.gains)]
    print("cost: {:.1f} at first, {:.1f} learned".format(*costs))
    print(team.to_matrix(learned.gains).round(1))
    return costs


if __name__ == "__main__":
    main()
