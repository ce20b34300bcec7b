"""The paper's chain of four agents, solved with the general algorithm.

Neighbours must agree on a point in the plane, but each observes only the noisy squared
distances to its own neighbours. Agents 1 and 3 update together, and then 2 and 4.
"""

import numpy as np

import zo_formation

NEIGHBORS = {1: [2], 2: [1, 3], 3: [2, 4], 4: [3]}
START = {1: [0.0, 0.0], 2: [4.0, 0.0], 3: [4.0, 4.0], 4: [0.0, 4.0]}


def local_cost(agent, points, rng):
    noise = dict(zip(NEIGHBORS, rng.uniform(-0.1, 0.1, (4, 2)), strict=True))
    seen = {j: point + noise[j] for j, point in points.items()}
    return sum(np.sum((seen[agent] - seen[j]) ** 2) for j in NEIGHBORS[agent])


def disagreement(points):
    return sum(np.sum(np.subtract(points[i], points[i + 1]) ** 2) for i in (1, 2, 3))


def main():
    result = zo_formation.minimize(
        local_cost, NEIGHBORS, START, method="one_point", radius=1.0, step=0.002, updates=4000
    )
    print("clusters:", result.clusters)
    print(f"disagreement: {disagreement(START):.2f} -> {disagreement(result.blocks):.2f}")
    return result


if __name__ == "__main__":
    main()
