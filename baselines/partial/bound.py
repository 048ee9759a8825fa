"""A lower bound from a price on the server's CPU.

At any price the users decouple: each pays the less of its local cost and its bid, and the sum, less
the price of the whole CPU, is at most the cost of any feasible point. The bound is concave in the
price, and highest where the demand crosses 1.
"""

import math
from typing import NamedTuple

import numpy as np

from mecgym.partial.table import Table, bid
from mecgym.support.jit import kernel

OPEN = -1
ALIKE = 0.1  # users whose logarithmic costs and caps round alike at this step form a group


class Node(NamedTuple):
    """A set of all-or-nothing decisions. It is never empty."""

    groups: np.ndarray  # [N] each user's group, from 0 to G − 1
    limits: np.ndarray  # [G + 1, 2] the fewest and most on the server: of each group, then of all
    fixed: np.ndarray  # [N] 0 on the device, 1 on the server, or OPEN


def root_of(table: Table) -> Node:
    """All decisions."""
    traits = np.column_stack([table.local, table.work, table.caps]).clip(1e-300)
    groups = np.unique(np.round(np.log(traits) / ALIKE), axis=0, return_inverse=True)[1]
    limits = np.tile(np.array([0, len(groups)], np.int16), (groups.max() + 2, 1))
    return Node(groups, limits, np.full(len(groups), OPEN, np.int8))


def bound_node(table: Table, node: Node, enough: float) -> tuple[float, np.ndarray]:
    """A bound on the node's costs, and who offloads on either side of the best price [2, N].

    The search ends early once the bound reaches `enough`.
    """

    def respond(price: float) -> tuple[float, float, np.ndarray]:
        shares, bids = _bids(table, price)
        losses = bids - table.local
        chosen = _choose(node, losses, losses.argsort(kind="stable"))
        return np.where(chosen, bids, table.local).sum() - price, shares @ chosen, chosen

    sides = np.empty((2, len(node.fixed)))
    bound, demand, sides[:] = respond(0.0)
    if demand <= 1:
        return bound, sides
    low, high = 0.0, 2 * np.sqrt(table.work).sum() ** 2  # at `high` all users together fit
    price = high
    for _ in range(400):
        value, demand, chosen = respond(price)
        bound, sides[int(demand <= 1)] = max(bound, value), chosen
        low, high = (price, high) if demand > 1 else (low, price)
        # Above the best price the slope is between −1 and 0, so at most high − low is left to gain.
        if bound >= enough or high - low <= 1e-8 * bound:
            break
        price = math.sqrt(low) * math.sqrt(high) if low > 0 else high / 16
    return bound, sides


@kernel
def _bids(table: Table, price: float) -> tuple[np.ndarray, np.ndarray]:
    shares, bids = np.empty(len(table.work)), np.empty(len(table.work))
    for n in range(len(bids)):
        shares[n], bids[n] = bid(table, n, price)
    return shares, bids


@kernel
def _choose(node: Node, losses: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The node's decision of least total loss. The limits are nested, so greedy choice is exact."""
    groups, limits, fixed = node
    chosen, counts = np.zeros(len(order), np.bool_), np.zeros(len(limits), np.int64)
    for stage in range(3):
        for n in order:
            group = groups[n]
            if stage == 0:
                takes = fixed[n] == 1
            elif stage == 1:
                takes = counts[group] < limits[group, 0]
            else:
                room = counts[group] < limits[group, 1] and counts[-1] < limits[-1, 1]
                takes = room and (losses[n] < 0 or counts[-1] < limits[-1, 0])
            if takes and fixed[n] != 0 and not chosen[n]:
                chosen[n] = True
                counts[group] += 1
                counts[-1] += 1
    return chosen
