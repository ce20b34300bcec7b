"""Clusters: sets of robots that may probe at once, because none hears another."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from zo_formation.arrays import Stream, random_stream
from zo_formation.errors import InputError
from zo_formation.learning.graphs import Neighbors, links_of, neighbor_sets

Clusters = tuple[tuple[int, ...], ...]

# Saturation colouring is often the best of the heuristics, but takes quadratic time.
_SATURATION_MAX_ROBOTS = 200


def choose_clusters(learning: Neighbors, rule: str | Clusters, seed: int) -> Clusters:
    """Apply ``rule``: "fewest", "random", or the clusters themselves, which are checked."""
    if rule == "fewest":
        return fewest_clusters(learning)
    if rule == "random":
        return random_clusters(learning, seed)
    if isinstance(rule, str):
        raise InputError(f"clusters must be 'fewest', 'random' or lists of ids, not {rule!r}")
    check_clusters(learning, rule)
    return tuple(tuple(sorted(cluster)) for cluster in rule)


def fewest_clusters(learning: Neighbors) -> Clusters:
    """Colour the graph by several greedy heuristics and keep the best."""
    import networkx as nx  # Slow to import, and robot nodes never need it.

    graph = nx.Graph()
    graph.add_nodes_from(learning)
    graph.add_edges_from(links_of(learning))
    strategies = ["smallest_last", "largest_first"]
    if len(learning) <= _SATURATION_MAX_ROBOTS:
        strategies.append("saturation_largest_first")
    colourings = (nx.greedy_color(graph, strategy) for strategy in strategies)
    colour_of = min(colourings, key=lambda colouring: max(colouring.values()))
    members: dict[int, list[int]] = {}
    for robot in learning:
        members.setdefault(colour_of[robot], []).append(robot)
    return tuple(tuple(cluster) for cluster in members.values())


def random_clusters(learning: Neighbors, seed: int) -> Clusters:
    """Run the paper's procedure: peel off random maximal sets of non-adjacent robots."""
    links = links_of(learning)
    adjacent = neighbor_sets(len(learning), links + [(j, i) for i, j in links])
    rng = random_stream(seed, Stream.CLUSTERS)
    left, clusters = set(learning), []
    while left:
        cluster: list[int] = []
        barred: set[int] = set()
        for robot in rng.permutation(sorted(left)).tolist():
            if robot not in barred:
                cluster.append(robot)
                barred.update(adjacent[robot])
        clusters.append(tuple(sorted(cluster)))
        left.difference_update(cluster)
    return tuple(clusters)


def check_clusters(learning: Neighbors, clusters: Sequence[Sequence[int]]) -> None:
    """Raise `InputError` unless each robot is in one cluster, apart from its neighbours."""
    if not all(clusters):
        raise InputError("a cluster is empty")
    count = Counter(robot for cluster in clusters for robot in cluster)
    for robot in sorted(count.keys() | learning.keys()):
        if robot not in learning:
            raise InputError(f"there is no robot {robot}; ids run from 1 to {len(learning)}")
        if count[robot] != 1:
            raise InputError(f"robot {robot} is in {count[robot]} clusters; put it in exactly one")
    cluster_of = {robot: index for index, cluster in enumerate(clusters) for robot in cluster}
    for i, j in links_of(learning):
        if cluster_of[i] == cluster_of[j]:
            raise InputError(
                f"robots {i} and {j} are learning neighbours, so they cannot share a cluster; "
                "move one, or leave the clusters out to have them found"
            )
