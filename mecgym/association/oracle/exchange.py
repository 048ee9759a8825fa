"""The exchange pass: move one user, or two at once, while that lowers the cost.

A move is first valued with every CPU price held. By weak duality that can only flatter it, so a
move that fails this cheap test is no gain, and only the others are costed exactly.
"""

import numpy as np

from mecgym.association.oracle.assignment import MIN_GAIN, Assignment, move, tally
from mecgym.association.table import RouteCosts
from mecgym.model.layout import Record
from mecgym.model.routes import AT_STATION, KINDS, LOCAL
from mecgym.model.water_filling import priced_cost
from mecgym.support.jit import kernel

SHORTLIST = 48  # moves that are tried in pairs
PER_KIND = 2  # of them between the same two routes, so that look-alikes do not fill the list

MOVE = np.dtype(
    [
        ("user", np.int64),
        ("source", np.int64),  # route
        ("target", np.int64),  # route
        ("airtime_out", np.float64),  # taken from the source's station
        ("airtime_in", np.float64),  # added to the target's
        ("change", np.float64),  # of the cost, at the least
    ],
    align=True,
)


@kernel
def value_moves(costs: RouteCosts, assignment: Assignment, n: int, moves: np.ndarray) -> None:
    """Describe user n's move to each route in `moves` [R]."""
    routes, loads, airtime, prices, _, _, _ = assignment
    source = routes[n]
    home = source // KINDS
    airtime_out = costs.uplink[n, home] if source % KINDS != LOCAL else 0.0
    for route in range(len(moves)):
        m, entry = route // KINDS, moves[route]
        entry.user, entry.source, entry.target, entry.airtime_out = n, source, route, airtime_out
        entry.airtime_in = costs.uplink[n, m] if route % KINDS != LOCAL else 0.0
        others_airtime = airtime[m] - (airtime_out if m == home else 0.0)
        load = loads[m] + (m != home)
        entry.change = costs.fixed[n, route] + others_airtime + load * entry.airtime_in
        if route % KINDS == AT_STATION and m < len(prices):
            entry.change += priced_cost(costs.work[m, n], costs.seats[m], prices[m])
    staying = moves[source].change
    for route in range(len(moves)):
        moves[route].change -= staying


@kernel
def shortlist_move(shortlist: np.ndarray, count: int, entry: Record) -> int:
    """Insert `entry` among the first `count`, which are sorted best first. Returns the count."""
    if count == len(shortlist) and entry.change >= shortlist[count - 1].change:
        return count
    alike = last_alike = 0
    for i in range(count):
        if shortlist[i].source == entry.source and shortlist[i].target == entry.target:
            alike, last_alike = alike + 1, i
    if alike < PER_KIND:
        count = min(count + 1, len(shortlist))
        place = count - 1
    elif entry.change < shortlist[last_alike].change:
        place = last_alike
    else:
        return count
    while place > 0 and shortlist[place - 1].change > entry.change:
        shortlist[place] = shortlist[place - 1]
        place -= 1
    shortlist[place] = entry
    return count


@kernel
def interference(first: Record, second: Record) -> float:
    """What the first move's change of loads does to the second's change of airtime."""
    leaves, joins = first.source // KINDS, first.target // KINDS
    source, target = second.source // KINDS, second.target // KINDS
    load_at_target = int(joins == target) - int(leaves == target)
    load_at_source = int(joins == source) - int(leaves == source)
    return load_at_target * second.airtime_in - load_at_source * second.airtime_out


@kernel
def best_pair_move(
    costs: RouteCosts, assignment: Assignment, shortlist: np.ndarray, most: float
) -> bool:
    """Make the first pair of shortlisted moves that adds less than `most`, and say if one did."""
    for i in range(len(shortlist)):
        for j in range(i):
            a, b = shortlist[i], shortlist[j]
            change = a.change + b.change + interference(a, b) + interference(b, a)
            if a.user != b.user and change < most:
                rest = most - move(costs, assignment, a.user, a.target, np.inf)
                if move(costs, assignment, b.user, b.target, rest) < rest:
                    return True
                move(costs, assignment, a.user, a.source, np.inf)
    return False


@kernel
def exchange(costs: RouteCosts, assignment: Assignment, held: int) -> float:
    """Improve `assignment` by moving any users but `held`, and return its cost."""
    n_users, n_routes = costs.fixed.shape
    moves, shortlist = np.empty(n_routes, MOVE), np.empty(SHORTLIST, MOVE)
    cost = tally(costs, assignment)
    moved = cost > 0
    while moved:
        moved, count, most = False, 0, -MIN_GAIN * cost
        for n in range(n_users):
            if n == held:
                continue
            value_moves(costs, assignment, n, moves)
            for route in range(n_routes):
                if moves[route].change < most and move(costs, assignment, n, route, most) < most:
                    moved = True
                    break
                if route != moves[route].source and not moved:
                    count = shortlist_move(shortlist, count, moves[route])
        moved = moved or best_pair_move(costs, assignment, shortlist[:count], most)
        if moved:  # afresh, so that rounding cannot pile up
            before, cost = cost, tally(costs, assignment)
            moved = cost < before
    return cost
