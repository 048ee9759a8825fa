"""Splitting a node: by a station's load, then by how many a CPU serves, then by whom it serves."""

import numpy as np

from baselines.association.exact.bound import FORBIDDEN, FORCED, FREE, Node
from mecgym.association.table import RouteCosts


class Brancher:
    """Splits nodes of one slot's search."""

    def __init__(self, costs: RouteCosts) -> None:
        self._work = costs.work
        self._n_users, self._n_stations = costs.uplink.shape
        rows = np.hstack([costs.fixed, costs.uplink, costs.work.T])
        self._twins = np.unique(rows, axis=0, return_inverse=True)[1].ravel()

    def loads_are_fixed(self, node: Node) -> bool:
        loads = node.ranges[: self._n_stations]
        return bool((loads[:, 0] == loads[:, 1]).all())

    def split(self, node: Node, sides: np.ndarray) -> list[Node]:
        """Nodes that cover `node` up to swaps of identical users; none if nothing is left open."""
        if not self.loads_are_fixed(node):
            least, most = node.ranges[: self._n_stations].T
            # The bound charges the least load, so a range hurts by the ratio of its ends.
            m = int(((most - least) / (least + 2)).argmax())
            return self._split_count(node, m, (least[m] + most[m]) // 2)
        for s, (more, fewer) in enumerate(sides.sum(axis=2).T.tolist()):
            least, most = node.ranges[self._n_stations + s]
            if more != fewer and least <= (more + fewer) // 2 < most:
                return self._split_count(node, self._n_stations + s, (more + fewer) // 2)
        free = node.rules == FREE
        for candidates in (free & (sides[0] != sides[1]), free & sides[0], free):
            if candidates.any():
                largest = np.where(candidates, self._work, -1).argmax()
                return self._split_user(node, *divmod(int(largest), self._n_users))
        return []

    def _split_count(self, node: Node, index: int, cut: int) -> list[Node]:
        lower, upper = _copy(node), _copy(node)
        lower.ranges[index, 1], upper.ranges[index, 0] = cut, cut + 1
        for child in (lower, upper):
            least, most = child.ranges[: self._n_stations].T  # views
            np.maximum(least, self._n_users - most.sum() + most, out=least)  # loads sum to N
            np.minimum(most, self._n_users - least.sum() + least, out=most)
        return [lower, upper]

    def _split_user(self, node: Node, s: int, n: int) -> list[Node]:
        forced, forbidden = _copy(node), _copy(node)
        forced.rules[s, n] = FORCED
        # If any twin of n is served, swapping the two gives a solution of the other branch.
        twins = (self._twins == self._twins[n]) & (node.rules == node.rules[:, [n]]).all(axis=0)
        forbidden.rules[s, twins] = FORBIDDEN
        return [forced, forbidden]


def _copy(node: Node) -> Node:
    return Node(*(array.copy() for array in node))
