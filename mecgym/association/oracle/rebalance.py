"""Rebalancing: deal the users of two stations out between them again, for every split of the load.

With both loads and both CPU prices fixed, no user affects another, so sorting finds the best deal.
Its value is also a lower bound for that split, which rules out most splits at once. This makes the
changes that take many users together, such as moving all who compute locally.
"""

from typing import NamedTuple

import numpy as np

from mecgym.association.oracle.assignment import (
    MIN_GAIN,
    NOBODY,
    Assignment,
    copy_routes,
    new_assignment,
    tally,
)
from mecgym.association.oracle.exchange import Changes, exchange, new_changes
from mecgym.association.table import RouteCosts, plain_route
from mecgym.model.routes import AT_STATION, KINDS
from mecgym.model.water_filling import priced_cost
from mecgym.support.jit import kernel, leaf

EVERY_LOAD = 32  # where both stations have more users than this, some splits are skipped
PRICE_ROUNDS = 5  # of bisection, for a split that is not ruled out
ROUGH_ROUNDS = 2  # the first of them, whose deals are not worth improving


class Pool(NamedTuple):
    """The users of two stations. The first axis of the last three is for the two."""

    users: np.ndarray  # [K] sorted by `extra_costs`
    extra_costs: np.ndarray  # [N] of being at the first station, and not at the second
    stations: np.ndarray  # [2]
    prices: np.ndarray  # [2, 3] of the CPU: the one in use, and the two ends of its bisection
    cpu_costs: np.ndarray  # [2, N] of computing there at that price; inf at the macro station
    routes: np.ndarray  # [2, N] each user's best route there


@leaf
def _set_price(costs: RouteCosts, pool: Pool, side: int, price: float) -> None:
    m = pool.stations[side]
    pool.prices[side, 0] = price
    for n in pool.users:
        pool.cpu_costs[side, n] = priced_cost(costs.work[m, n], costs.seats[m], price)


@leaf
def _deal(costs: RouteCosts, pool: Pool, load: int) -> float:
    """Put first the `load` users who gain most at the first station. Returns the lower bound."""
    users, extra_costs = pool.users, pool.extra_costs
    bound = -pool.prices[0, 0] - pool.prices[1, 0]
    for i in range(len(users)):
        n, value = users[i], 0.0
        for side in range(2):
            m, own_load = pool.stations[side], len(users) - load if side else load
            value, route = plain_route(costs, n, m, own_load)
            at_cell = costs.fixed[n, KINDS * m + AT_STATION] + own_load * costs.uplink[n, m]
            if at_cell + pool.cpu_costs[side, n] < value:
                value, route = at_cell + pool.cpu_costs[side, n], KINDS * m + AT_STATION
            pool.routes[side, n] = route
            extra_costs[n] = extra_costs[n] - value if side else value
        bound += value
        # The order of the last deal is nearly right, so an insertion sort is quick.
        place = i
        while place and extra_costs[users[place - 1]] > extra_costs[n]:
            users[place], place = users[place - 1], place - 1
        users[place] = n
    for n in users[:load]:
        bound += extra_costs[n]
    return bound


@leaf
def _bisect_prices(costs: RouteCosts, pool: Pool, dealt: Assignment) -> bool:
    """Move each price towards the one that fits the tasks that it drew. Says if any moved."""
    moved = False
    for side in range(2):
        m, prices = pool.stations[side], pool.prices[side]
        if m < len(costs.seats) and dealt.prices[m] != prices[0]:
            # The best price lies between the one in use and the one that its tasks would set.
            prices[1] = max(prices[1], min(prices[0], dealt.prices[m]))
            prices[2] = min(prices[2], max(prices[0], dealt.prices[m]))
            _set_price(costs, pool, side, (prices[1] + prices[2]) / 2)
            moved = True
    return moved


@kernel
def _rebalance_pair(
    costs: RouteCosts, best: Assignment, trial: Assignment, changes: Changes, a: int, b: int
) -> float:
    """Improve `best` by dealing out the users of the stations a and b. Returns its cost."""
    n_users, cost = len(best.routes), tally(costs, best)
    start, users, count, others_cost = best.routes.copy(), np.empty(n_users, np.int64), 0, cost
    for n in range(n_users):
        if start[n] // KINDS == a or start[n] // KINDS == b:
            users[count], count = n, count + 1
            others_cost -= costs.fixed[n, start[n]]
    pool = Pool(
        users[:count],
        np.empty(n_users),
        np.empty(2, np.int64),
        np.zeros((2, 3)),
        np.full((2, n_users), np.inf),
        np.empty((2, n_users), np.int64),
    )
    for side, m in enumerate((a, b)):
        pool.stations[side] = m
        others_cost -= best.loads[m] * best.airtime[m]
        if m < len(costs.seats):
            others_cost -= best.cpu_costs[m]
            _set_price(costs, pool, side, best.prices[m])
    load = 0
    while load <= count:
        for side in range(2):
            pool.prices[side, 1], pool.prices[side, 2] = 0.0, np.inf
        tried = np.inf
        for attempt in range(PRICE_ROUNDS):
            if others_cost + _deal(costs, pool, load) >= cost * (1 - MIN_GAIN):
                break
            copy_routes(start, trial.routes)
            for i, n in enumerate(pool.users):
                trial.routes[n] = pool.routes[int(i >= load), n]
            dealt = tally(costs, trial)
            unsettled = _bisect_prices(costs, pool, trial)
            # A price cannot tell who should get the last place on a CPU, but exchanges can.
            if attempt >= ROUGH_ROUNDS and dealt != tried:
                tried, dealt = dealt, exchange(costs, trial, changes, NOBODY, unsettled)
            if dealt < cost:
                cost = dealt
                copy_routes(trial.routes, best.routes)
                tally(costs, best)
            if not unsettled:
                break
        load += 1 + min(load, count - load) // EVERY_LOAD
    return cost


@kernel
def rebalance(costs: RouteCosts, routes: np.ndarray) -> float:
    """Improve `routes` in place until no pair of stations gains, and return their cost."""
    best, trial, changes = new_assignment(costs), new_assignment(costs), new_changes(costs)
    copy_routes(routes, best.routes)
    cost = tally(costs, best)
    while True:
        goal = cost * (1 - MIN_GAIN)
        for a in range(len(best.loads)):
            for b in range(a):
                if best.loads[a] + best.loads[b]:
                    cost = _rebalance_pair(costs, best, trial, changes, a, b)
        if not cost < goal:
            copy_routes(best.routes, routes)
            return cost
        cost = exchange(costs, best, changes, NOBODY, True)
