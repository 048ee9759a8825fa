"""A lower bound on an episode's cost, for a policy that knows the future and changes station free.

Put a price on each battery in place of its limit. For any prices ≥ 0, no policy can beat

    Σ over slots of min (cost + Σ price × device energy) − Σ price × battery,

and each minimum is an association problem, in which a task may also be dropped. The oracle looks
for good prices; the exact solver then bounds every slot at those, so the result is always valid.
"""

from collections.abc import Sequence

import numpy as np

from baselines.association.exact import solve_table
from mecgym import DynamicInstance
from mecgym.association.oracle.assignment import new_assignment, tally
from mecgym.association.oracle.search import search_table
from mecgym.association.sharing import Table
from mecgym.association.table import RouteCosts, route_costs
from mecgym.dynamic.instance import DynamicSlots
from mecgym.dynamic.oracle import whole_task
from mecgym.model.effort import weighted
from mecgym.model.layout import Slots, slot_at
from mecgym.model.routes import KINDS, LOCAL
from mecgym.support.clock import now_s
from mecgym.support.jit import kernel

PRICE_ROUNDS = 12
FIRST_PRICE_S_PER_J = 0.25


@kernel
def _priced_table(slots: Slots, row: int, prices: np.ndarray, drop_s: np.ndarray) -> RouteCosts:
    slot = slot_at(slots, row)
    costs = route_costs(slot)
    for n in range(len(prices)):
        for m in range(len(slot.stations)):
            for load in range(2):
                effort = whole_task(slot, n, m, load, prices[n])
                cost = weighted(slot.system, effort) + (prices[n] * effort[1] if prices[n] else 0.0)
                if load:
                    costs.uplink[n, m] = cost
                else:
                    dropping = slot.system.weight_latency * drop_s[n]
                    costs.fixed[n, KINDS * m + LOCAL] = min(cost, dropping)
    return costs


@kernel
def _spend(
    slots: Slots, row: int, prices: np.ndarray, costs: RouteCosts, routes: np.ndarray
) -> tuple[float, np.ndarray]:
    """The priced cost of `routes`, and each device's energy on them."""
    slot, assignment = slot_at(slots, row), new_assignment(costs)
    for n in range(len(routes)):
        assignment.routes[n] = routes[n]
    cost, joules = tally(costs, assignment), np.empty(len(routes))
    for n in range(len(routes)):
        if slot.system.senders_only and routes[n] % KINDS == LOCAL:
            assignment.loads[routes[n] // KINDS] -= 1
            cost -= assignment.airtime[routes[n] // KINDS]
    for n in range(len(routes)):
        m = routes[n] // KINDS
        load = int(assignment.loads[m]) * (routes[n] % KINDS != LOCAL)
        effort = whole_task(slot, n, m, load, prices[n])
        priced = weighted(slot.system, effort) + prices[n] * effort[1]
        dropped = load == 0 and priced > costs.fixed[n, routes[n]] * (1 + 1e-9)
        joules[n] = 0.0 if dropped else effort[1]
    return cost, joules


def hindsight_bound(episode: Sequence[DynamicInstance], time_limit_s: float = 0.5) -> float:
    """The bound for an episode's slots, from the first one's batteries. The limit is for a slot."""
    batches = [instance.to_batch() for instance in episode]
    slots = DynamicSlots._make(map(np.concatenate, zip(*batches, strict=True))).slots
    senders_only = episode[0].band_sharing == "senders"
    limited = np.isfinite(episode[0].state["battery_j"])
    battery_j = np.where(limited, episode[0].state["battery_j"], 0)
    drops_s = [np.where(limited, instance.drop_s, np.inf) for instance in episode]

    # Resilient steps on the prices' logarithms: each grows until its battery's excess changes sign.
    best_prices, best = np.zeros(len(limited)), -np.inf
    prices = limited * FIRST_PRICE_S_PER_J * episode[0].weight_latency
    steps, before = np.full(len(limited), 0.7), np.zeros(len(limited))
    for _ in range(PRICE_ROUNDS if limited.any() else 0):
        value, excess_j = -prices @ battery_j, -battery_j
        for row, drop_s in enumerate(drops_s):
            costs = _priced_table(slots, row, prices, drop_s)
            cost, joules = _spend(slots, row, prices, costs, search_table(costs, senders_only))
            value, excess_j = value + cost, excess_j + joules
        if value > best:
            best_prices, best = prices, value
        steps *= np.where(excess_j * before < 0, 0.5, 1.1)
        prices, before = prices * np.exp(steps * np.sign(excess_j)), excess_j

    tables = (_priced_table(slots, row, best_prices, drop) for row, drop in enumerate(drops_s))
    total = sum(
        solve_table(Table(costs, senders_only), time_limit_s, now_s())[1] for costs in tables
    )
    return max(float(total - best_prices @ battery_j), 0.0)
