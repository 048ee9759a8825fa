"""Algorithm 3, the updated transform for partial offloading, with Algorithm 4 as its step.

In the table's units, user n's two products are (1 − x) × local and x × H(share), where H is
`share_cost`. The local frequency of (39) minimises `local` whatever the auxiliaries, so the table
already holds it.
"""

import math

import numpy as np

from mecgym.model.water_filling import share_cost
from mecgym.partial.table import Table, cost_at
from mecgym.support.jit import kernel, leaf

# A factor x or 1 − x below this counts as zero. Its product's constant is c = ZERO / (2 H), so that
# the slack H² c of (30) is the same small part of H in any units.
ZERO = 1e-9
TOLERANCE = 1e-4  # on the change in any x
MAX_ITERATIONS = 100


@kernel
def auxiliary(factor: float, cost: float) -> float:
    """y + c of (17) and (20) for the product factor × cost. It is 0 where there is no cost."""
    return max(factor, ZERO) / (2 * cost) if cost > 0 else 0.0


@kernel
def _stationary_share(pressure: float, stiffness: float) -> tuple[float, float]:
    """The root of R in (33c), and how fast its logarithm falls with that of δ.

    With pressure = δ / (2 v work²) and stiffness = seats³, R = 0 is a quadratic in t = share³:
    stiffness² t² / 2 + (pressure + stiffness / 2) t = 1.
    """
    linear = min(pressure, 1e150) + stiffness / 2
    root = math.sqrt(linear * linear + 2 * stiffness * stiffness)
    return (2 / (linear + root)) ** (1 / 3), (linear - stiffness / 2) / (3 * root)


@leaf
def _clear_server(table: Table, v: np.ndarray, guess: float, shares: np.ndarray) -> float:
    """Write the shares of (39), and return δ of (82), by Newton's method within a bracket."""
    demand = most_weight = 0.0
    for n in range(len(v)):
        shares[n] = table.caps[n] if v[n] > 0 else 0.0
        demand += shares[n]
        most_weight = max(most_weight, 2 * v[n] * table.work[n] * table.work[n])
    if demand <= 1:
        return 0.0
    low, high = 0.0, most_weight * float(len(v)) ** 3  # at `high` no share passes 1 / N
    delta = guess if low < guess < high else high
    for _ in range(200):
        demand = slope = 0.0
        for n in range(len(v)):
            if v[n] > 0:
                pressure = delta / (2 * v[n] * table.work[n] * table.work[n])
                share, elasticity = _stationary_share(pressure, table.seats**3)
                shares[n] = min(share, table.caps[n])
                demand += shares[n]
                slope += share * elasticity if share < table.caps[n] else 0.0
        if abs(demand - 1) <= 1e-7:
            break
        low, high = (delta, high) if demand > 1 else (low, delta)
        delta *= demand ** (demand / slope)
        if not low < delta < high:
            delta = math.sqrt(low) * math.sqrt(high) if low > 0 else high / 16
    for n in range(len(v)):
        shares[n] /= max(demand, 1.0)
    return delta


@leaf
def solve_kkt(
    table: Table, u: np.ndarray, v: np.ndarray, guess: float, x: np.ndarray, shares: np.ndarray
) -> float:
    """Algorithm 4: write the minimiser of (31), and return δ, of which `guess` is an estimate.

    `u` and `v` [N] include their constants.
    """
    for n in range(len(x)):
        if u[n] > 0 and v[n] > 0:
            x[n] = v[n] / (u[n] + v[n])  # the root of D in (33a), which always lies in [0, 1]
        else:
            x[n] = u[n] > 0  # one side is free
    return _clear_server(table, v, guess, shares)


@kernel
def descend(table: Table, history: np.ndarray) -> tuple[np.ndarray, int]:
    """Algorithm 3, from half of every task offloaded and the server split evenly.

    Writes the cost at the start and after each iteration to `history`, for as long as it has room.
    Returns x [N], moved to 0 or 1, and the number of costs written.
    """
    n_users = len(table.local)
    x, shares, u, v = np.empty(n_users), np.empty(n_users), np.empty(n_users), np.empty(n_users)
    for n in range(n_users):
        x[n], shares[n] = 0.5, min(1 / n_users, table.caps[n])
    history[0] = cost_at(table, x, shares)
    before = x.copy()
    count, delta, change = 1, 0.0, 1.0
    while count < len(history) and change > TOLERANCE:
        for n in range(n_users):
            u[n] = auxiliary(1 - x[n], table.local[n])
            v[n] = auxiliary(x[n], share_cost(table.work[n], table.seats, shares[n]))
        delta = solve_kkt(table, u, v, delta, x, shares)
        history[count] = cost_at(table, x, shares)
        count, change = count + 1, 0.0
        for n in range(n_users):
            change, before[n] = max(change, abs(x[n] - before[n])), x[n]
    # At fixed frequencies the cost is linear in x, so its cheaper end costs no more.
    for n in range(n_users):
        x[n] = share_cost(table.work[n], table.seats, shares[n]) < table.local[n]
    return x, count
