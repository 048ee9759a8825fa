"""A lower bound at any size, from prices that take the stations apart (Dantzig and Wolfe).

Each user offers a *bid* to any station that takes it, in place of the rule that exactly one does,
and each small cell's CPU gets a price in place of its capacity. A station then decides alone: for
each load k it would take the k users that pay best. Any bids and prices give a valid bound, and
Barahona and Anbil's volume algorithm raises it.
"""

import numpy as np

from mecgym.association.oracle.assignment import Assignment, assigned
from mecgym.association.table import RouteCosts
from mecgym.model.routes import AT_STATION, FORWARDED, KINDS, LOCAL
from mecgym.model.water_filling import priced_cost, share_at
from mecgym.support.clock import now_s
from mecgym.support.jit import kernel

EXACT_LOADS = 64  # larger ones are taken in groups, each charged at its least
LEAST_STEPS, MOST_STEPS = 20, 20_000
PATIENCE = 20  # steps without a gain, after which the stride shrinks
BLEND = 0.01, 0.1  # the least and the most weight of the newest slopes in the direction


@kernel
def _best_users(values: np.ndarray, most: int) -> tuple[float, float]:
    """The sum of the `most` least `values`, and the greatest among those."""
    if len(values) > most:
        values = np.partition(values, most - 1)[:most]
    total, greatest = 0.0, -np.inf
    for value in values:
        total, greatest = total + value, max(greatest, value)
    return total, greatest


@kernel
def _station_value(
    costs: RouteCosts, uplink: np.ndarray, m: int, point: np.ndarray, slopes: np.ndarray
) -> float:
    """Station m's least cost − bids. Whom it takes, and their CPU shares, join `slopes`."""
    fixed, _, work, seats = costs
    n_users, is_cell = len(uplink), m < len(seats)
    price = point[n_users + m] if is_cell else 0.0
    # Of those who could gain: each one's value without its upload, and its value if it is local.
    users, remote, idle = np.empty(n_users, np.int64), np.empty(n_users), np.empty(n_users)
    count, idle_total, least_idle = 0, 0.0, 0.0
    for n in range(n_users):
        local, there = fixed[n, KINDS * m + LOCAL] - point[n], fixed[n, KINDS * m + AT_STATION]
        if is_cell and there + uplink[n] < point[n]:
            there += priced_cost(work[m, n], seats[m], price)
        there = min(there, fixed[n, KINDS * m + FORWARDED]) if is_cell else there
        if min(local, there - point[n] + uplink[n]) < 0:
            users[count], remote[count], idle[count] = n, there - point[n], min(local, 0.0)
            idle_total, least_idle = idle_total + idle[count], min(least_idle, local)
            count += 1
    values, senders, n_senders = np.empty(count), np.arange(count), count
    best, best_load, best_most, cut = idle_total, n_users + 1, count, 0.0
    load = 1
    while n_senders and load <= count:
        most, kept, gains = load + load // EXACT_LOADS, 0, 0.0
        for j in range(n_senders):
            sender = senders[j]
            upload = remote[sender] + load * uplink[users[sender]]
            if upload < idle[sender]:
                senders[kept] = sender
                kept, gains = kept + 1, gains + upload
        n_senders = kept
        if gains + max(most * least_idle, idle_total) < best:
            kept = 0
            for i in range(count):
                values[kept] = min(remote[i] + load * uplink[users[i]], idle[i])
                kept += values[kept] < 0
            value, greatest = _best_users(values[:kept], most)
            if value < best:
                best, best_load, best_most, cut = value, load, most, greatest
        load = most + 1
    for i in range(count):
        n = users[i]
        sent = remote[i] + best_load * uplink[n] if best_load <= n_users else 0.0
        if best_most and min(sent, idle[i]) <= cut and min(sent, idle[i]) < 0:
            slopes[n], best_most = slopes[n] - 1, best_most - 1
            if (
                is_cell
                and sent < idle[i]
                and remote[i] < fixed[n, KINDS * m + FORWARDED] - point[n]
            ):
                slopes[n_users + m] += share_at(work[m, n], seats[m], price)
    return best - price


@kernel
def bound_at(costs: RouteCosts, uplinks: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The bound at bids and prices [N + S], and its slopes there. `uplinks` is [M, N]."""
    n_stations, n_users = uplinks.shape
    slopes, total, size = np.empty(len(point)), 0.0, 0.0
    for i in range(len(point)):
        slopes[i] = 1 if i < n_users else -1
        total, size = total + point[i] * (i < n_users), size + abs(point[i])
    for m in range(n_stations):
        total += _station_value(costs, uplinks[m], m, point, slopes)
    return total - 1e-9 * size, slopes  # rounding must not lift it above the optimum


def _first_point(costs: RouteCosts, assignment: Assignment) -> np.ndarray:
    """As bids, what each user adds to the cost where it is; and the CPUs' prices there."""
    routes, users = assignment.routes, np.arange(len(assignment.routes))
    m, kind = np.divmod(routes, KINDS)
    waiting = (assignment.loads[m] - 1) * (costs.uplink[users, m] * (kind != LOCAL))
    bids = costs.fixed[users, routes] + assignment.airtime[m] + waiting
    for n in np.flatnonzero((kind == AT_STATION) & (m < len(costs.seats))):
        bids[n] += priced_cost(costs.work[m[n], n], costs.seats[m[n]], assignment.prices[m[n]])
    return np.concatenate([bids, assignment.prices])


def decomposed_bound(costs: RouteCosts, routes: np.ndarray, time_limit_s: float) -> float:
    """The best bound that is found in the time, from the good solution `routes`."""
    deadline, n_users = now_s() + time_limit_s, len(routes)
    assignment, cost = assigned(costs, routes)
    uplinks, point = np.ascontiguousarray(costs.uplink.T), _first_point(costs, assignment)
    weights = point / (point[:n_users].mean() or 1)  # dear users' bids move in larger steps
    weights[n_users:] = 1
    best, direction = bound_at(costs, uplinks, point)
    stride, failures = 0.1, 0
    for step in range(MOST_STEPS):
        late = step >= LEAST_STEPS and now_s() > deadline
        if late or stride < 1e-5 or best >= cost * (1 - 1e-7):
            break
        free = direction * ((point > 0) | (direction > 0))
        scaled = weights * free
        trial = np.maximum(point + stride * (cost - best) / (free @ scaled or 1) * scaled, 0)
        value, slopes = bound_at(costs, uplinks, trial)
        turn = slopes - direction
        shortest = -(direction @ (weights * turn)) / (turn @ (weights * turn) or 1)
        direction = direction + min(max(shortest, BLEND[0]), BLEND[1]) * turn
        if value > best:
            best, point, failures = value, trial, 0
            stride = min(stride * 1.1, 2) if slopes @ scaled >= 0 else stride
        elif (failures := failures + 1) == PATIENCE:
            stride, failures = stride * 0.66, 0
    return max(best, 0.0)
