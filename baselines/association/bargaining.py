"""`bargaining`: the graph policy's built-in layer, with three tuned numbers and no learning.

In each step every user spreads itself over its routes, the more on those that have cost it less so
far. Each station adds up the load, the airtime and the CPU demand that it would get, and each route
is then charged what the user would add to the cost there.
"""

from typing import NamedTuple

import numpy as np

from mecgym import Decision, Instance
from mecgym.association.table import RouteCosts, cap_hopeless_uplinks, route_costs_of
from mecgym.model.routes import AT_STATION, FORWARDED, KINDS, LOCAL, decision_of_routes
from mecgym.model.water_filling import priced_cost
from mecgym.support.jit import kernel, leaf

STEPS, NEAR_CELLS = 64, 4
NEGLIGIBLE = 10.0  # a route that is this far behind a user's best gets no share
LOAD, AIRTIME, DEMAND = 0, 1, 2


class Pace(NamedTuple):
    """How fast users make up their minds."""

    first_stride: float  # the weight of the first step's costs, in units of a mean local cost
    growth: float  # of the stride, from the first step to the last
    forgetting: float  # the percentage of the earlier steps' costs that each step takes off


# What `mecgym bench bargaining` finds on validation slots, for each rule of band sharing.
TUNED = {"senders": Pace(17.67, 27.71, 5.31), "attached": Pace(1.04, 112.21, 24.61)}


class Offers(NamedTuple):
    """Each user's K links: to its best small cells, and to the macro station."""

    stations: np.ndarray  # [N, K]
    alone: np.ndarray  # [N, K, KINDS] a route's cost in an empty network; inf if there is none
    airtime: np.ndarray  # [N, K]
    root: np.ndarray  # [N, K] the square root of the task's cost alone on the small cell's CPU
    demand: np.ndarray  # [N, K] on that CPU. Tasks slow each other by about root × others' demand


def bargaining(instance: Instance) -> Decision:
    """Users answer each other's loads, again and again, and each then takes its best route."""
    return bargain(instance, TUNED[instance.band_sharing])


def bargain(instance: Instance, pace: Pace) -> Decision:
    """The same at another pace."""
    costs, senders_only = route_costs_of(instance), instance.band_sharing == "senders"
    cap_hopeless_uplinks(costs)
    offers = _offers(costs, senders_only)
    strides = pace.first_stride * abs(pace.growth) ** np.linspace(0, 1, STEPS)
    strides /= costs.fixed[:, LOCAL].mean() or 1.0
    regrets = _regrets(
        offers, instance.n_stations, strides, 1 - pace.forgetting / 100, senders_only
    )
    links, kinds = np.divmod(regrets.reshape(len(regrets), -1).argmin(axis=1), KINDS)
    return decision_of_routes(KINDS * offers.stations[np.arange(len(links)), links] + kinds)


@kernel
def _offers(costs: RouteCosts, senders_only: bool) -> Offers:
    n_users, n_cells = len(costs.fixed), len(costs.seats)
    shape = n_users, min(n_cells, NEAR_CELLS) + 1
    stations, alone = np.empty(shape, np.int64), np.full((*shape, KINDS), np.inf)
    airtime, root, demand = np.empty(shape), np.zeros(shape), np.zeros(shape)
    for n in range(n_users):
        _write_nearest(costs.uplink[n, :n_cells], stations[n, :-1])
        stations[n, -1] = n_cells
        for k, m in enumerate(stations[n]):
            airtime[n, k] = costs.uplink[n, m]
            if k == 0 or not senders_only:  # else it is of no account where a local user attaches
                alone[n, k, LOCAL] = costs.fixed[n, KINDS * m + LOCAL]
            alone[n, k, AT_STATION] = costs.fixed[n, KINDS * m + AT_STATION] + airtime[n, k]
            if m < n_cells:
                computing = priced_cost(costs.work[m, n], costs.seats[m], 0.0)
                alone[n, k, AT_STATION] += computing
                alone[n, k, FORWARDED] = costs.fixed[n, KINDS * m + FORWARDED] + airtime[n, k]
                root[n, k] = np.sqrt(computing)
                demand[n, k] = root[n, k] / max(costs.seats[m], 0.5)
    return Offers(stations, alone, airtime, root, demand)


@leaf
def _write_nearest(uplinks: np.ndarray, nearest: np.ndarray) -> None:
    """Fill `nearest` with the indices of the least `uplinks`, in order."""
    for cell in range(len(uplinks)):
        place = min(cell, len(nearest))
        while place and uplinks[nearest[place - 1]] > uplinks[cell]:
            if place < len(nearest):
                nearest[place] = nearest[place - 1]
            place -= 1
        if place < len(nearest):
            nearest[place] = cell


@kernel
def _regrets(
    offers: Offers, n_stations: int, strides: np.ndarray, memory: float, senders_only: bool
) -> np.ndarray:
    """Each route's weighted sum of costs over all steps, [N, K, KINDS]."""
    stations, alone, airtime, root, demand = offers
    regrets, shares = alone * strides[0], np.empty(alone.shape)
    sums, idle_load = np.empty((n_stations, 3)), 0.0 if senders_only else 1.0
    parts = np.empty((*stations.shape, 3))  # each user's part of the sums
    flat_regrets, flat_shares = regrets.reshape(len(alone), -1), shares.reshape(len(alone), -1)
    for stride in strides:
        sums[:] = 0.0
        for n in range(len(stations)):
            _spread(flat_regrets, flat_shares, n)
            for k in range(stations.shape[1]):
                sending = shares[n, k, AT_STATION] + shares[n, k, FORWARDED]
                parts[n, k, LOAD] = sending + idle_load * shares[n, k, LOCAL]
                parts[n, k, AIRTIME] = sending * airtime[n, k]
                parts[n, k, DEMAND] = shares[n, k, AT_STATION] * demand[n, k]
                for term in range(3):
                    sums[stations[n, k], term] += parts[n, k, term]
        for n in range(len(stations)):
            for k in range(stations.shape[1]):
                m = stations[n, k]
                others_airtime = sums[m, AIRTIME] - parts[n, k, AIRTIME]
                band = others_airtime + airtime[n, k] * (sums[m, LOAD] - parts[n, k, LOAD])
                excess = sums[m, DEMAND] - parts[n, k, DEMAND] + demand[n, k] / 2 - root[n, k]
                added = idle_load * others_airtime, band + root[n, k] * max(excess, 0.0), band
                for kind in range(KINDS):
                    cost = alone[n, k, kind] + added[kind]
                    regrets[n, k, kind] = memory * regrets[n, k, kind] + stride * cost
    return regrets


@leaf
def _spread(regrets: np.ndarray, shares: np.ndarray, n: int) -> None:
    """Write the softmax of minus user n's regrets to its shares."""
    least, total = np.inf, 0.0
    for route in range(regrets.shape[1]):
        least = regrets[n, route] if regrets[n, route] < least else least
    for route in range(regrets.shape[1]):
        behind = regrets[n, route] - least
        shares[n, route] = 1.0 if behind == 0 else np.exp(-behind) if behind < NEGLIGIBLE else 0.0
        total += shares[n, route]
    scale = 1 / total
    for route in range(regrets.shape[1]):
        shares[n, route] *= scale
