"""A lower bound that needs no search, for slots too large to prove.

A station's load is at least its number of senders, so by Cauchy and Schwarz

    load × Σ uplink ≥ (Σ √uplink)² ≥ 2 q Σ √uplink − q²   for every q.

With such a q for each band and a price on each CPU, every user just takes its cheapest route.
"""

import math

import numpy as np

from mecgym.association.table import RouteCosts
from mecgym.model.routes import AT_STATION, KINDS, LOCAL
from mecgym.model.water_filling import share_at, share_cost
from mecgym.support.jit import kernel

ROUNDS = 200


@kernel
def relaxed_bound(costs: RouteCosts) -> float:
    """The best bound met while the multipliers follow the running mean of what users demand."""
    fixed, uplink, work, seats = costs
    n_users, n_stations = uplink.shape
    tolls, prices = np.zeros(n_stations), np.zeros(n_stations)  # q, and each CPU's price
    root_airtime, demand = np.empty(n_stations), np.empty(n_stations)
    best = 0.0
    for step in range(ROUNDS):
        value = 0.0
        for m in range(n_stations):
            value -= tolls[m] ** 2 + prices[m]
            root_airtime[m] = demand[m] = 0.0
        for n in range(n_users):
            cheapest, station, its_root, its_share = np.inf, 0, 0.0, 0.0
            for route in range(fixed.shape[1]):
                m = route // KINDS
                root = math.sqrt(uplink[n, m]) if route % KINDS != LOCAL else 0.0
                cost, share = fixed[n, route] + 2 * tolls[m] * root, 0.0
                if route % KINDS == AT_STATION and m < len(seats) and cost < cheapest:
                    share = share_at(work[m, n], seats[m], prices[m])
                    cost += share_cost(work[m, n], seats[m], share) + prices[m] * share
                if cost < cheapest:
                    cheapest, station, its_root, its_share = cost, m, root, share
            value += cheapest
            root_airtime[station] += its_root
            demand[station] += its_share
        best = max(best, value)
        rate = 2 / (step + 4)
        for m in range(n_stations):
            tolls[m] += rate * (root_airtime[m] - tolls[m])
            if m < len(seats):
                scale = prices[m] + best / n_users / n_stations
                prices[m] = max(prices[m] + 2 * rate * scale * min(demand[m] - 1, 1.0), 0.0)
    return best * (1 - 1e-10)  # rounding must not lift it above the optimum
