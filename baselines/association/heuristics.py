"""Simple rules for the association problem: the floor that an agent has to clear."""

import numpy as np

from baselines.seeding import seeded_rng
from mecgym import Decision, Instance, allocate
from mecgym.association.oracle.annealing import settle
from mecgym.association.oracle.assignment import (
    NOBODY,
    Assignment,
    assigned,
    cpu_of,
    fill_cpu,
    move,
)
from mecgym.association.sharing import Table
from mecgym.association.table import RouteCosts, route_costs_of
from mecgym.model.routes import (
    AT_STATION,
    KINDS,
    LOCAL,
    count_routes,
    decision_of_routes,
    nearest_routes,
)
from mecgym.support.jit import kernel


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
    its cost, so that they do not all pile onto it. Where only senders share a band, so is the band.
    """
    return decision_of_routes(greedy_routes(instance))


def local_search(instance: Instance, start: Decision | None = None) -> Decision:
    """From greedy's answer, or from `start`, move one user at a time until no move helps."""
    table, routes = settled_routes(instance, start)
    return decision_of_routes(table.outward(routes))


def settled_routes(instance: Instance, start: Decision | None = None) -> tuple[Table, np.ndarray]:
    """The instance's table, and `local_search`'s routes as that table numbers them."""
    costs = route_costs_of(instance)
    if start is None:
        routes = greedy_routes(instance, costs)
    else:
        routes = nearest_routes(allocate(instance, start).decision, instance.n_stations)
    table = Table(costs, instance.band_sharing == "senders")
    assignment = assigned(table.costs, table.inward(routes))[0]
    settle(table.costs, assignment)
    return table, assignment.routes


def greedy_routes(instance: Instance, costs: RouteCosts | None = None) -> np.ndarray:
    costs = route_costs_of(instance) if costs is None else costs
    assignment = assigned(costs, KINDS * instance.gains.argmax(axis=1) + LOCAL)[0]
    order = np.argsort(-instance.users["task_bits"] * instance.users["cycles_per_bit"])
    _choose_in_turn(costs, assignment, order, instance.band_sharing == "senders")
    return assignment.routes


@kernel
def _choose_in_turn(
    costs: RouteCosts, assignment: Assignment, order: np.ndarray, senders_only: bool
) -> None:
    n_senders = np.zeros(len(assignment.loads))
    for n in order:
        best = assignment.routes[n]
        m, least = best // KINDS, costs.fixed[n, best]
        upload = assignment.loads[m] * costs.uplink[n, m]
        if senders_only:
            upload = (n_senders[m] + 1) * costs.uplink[n, m] + assignment.airtime[m]
        for route in range(KINDS * m + AT_STATION, min(KINDS * (m + 1), costs.fixed.shape[1])):
            cost = costs.fixed[n, route] + upload
            if cpu_of(route, len(costs.seats)) >= 0:
                cost += fill_cpu(costs, assignment, m, NOBODY, n)[0] - assignment.cpu_costs[m]
            if cost < least:
                best, least = route, cost
        if best != assignment.routes[n]:
            move(costs, assignment, n, best, np.inf)
            n_senders[m] += 1
