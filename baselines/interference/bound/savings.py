"""The most that a user can save on its local cost, as a function of its SINR."""

from typing import NamedTuple

import numpy as np

from mecgym.interference.cost import best_split, task_hz, upload_time
from mecgym.interference.table import LEAST_POWER, Rules, Table
from mecgym.model.layout import Record
from mecgym.support.jit import kernel, leaf


class Savings(NamedTuple):
    """Upper bounds on what each user saves."""

    snrs: np.ndarray  # [K, M, N]
    edges: np.ndarray  # [J + 1] SINRs: 0, and then evenly spaced in decibels
    curves: np.ndarray  # [M, N, J], for any SINR up to `edges[j + 1]`
    alone: np.ndarray  # [K, M, N], without interference


def savings_of(table: Table, n_points: float) -> Savings:
    """A slot's savings, with about `n_points` points on all the curves together."""
    snrs = table.snrs.transpose().copy()
    n_edges = int(np.clip(n_points / snrs[0].size, 16, 4000))
    edges = np.append(0.0, np.geomspace(1e-3, 2 * max(snrs.max(), 1.0), n_edges))
    curves, reached = _curves(table, edges), np.searchsorted(edges, snrs, side="right") - 1
    alone = np.take_along_axis(curves[np.newaxis], reached[..., np.newaxis], axis=3)[..., 0]
    return Savings(snrs, edges, curves, np.ascontiguousarray(alone))


@kernel
def _curves(table: Table, edges: np.ndarray) -> np.ndarray:
    rules, snrs, users, servers = table
    curves = np.empty((len(servers), len(users), len(edges) - 1))
    for n in range(len(users)):
        for m in range(len(servers)):
            user, snr, most = users[n], snrs[n, m].max(), 0.0
            for j in range(len(edges) - 1):
                if edges[j] <= snr:
                    # Between two edges, take the rate of the upper and the power of the lower.
                    upload_s = upload_time(user, edges[j + 1] if snr > 0 else 0.0)
                    power = max(LEAST_POWER, edges[j] / snr) if j else LEAST_POWER
                    cost = _least_cost(rules, user, servers[m], len(users), upload_s, power)
                    most = max(most, user.local_cost - cost)
                curves[m, n, j] = most
    return curves


@leaf
def _least_cost(
    rules: Rules, user: Record, server: Record, most_load: int, upload_s: float, power: float
) -> float:
    """A routed task's cost, however many others share the server."""
    hz, least_hz = task_hz(server, 1), task_hz(server, most_load)
    cost = best_split(rules, user, upload_s, power, hz, server.kappa)[0]
    # A split task may gain from a crowded server, which is slower but takes less energy. At
    # frequency f it saves in proportion to (stake − drain f²) / (seconds + cycles / f).
    stake = user.local_cost - rules.weight_energy * power * user.max_power_w * upload_s
    drain, seconds = rules.weight_energy * server.kappa, user.local_s + upload_s
    if not (rules.divisible and least_hz < hz and stake > 0 and drain > 0):
        return cost
    step = hz
    while step > 1e-4 * hz:  # Newton's method. What it leaves changes the saving by under 1e-15.
        excess = drain * hz * hz * (2 * seconds * hz + 3 * user.cycles) - stake
        step = max(excess / (6 * drain * hz * (seconds * hz + user.cycles)), 0.0)
        hz -= step
    return min(cost, best_split(rules, user, upload_s, power, max(hz, least_hz), server.kappa)[0])
