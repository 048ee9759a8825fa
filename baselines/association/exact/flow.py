"""The cheapest way to put users in classes whose sizes are bounded: a small min-cost flow.

Class m < M holds the users of station m that leave its CPU alone, and class M + s those that small
cell s computes for. Count m < M is station m's load, which includes class M + m; count M + s is the
size of class M + s. Each count has a range, and each user too many or too few costs `big`. That
relaxes the ranges, so the result is a lower bound whatever `big` is.
"""

import numpy as np

from mecgym.support.jit import kernel, leaf

SLACK = 1e-13  # of `big`: a cycle must gain this much an arc, so that rounding cannot loop


@kernel
def count_users(classes: np.ndarray, n_classes: int) -> np.ndarray:
    """The counts that the ranges bound."""
    n_stations = (n_classes + 1) // 2
    counts = np.zeros(n_classes, np.int64)
    for user_class in classes:
        counts[user_class] += 1
        if user_class >= n_stations:
            counts[user_class - n_stations] += 1
    return counts


@leaf
def _excess(count: int, ranges: np.ndarray, index: int) -> int:
    return max(ranges[index, 0] - count, count - ranges[index, 1], 0)


@kernel
def _residual_arcs(
    table: np.ndarray, ranges: np.ndarray, big: float, classes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest arc between each two nodes, and the user that it moves (−1 for none)."""
    n_users, sink = table.shape
    n_stations = (sink + 1) // 2
    arcs, movers = np.full((sink + 1, sink + 1), np.inf), np.full((sink + 1, sink + 1), -1)
    counts = count_users(classes, sink)
    for node in range(sink):
        parent = sink if node < n_stations else node - n_stations
        now = _excess(counts[node], ranges, node)
        arcs[node, parent] = big * (_excess(counts[node] + 1, ranges, node) - now)
        if counts[node] > 0:
            arcs[parent, node] = big * (_excess(counts[node] - 1, ranges, node) - now)
    for n in range(n_users):
        source = classes[n]
        for other in range(sink):
            added = table[n, other] - table[n, source]
            if other != source and added < arcs[source, other]:
                arcs[source, other], movers[source, other] = added, n
    return arcs, movers


@kernel
def _negative_cycle(arcs: np.ndarray, slack: float, before: np.ndarray) -> int:
    """Bellman and Ford's method. Returns a node of a cycle in `before`, or −1."""
    distance = np.zeros(len(arcs))
    node = -1
    for _ in range(len(arcs)):
        node = -1
        for a in range(len(arcs)):
            for b in range(len(arcs)):
                if distance[a] + arcs[a, b] + slack < distance[b]:
                    distance[b], before[b], node = distance[a] + arcs[a, b] + slack, a, b
        if node < 0:
            return node
    for _ in range(len(arcs)):
        node = before[node]
    return node


@kernel
def assign_classes(table: np.ndarray, ranges: np.ndarray, big: float, classes: np.ndarray) -> float:
    """Improve `classes` [N] until it is cheapest for `table` [N, C]; return a bound on its cost."""
    n_users, n_classes = table.shape
    before = np.zeros(n_classes + 1, np.int64)
    while True:
        arcs, movers = _residual_arcs(table, ranges, big, classes)
        node = start = _negative_cycle(arcs, SLACK * big, before)
        if start < 0:
            break
        while True:
            if movers[before[node], node] >= 0:
                classes[movers[before[node], node]] = node
            node = before[node]
            if node == start:
                break
    # Any other assignment is at most 5 arcs a user away, and each may have hidden a slack.
    total = -5 * n_users * SLACK * big
    counts = count_users(classes, n_classes)
    for index in range(n_classes):
        total += big * _excess(counts[index], ranges, index)
    for n in range(n_users):
        total += table[n, classes[n]]
    return total
