"""A lower bound from a price on the server's CPU.

At any price the users decouple: each pays the less of its local cost and its bid, and the sum, less
the price of the whole CPU, is at most the cost of any feasible point. The bound is concave in the
price, and highest where the demand crosses 1.
"""

import math
from typing import NamedTuple

import numpy as np

from mecgym.jit import kernel
from mecgym.partial.table import Table, bid

OPEN = -1


class Node(NamedTuple):
    """A set of all-or-nothing decisions."""

    fixed: np.ndarray  # [N] int8: 0 on the device, 1 on the server, or OPEN
    fewest: int  # users on the server
    most: int


def bound_node(table: Table, node: Node, enough: float) -> tuple[float, np.ndarray]:
    """A bound on the node's costs, and who offloads on either side of the best price [2, N].

    The search ends early once the bound reaches `enough`.
    """
    free = np.flatnonzero(node.fixed == OPEN)
    taken = int(np.count_nonzero(node.fixed == 1))
    fewest, most = max(node.fewest - taken, 0), min(node.most - taken, len(free))
    sides = np.tile(node.fixed == 1, (2, 1)).astype(np.float64)
    if fewest > most:
        return math.inf, sides

    def respond(price: float) -> tuple[float, float, np.ndarray]:
        shares, bids = _bids(table, price)
        losses = (bids - table.local)[free]
        count = min(max(np.count_nonzero(losses < 0), fewest), most)
        chosen = node.fixed == 1
        chosen[free[losses.argsort(kind="stable")[:count]]] = True
        return np.where(chosen, bids, table.local).sum() - price, shares @ chosen, chosen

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
