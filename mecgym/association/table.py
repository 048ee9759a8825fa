"""`RouteCosts`: a slot's cost as a table over routes, which is all that a solver reads."""

from typing import NamedTuple

import numpy as np

from mecgym.model.device import best_hz, best_power_w
from mecgym.model.effort import computing, sending, uplink_bps, weighted
from mecgym.model.instance import Instance
from mecgym.model.layout import Slot, slot_at
from mecgym.model.routes import AT_STATION, FORWARDED, KINDS, LOCAL
from mecgym.model.water_filling import seats_of
from mecgym.support.jit import kernel, leaf


class RouteCosts(NamedTuple):
    """A slot's cost as a table. With one route a user, the cost is

    Σ fixed[n, route] + Σ over senders load[m] × uplink[n, m] + each small cell's water-filling.
    """

    fixed: np.ndarray  # [N, R] the part that no other user affects
    uplink: np.ndarray  # [N, M] sending the whole task with the whole band; inf at zero gain
    work: np.ndarray  # [S, N] as in `water_filling`
    seats: np.ndarray  # [S] as in `water_filling`


@kernel
def route_costs(slot: Slot) -> RouteCosts:
    """The table of one slot, with every device at its best frequency and power."""
    system, stations, users, gains = slot
    w1, w2 = system.weight_latency, system.weight_energy
    n_cells = len(stations) - 1
    macro = stations[n_cells]
    fixed = np.empty((len(users), KINDS * n_cells + 2))
    uplink = np.empty((len(users), n_cells + 1))
    work, seats = np.empty((n_cells, len(users))), np.empty(n_cells)
    for s in range(n_cells):
        seats[s] = seats_of(w1, w2, stations[s].cpu_hz, stations[s].kappa)
    for n in range(len(users)):
        user = users[n]
        cycles = user.task_bits * user.cycles_per_bit
        local_hz = best_hz(w1, w2, user.kappa, user.cpu_hz)
        local = weighted(system, computing(cycles, local_hz, user.kappa))
        at_macro = weighted(system, computing(cycles, macro.cpu_hz, macro.kappa))
        for m in range(n_cells + 1):
            station = stations[m]
            power_w = best_power_w(w1, w2, gains[n, m] / system.noise_w, user.max_power_w)
            rate_bps = uplink_bps(system, station.bandwidth_hz, gains[n, m], power_w)
            uplink[n, m] = weighted(system, sending(user.task_bits, rate_bps, power_w))
            fixed[n, KINDS * m + LOCAL] = local
            if m < n_cells:
                wire = sending(user.task_bits, station.backhaul_bps, station.backhaul_w)
                fixed[n, KINDS * m + AT_STATION] = 0.0
                fixed[n, KINDS * m + FORWARDED] = weighted(system, wire) + at_macro
                work[m, n] = w1 * cycles / station.cpu_hz
        fixed[n, KINDS * n_cells + AT_STATION] = at_macro
    return RouteCosts(fixed, uplink, work, seats)


@leaf
def plain_route(costs: RouteCosts, n: int, m: int, load: int) -> tuple[float, int]:
    """The cost and the route of user n's best way at station m without a small cell's CPU."""
    local = KINDS * m + LOCAL
    remote = KINDS * m + (FORWARDED if m < len(costs.seats) else AT_STATION)
    sent = costs.fixed[n, remote] + load * costs.uplink[n, m]
    return (sent, remote) if sent < costs.fixed[n, local] else (costs.fixed[n, local], local)


@leaf
def cap_hopeless_uplinks(costs: RouteCosts) -> None:
    """Bound each uplink by twice the local cost, in place, so that sums keep their digits.

    A capped link still loses to computing locally at the same station, so no optimum changes.
    """
    for n in range(costs.uplink.shape[0]):
        for m in range(costs.uplink.shape[1]):
            ceiling = 2 * costs.fixed[n, KINDS * m + LOCAL] + 1e-300
            costs.uplink[n, m] = min(costs.uplink[n, m], ceiling)


def route_costs_of(instance: Instance) -> RouteCosts:
    """The table of an instance."""
    return route_costs(slot_at(Instance.to_batch(instance), 0))
