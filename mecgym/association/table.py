"""Routes: the all-or-nothing choices among which some optimum always lies, and their costs.

Route 3m + kind attaches to station m. The macro station cannot forward, so there are 3S + 2.
"""

from typing import NamedTuple

import numpy as np

from mecgym.model.device import best_hz, best_power_w
from mecgym.model.effort import computing, sending, uplink_bps, weighted
from mecgym.model.instance import Instance
from mecgym.model.layout import PLAN, Slot, slot_at
from mecgym.model.solution import Decision
from mecgym.model.water_filling import seats_of
from mecgym.support.jit import kernel

LOCAL, AT_STATION, FORWARDED = 0, 1, 2
KINDS = 3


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


@kernel
def plain_route(costs: RouteCosts, n: int, m: int, load: int) -> tuple[float, int]:
    """The cost and the route of user n's best way at station m without a small cell's CPU."""
    local = KINDS * m + LOCAL
    remote = KINDS * m + (FORWARDED if m < len(costs.seats) else AT_STATION)
    sent = costs.fixed[n, remote] + load * costs.uplink[n, m]
    return (sent, remote) if sent < costs.fixed[n, local] else (costs.fixed[n, local], local)


@kernel
def cap_hopeless_uplinks(costs: RouteCosts) -> None:
    """Bound each uplink by twice the local cost, in place, so that sums keep their digits.

    A capped link still loses to computing locally at the same station, so no optimum changes.
    """
    for n in range(costs.uplink.shape[0]):
        for m in range(costs.uplink.shape[1]):
            ceiling = 2 * costs.fixed[n, KINDS * m + LOCAL] + 1e-300
            costs.uplink[n, m] = min(costs.uplink[n, m], ceiling)


@kernel
def plans_of_routes(routes: np.ndarray) -> np.ndarray:
    """PLAN arrays [B, N], without resources, for `routes` [B, N]."""
    plans = np.zeros(routes.shape, PLAN)
    for row in range(routes.shape[0]):
        for n in range(routes.shape[1]):
            choice, kind = plans[row, n], routes[row, n] % KINDS
            choice.station = routes[row, n] // KINDS
            choice.offloaded = kind != LOCAL
            choice.forwarded = kind == FORWARDED
    return plans


def route_costs_of(instance: Instance) -> RouteCosts:
    """The table of an instance."""
    return route_costs(slot_at(Instance.to_batch(instance), 0))


def count_routes(n_stations: int) -> int:
    """3S + 2."""
    return KINDS * n_stations - 1


def decision_of_routes(routes: np.ndarray) -> Decision:
    """The decision that sends each user along its route."""
    return Decision.from_plan(plans_of_routes(np.array([routes], np.int64))[0])


def nearest_routes(decision: Decision, n_stations: int) -> np.ndarray:
    """Each user's route, with shares rounded to 0 or 1."""
    sends = decision.offloaded > 0.5
    forwards = sends & (decision.forwarded > 0.5) & (decision.station < n_stations - 1)
    return KINDS * decision.station + sends + forwards


def route_names(n_stations: int) -> list[str]:
    """A few words for each route, in order."""
    cells = ["cell"] if n_stations == 2 else [f"cell {s}" for s in range(n_stations - 1)]
    kinds = ("local", "computed there", "forwarded")
    return [f"{station}, {kind}" for station in (*cells, "macro") for kind in kinds][:-1]
