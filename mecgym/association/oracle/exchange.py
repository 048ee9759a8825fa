"""The exchange pass: move one user, or two at once, while that lowers the cost.

A move is first valued with every CPU price held. By weak duality that can only flatter it, so a
move that fails this cheap test is no gain, and only the others are costed exactly.
"""

from typing import NamedTuple

import numpy as np

from mecgym.association.oracle.assignment import MIN_GAIN, Assignment, cpu_of, fill_cpu, move, tally
from mecgym.association.table import RouteCosts
from mecgym.model.layout import Record
from mecgym.model.routes import AT_STATION, KINDS, LOCAL
from mecgym.model.water_filling import priced_cost
from mecgym.support.jit import kernel, kernel_dtype, leaf

SHORTLIST = 48  # moves that are tried in pairs

MOVE = kernel_dtype(
    [
        *((name, np.int64) for name in ("user", "source", "target")),  # the last two are routes
        *((name, np.int64) for name in ("home", "station", "cpu_out", "cpu_in")),
        ("airtime_out", np.float64),  # taken from the station `home`
        ("airtime_in", np.float64),  # added to `station`
        ("flattered", np.float64),  # as in `Changes`
        ("least", np.float64),
    ]
)


class Changes(NamedTuple):
    """What each user's move to each route would add to the cost."""

    flattered: np.ndarray  # [N, R] with CPU prices held
    least: np.ndarray  # [N, R] exactly if it was costed, and else the same
    shortlist: np.ndarray  # MOVE


@kernel
def new_changes(costs: RouteCosts) -> Changes:
    shape = costs.fixed.shape
    return Changes(np.empty(shape), np.empty(shape), np.empty(SHORTLIST, MOVE))


@leaf
def move_singly(
    costs: RouteCosts, assignment: Assignment, changes: Changes, held: int, most: float
) -> None:
    """Make moves that add less than `most`, of anyone but `held`, until `changes` shows none."""
    fixed, uplink, work, seats = costs
    routes, loads, airtime, prices, _, _, _ = assignment
    flattered, least, _ = changes
    n_users, n_cells, n, settled = len(routes), len(seats), 0, 0
    while settled < n_users:
        source = routes[n]
        home = source // KINDS
        user_airtime = uplink[n, home] if source % KINDS != LOCAL else 0.0
        for m in range(n_cells + 1):
            others = airtime[m] - (user_airtime if m == home else 0.0)
            sending = others + (loads[m] + (m != home)) * uplink[n, m]
            for kind in range(KINDS - (m == n_cells)):
                value = fixed[n, KINDS * m + kind] + (sending if kind != LOCAL else others)
                if kind == AT_STATION and m < n_cells:
                    value += priced_cost(work[m, n], seats[m], prices[m])
                flattered[n, KINDS * m + kind] = value
        staying = flattered[n, source]
        for route in range(fixed.shape[1]):
            change = flattered[n, route] - staying if n != held and route != source else np.inf
            flattered[n, route] = change
            if change < most:
                change = move(costs, assignment, n, route, most)
                if change < most:
                    settled = -1
                    break
            least[n, route] = change
        settled += 1
        n = n + 1 if n + 1 < n_users else 0


@leaf
def shortlist_moves(costs: RouteCosts, routes: np.ndarray, changes: Changes) -> int:
    """List the best moves, but only two between the same two routes. Returns their number."""
    flattered, least, shortlist = changes
    n_users, n_cells, count, worst = len(routes), len(costs.seats), 0, 0
    for first in range(n_users):
        source, seen = routes[first], False
        for n in range(first):
            seen |= routes[n] == source
        for route in range(0 if seen else flattered.shape[1]):
            best = second = -1
            lowest = next_lowest = np.inf
            for n in range(first, n_users):
                if routes[n] == source and flattered[n, route] < next_lowest:
                    second, next_lowest = n, flattered[n, route]
                    if next_lowest < lowest:
                        best, second, lowest, next_lowest = second, best, next_lowest, lowest
            for n in (best, second):
                if n < 0 or (
                    count == SHORTLIST and flattered[n, route] >= shortlist[worst].flattered
                ):
                    break
                entry, count = (
                    shortlist[count if count < SHORTLIST else worst],
                    count + (count < SHORTLIST),
                )
                entry.user, entry.source, entry.target = n, source, route
                entry.home, entry.station = source // KINDS, route // KINDS
                entry.cpu_out, entry.cpu_in = cpu_of(source, n_cells), cpu_of(route, n_cells)
                entry.airtime_out = costs.uplink[n, entry.home] * (source % KINDS != LOCAL)
                entry.airtime_in = costs.uplink[n, entry.station] * (route % KINDS != LOCAL)
                entry.flattered, entry.least = flattered[n, route], least[n, route]
                for i in range(count if count == SHORTLIST else 0):
                    worst = i if shortlist[i].flattered > shortlist[worst].flattered else worst
    return count


@kernel
def interference(first: Record, second: Record) -> float:
    """What the first move's change of loads does to the second's change of airtime."""
    at_target = int(first.station == second.station) - int(first.home == second.station)
    at_source = int(first.station == second.home) - int(first.home == second.home)
    return at_target * second.airtime_in - at_source * second.airtime_out


@leaf
def _flattery(
    costs: RouteCosts, assignment: Assignment, s: int, leaving: int, joining: int
) -> float:
    """What a swap on small cell s's CPU costs beyond its value at the held price."""
    seats, price = costs.seats[s], assignment.prices[s]
    held = priced_cost(costs.work[s, joining], seats, price)
    held -= priced_cost(costs.work[s, leaving], seats, price)
    return fill_cpu(costs, assignment, s, leaving, joining)[0] - assignment.cpu_costs[s] - held


@leaf
def move_pair(costs: RouteCosts, assignment: Assignment, moves: np.ndarray, most: float) -> bool:
    """Make the first pair of `moves` that adds less than `most`, and say if one did."""
    for i in range(len(moves)):
        for j in range(i):
            a, b = moves[i], moves[j]
            crossed = interference(a, b) + interference(b, a)
            if a.flattered + b.flattered + crossed >= most or a.user == b.user:
                continue
            # A CPU's cost is convex, so only a swap on one can cost less than its two moves apart.
            change = a.least + b.least
            if 0 <= a.cpu_in == b.cpu_out or 0 <= b.cpu_in == a.cpu_out:
                joins, leaves = (a, b) if 0 <= a.cpu_in == b.cpu_out else (b, a)
                change = a.flattered + b.flattered
                change += _flattery(costs, assignment, joins.cpu_in, leaves.user, joins.user)
            if change + crossed < most:
                rest = most - move(costs, assignment, a.user, a.target, np.inf)
                if move(costs, assignment, b.user, b.target, rest) < rest:
                    return True
                move(costs, assignment, a.user, a.source, np.inf)
    return False


@leaf
def exchange(
    costs: RouteCosts, assignment: Assignment, changes: Changes, held: int, pairs: bool
) -> float:
    """Improve `assignment` by moving any users but `held`, maybe in `pairs`. Returns its cost."""
    cost, before = tally(costs, assignment), np.inf
    while 0 < cost < before:
        before, most = cost, -MIN_GAIN * cost
        move_singly(costs, assignment, changes, held, most)
        cost = tally(costs, assignment)  # afresh, so that rounding cannot pile up
        if not pairs:
            break
        count = shortlist_moves(costs, assignment.routes, changes)
        if not move_pair(costs, assignment, changes.shortlist[:count], most):
            break
        cost = tally(costs, assignment)
    return cost
