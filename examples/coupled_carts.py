"""Multi-agent LQR with coupled dynamics: four carts, each towing the next on a spring.

No cart senses the one behind it. The learners see only rollouts, never A or B.
"""

import numpy as np

import zo_formation

CARTS, DT, SPRING = range(1, 5), 0.2, 0.5


def build_team():
    free = np.array([[1.0, DT], [0.0, 1.0]])
    pull = np.array([[0.0, 0.0], [DT * SPRING, 0.0]])
    towed = CARTS[1:]
    return zo_formation.linear_team(
        a={1: free} | dict.fromkeys(towed, free - pull) | {(i, i - 1): pull for i in towed},
        b={i: [[0.0], [DT / i]] for i in CARTS},
        q={i: np.eye(2) for i in CARTS},
        r=dict.fromkeys(CARTS, 0.1),
        senses={2: [1], 4: [3]},
    )


def main():
    team = build_team()
    start = team.self_gains([[1.0, 2.5]])
    learned = zo_formation.learn(team, start, zo_formation.Settings(episodes=200))
    print("learning neighbours:", team.learning_neighbors)
    costs = [team.exact_cost(gains) for gains in (start, learned.gains, team.best_gains(start))]
    print("cost: {:.1f} at first, {:.1f} learned, {:.1f} at best".format(*costs))
    return costs


if __name__ == "__main__":
    main()
