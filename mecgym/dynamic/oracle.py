"""The oracle for one slot with its state, and with a price on each device's energy.

With no prices this is the myopic oracle. A controller that looks ahead sets them.
"""

import math

import numpy as np

from mecgym.association.cost import station_loads
from mecgym.association.oracle.search import search_table
from mecgym.association.table import RouteCosts, route_costs
from mecgym.dynamic.instance import DynamicSlots
from mecgym.model.device import best_hz, best_power_w, energy_price
from mecgym.model.effort import computing, sending, uplink_bps, weighted
from mecgym.model.layout import PLAN, Record, Slot, slot_at
from mecgym.model.routes import KINDS, LOCAL, plans_of_routes
from mecgym.support.jit import kernel, leaf

MARGIN = 1 - 1e-5  # of a battery, so that an action in single precision is still paid for
LOAD_GUESSES = 5


@leaf
def whole_task(slot: Slot, n: int, m: int, load: int, price: float) -> tuple[float, float]:
    """Seconds and joules for user n to send its task to station m, or with load 0 to compute it."""
    system, user = slot.system, slot.users[n]
    w1, w2 = system.weight_latency, system.weight_energy + price
    if load == 0:
        cycles = user.task_bits * user.cycles_per_bit
        return computing(cycles, best_hz(w1, w2, user.kappa, user.cpu_hz), user.kappa)
    gain = slot.gains[n, m]
    power_w = best_power_w(w1, w2, gain / system.noise_w, user.max_power_w)
    rate_bps = uplink_bps(system, slot.stations[m].bandwidth_hz / load, gain, power_w)
    return sending(user.task_bits, rate_bps, power_w)


@leaf
def _affordable(
    slot: Slot, rule: Record, battery_j: float, price: float, n: int, m: int, load: int
) -> tuple[float, float]:
    """The least saving level from `price` up that the battery can pay for, and its priced cost.

    The cost is inf if there is no such level.
    """
    w1, most = slot.system.weight_latency, rule.max_price_s_per_j
    low = high = min(math.sqrt(price / (w1 * most)), 1.0) if most > 0 else 0.0
    effort = whole_task(slot, n, m, load, energy_price(w1, most, high))
    if effort[1] > MARGIN * battery_j:
        high = 1.0
        effort = whole_task(slot, n, m, load, energy_price(w1, most, high))
        if effort[1] > MARGIN * battery_j:
            return high, np.inf
        for _ in range(12):
            middle = (low + high) / 2
            trial = whole_task(slot, n, m, load, energy_price(w1, most, middle))
            if trial[1] > MARGIN * battery_j:
                low = middle
            else:
                high, effort = middle, trial
    return high, weighted(slot.system, effort) + (price * effort[1] if price > 0 else 0.0)


@kernel
def _table(batch: DynamicSlots, row: int, prices: np.ndarray, loads: np.ndarray) -> RouteCosts:
    """A slot's table with handovers, drops and prices, if the stations had these loads."""
    slot, rule, state = slot_at(batch, row), batch.rules[row], batch.state[row]
    costs, w1 = route_costs(slot), slot.system.weight_latency
    for n in range(len(state)):
        for m in range(len(loads)):
            for load in (0, loads[m]):
                cost = _affordable(slot, rule, state[n].battery_j, prices[n], n, m, load)[1]
                if load > 0:
                    costs.uplink[n, m] = cost / load
                else:
                    costs.fixed[n, KINDS * m + LOCAL] = cost if cost < np.inf else w1 * rule.drop_s
        for route in range(costs.fixed.shape[1]):
            costs.fixed[n, route] += w1 * rule.handover_s * (route // KINDS != state[n].station)
    return costs


@kernel
def _set_savings(
    batch: DynamicSlots, row: int, prices: np.ndarray, plan: np.ndarray, guess: np.ndarray
) -> bool:
    """Fill in the saving levels. Where an upload cannot be paid for, raise `guess` and say so."""
    slot, rule, state = slot_at(batch, row), batch.rules[row], batch.state[row]
    loads, raised = station_loads(slot, plan), False
    for n in range(len(plan)):
        m = plan[n].station
        load = loads[m] * (plan[n].offloaded > 0)
        plan[n].saving, cost = _affordable(slot, rule, state[n].battery_j, prices[n], n, m, load)
        if cost == np.inf and load > guess[m]:
            guess[m], raised = load, True
    return raised


def control(batch: DynamicSlots, prices: np.ndarray) -> np.ndarray:
    """Plans [B, N] that minimise this slot's cost + Σ prices [B, N] × device energy.

    Whether a battery can pay for an upload depends on the station's load. So the loads are guessed,
    and raised if the answer contains an upload that they make unaffordable.
    """
    plans = np.zeros(prices.shape, PLAN)
    for row, row_prices in enumerate(prices):
        guess = np.ones(batch.gains.shape[2], np.int64)
        senders_only = bool(batch.system[row]["senders_only"])
        for _ in range(LOAD_GUESSES):
            routes = search_table(_table(batch, row, row_prices, guess), senders_only)
            plans[row] = plans_of_routes(routes[np.newaxis])[0]
            if not _set_savings(batch, row, row_prices, plans[row], guess):
                break
    return plans
