"""The exchange pass: move one user on or off the server, or swap two, while that lowers the cost.

Algorithm 3 cannot make such moves. A user that offloads nothing has no CPU, so offloading a little
looks hopeless; one on the server stays while its own cost is lower there, whatever the others lose.
"""

import numpy as np

from mecgym.partial.table import Table, bid, least_cost
from mecgym.support.jit import kernel, leaf

SHORTLIST = 4  # users on each side that are tried first, alone and in pairs
NOBODY = -1  # the other user of a move by one alone
LEAST_GAIN = 1e-9  # relative


@kernel
def _gains(table: Table, x: np.ndarray, price: float) -> np.ndarray:
    """What each user would save by changing sides at `price`, and last a 0 for NOBODY.

    By duality, a move saves at most the sum of its users' gains.
    """
    gains = np.zeros(len(x) + 1)
    for n in range(len(x)):
        gains[n] = (table.local[n] - bid(table, n, price)[1]) * (1 - 2 * x[n])
    return gains


@kernel
def _shortlist(x: np.ndarray, gains: np.ndarray, side: float) -> np.ndarray:
    """NOBODY, then the users on `side` who gain most."""
    users = np.full(SHORTLIST + 1, NOBODY)
    for n in range(len(x)):
        if x[n] == side:
            entrant = n
            for i in range(1, len(users)):
                if entrant != NOBODY and (users[i] == NOBODY or gains[entrant] > gains[users[i]]):
                    users[i], entrant = entrant, users[i]
    return users


@leaf
def _flip(x: np.ndarray, first: int, second: int) -> None:
    for n in (first, second):
        if n != NOBODY:
            x[n] = 1 - x[n]


@kernel
def _improve(table: Table, x: np.ndarray, cost: float, price: float) -> tuple[float, float]:
    """Make the first move that helps, if any, and return the cost and price."""
    gains = _gains(table, x, price)
    joiners, leavers = _shortlist(x, gains, 0.0), _shortlist(x, gains, 1.0)
    n_pairs = len(joiners) * len(leavers)
    for move in range(n_pairs + len(x)):
        if move < n_pairs:
            first, second = joiners[move // len(leavers)], leavers[move % len(leavers)]
        else:
            first, second = move - n_pairs, NOBODY
        if gains[first] + gains[second] > LEAST_GAIN * cost:
            _flip(x, first, second)
            new_cost, new_price = least_cost(table, x)
            if new_cost < cost * (1 - LEAST_GAIN):
                return new_cost, new_price
            _flip(x, first, second)
    return cost, price


@kernel
def exchange(table: Table, x: np.ndarray) -> None:
    """Improve `x` [N] of 0 and 1 in place, until no user can lower the cost alone."""
    cost, price = least_cost(table, x)
    before = np.inf
    while cost < before:
        before = cost
        cost, price = _improve(table, x, cost, price)
