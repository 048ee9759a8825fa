"""What routes and powers cost. Route 0 is local, and 1 + m K + k is station m on sub-channel k."""

import math

import numpy as np

from mecgym.interference.table import Rules, SlotArrays, Table, powers_of, table_at
from mecgym.model.layout import Record, record_type
from mecgym.support.jit import kernel, leaf

LOCAL = 0
LEAST_SINR = 1e-10  # A dead link counts as this in decibels, which would otherwise be infinite.
# What becomes of one user. `sinr` is NaN unless it sends.
OUTCOME = record_type("cost", "latency_s", "energy_j", "offloaded", "sinr")


@kernel
def task_hz(server: Record, load: float) -> float:
    """The frequency of each task, when `load` users are routed to a server."""
    return min(server.top_hz, server.shared_hz / load)


@kernel
def upload_time(user: Record, sinr: float) -> float:
    """The seconds that the whole task takes to send. Over a dead link that is for ever."""
    if user.upload_s == 0:
        return 0.0
    # log is faster than log1p, and as exact for these.
    return user.upload_s / (math.log(1 + sinr) if sinr > 0.01 else math.log1p(sinr))


@kernel
def best_split(
    rules: Rules, user: Record, upload_s: float, power: float, hz: float, kappa: float
) -> tuple[float, float, float, float]:
    """A routed task's cost, seconds and joules, and the share of it that is offloaded."""
    w1, w2, divisible = rules
    away_s = upload_s + user.cycles / hz
    away_j = power * user.max_power_w * upload_s + kappa * user.cycles * hz * hz
    away_cost = w1 * away_s + (w2 * away_j if w2 > 0 else 0.0)  # 0 × ∞ would be NaN.
    if not divisible:
        return away_cost, away_s, away_j, 1.0
    # The cost is linear on both sides of the share at which the two parts end together.
    share = user.local_s / (user.local_s + away_s)
    seconds, joules = share * away_s, share * away_j + (1 - share) * user.local_j
    cost = w1 * seconds + w2 * joules
    if away_cost < min(cost, user.local_cost):
        return away_cost, away_s, away_j, 1.0
    if cost < user.local_cost:  # This is false for NaN, which a dead link gives.
        return cost, seconds, joules, share
    return user.local_cost, user.local_s, user.local_j, 0.0


@kernel
def outcomes_of(table: Table, routes: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Each user's OUTCOME [N]."""
    rules, snrs, users, servers = table
    n_users, n_stations, n_channels = snrs.shape
    stations, channels = np.empty(n_users, np.int64), np.empty(n_users, np.int64)
    loads = np.zeros(n_stations)
    for n in range(n_users):
        stations[n] = channels[n] = -1
        if routes[n] != LOCAL and users[n].upload_s + users[n].cycles > 0:
            stations[n], channels[n] = divmod(routes[n] - 1, n_channels)
            loads[stations[n]] += 1
    outcomes = np.empty(n_users, OUTCOME)
    for n in range(n_users):
        user, outcome, m, k = users[n], outcomes[n], stations[n], channels[n]
        split, sinr = (user.local_cost, user.local_s, user.local_j, 0.0), math.nan
        if m >= 0:
            sinr = powers[n] * snrs[n, m, k] / _unwanted(snrs, channels, powers, n, m)
            hz, kappa = task_hz(servers[m], loads[m]), servers[m].kappa
            split = best_split(rules, user, upload_time(user, sinr), powers[n], hz, kappa)
        outcome.cost, outcome.latency_s, outcome.energy_j, outcome.offloaded = split
        outcome.sinr = sinr if user.upload_s > 0 else math.nan
    return outcomes


@leaf
def _unwanted(snrs: np.ndarray, channels: np.ndarray, powers: np.ndarray, n: int, m: int) -> float:
    """The noise and the interference that user n meets at station m.

    Taking its own signal off the station's total would be faster, but loses a weak interferer.
    """
    k, total = channels[n], 1.0
    for other in range(len(channels)):
        total += (channels[other] == k) * (other != n) * powers[other] * snrs[other, m, k]
    return total


@kernel
def cost_batch(
    arrays: SlotArrays, routes: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each user's cost [B, N], and [3, B]: the latency, the energy and senders' mean SINR in dB."""
    costs, measures = np.empty(routes.shape), np.zeros((3, len(routes)))
    for row in range(len(routes)):
        powers, n_senders = powers_of(shares[row]), 0
        outcomes = outcomes_of(table_at(arrays, row), routes[row], powers)
        for n in range(len(outcomes)):
            costs[row, n] = outcomes[n].cost
            measures[0, row] += outcomes[n].latency_s
            measures[1, row] += outcomes[n].energy_j
            if not math.isnan(outcomes[n].sinr):
                measures[2, row] += 10 * math.log10(max(outcomes[n].sinr, LEAST_SINR))
                n_senders += 1
        measures[2, row] /= max(n_senders, 1)
    return costs, measures
