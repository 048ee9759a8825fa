"""Simple rules for the association problem: the floor that an agent has to clear."""

import numpy as np

from baselines.seeding import seeded_rng
from mecgym import Decision, Instance
from mecgym.association.table import route_costs_of
from mecgym.model.routes import AT_STATION, KINDS, LOCAL, count_routes, decision_of_routes
from mecgym.model.water_filling import share_cost, water_fill


def local(instance: Instance) -> Decision:
    """Nothing is offloaded."""
    return Decision(station=instance.gains.argmax(axis=1))


def macro(instance: Instance) -> Decision:
    """Every task goes to the macro station."""
    return Decision(np.full(instance.n_users, instance.n_small_cells), np.ones(instance.n_users))


def strongest(instance: Instance) -> Decision:
    """Every task is computed at the station with the highest gain."""
    return Decision(instance.gains.argmax(axis=1), np.ones(instance.n_users))


def random(instance: Instance, seed: int = 0) -> Decision:
    """Every user takes a uniformly random route."""
    rng = seeded_rng(instance.gains, seed)
    return decision_of_routes(
        rng.integers(count_routes(instance.n_stations), size=len(instance.users))
    )


def greedy(instance: Instance) -> Decision:
    """Every user attaches to its strongest station, then takes its cheapest route there.

    Users choose in turn, largest task first. A small cell's CPU is charged at what the user adds to
    its cost, so that they do not all pile onto it.
    """
    fixed, uplink, work, seats = route_costs_of(instance)
    stations = instance.gains.argmax(axis=1)
    loads = np.bincount(stations, minlength=instance.n_stations)
    routes = KINDS * stations + LOCAL
    computed: list[list[float]] = [[] for _ in seats]
    for n in np.argsort(-instance.users["task_bits"] * instance.users["cycles_per_bit"]):
        m = stations[n]
        costs = fixed[n, KINDS * m : KINDS * (m + 1)].copy()
        costs[AT_STATION:] += loads[m] * uplink[n, m]
        if m < len(seats):
            costs[AT_STATION] += _cpu_cost([*computed[m], work[m, n]], seats[m])
            costs[AT_STATION] -= _cpu_cost(computed[m], seats[m])
        routes[n] += (kind := costs.argmin())
        if m < len(seats) and kind == AT_STATION:
            computed[m].append(work[m, n])
    return decision_of_routes(routes)


def _cpu_cost(works: list[float], seats: float) -> float:
    shares = np.empty(len(works))
    water_fill(np.array(works, float), seats, shares)
    return sum(share_cost(work, seats, share) for work, share in zip(works, shares, strict=True))
