"""One user's best move, while all others stay as they are."""

import numpy as np

from mecgym.interference.cost import upload_time
from mecgym.interference.oracle.assignment import (
    NOWHERE,
    Assignment,
    cost_at,
    is_crowded,
    join,
    leave,
    total_cost,
)
from mecgym.interference.table import Table
from mecgym.support.jit import kernel, leaf

MIN_GAIN = 1e-9  # of the cost: rounding is no reason to move


@leaf
def join_best(
    table: Table,
    assignment: Assignment,
    n: int,
    levels: np.ndarray,
    crowding: np.ndarray,
    selfish: bool,
) -> None:
    """Give user n, which computes locally, the route and the power that add least to the cost.

    Args:
        table: The slot.
        assignment: It is changed in place.
        n: The user.
        levels: The powers to try, highest first.
        crowding: Room for a number a station.
        selfish: Whether the user minds only its own cost.
    """
    _, n_stations, n_channels = table.snrs.shape
    least, best_m, best_k, best_power = table.users[n].local_cost, NOWHERE, 0, 1.0
    if least == 0:
        return
    _fill_crowding(table, assignment, crowding, selfish)
    for k in range(n_channels):
        # A sender's harm does not depend on its station, so one station serves for all levels.
        station, lowest = 0, np.inf
        for m in range(n_stations):
            cost = _own_cost(table, assignment, n, m, k, levels[0]) + crowding[m]
            if cost < lowest:
                station, lowest = m, cost
        for power in levels:
            cost = _own_cost(table, assignment, n, station, k, power) + crowding[station]
            if cost >= least and cost > lowest:
                break  # Still lower powers would cost this user more.
            if not selfish:
                cost = _with_harm(table, assignment, n, station, k, power, cost, least)
            if cost < least:
                least, best_m, best_k, best_power = cost, station, k, power
    if best_m != NOWHERE:
        join(table, assignment, n, best_m, best_k, best_power)


@leaf
def _own_cost(table: Table, assignment: Assignment, n: int, m: int, k: int, power: float) -> float:
    sinr = power * table.snrs[n, m, k] / (1 + assignment.received[k, m])
    return cost_at(table, n, m, assignment.loads[m] + 1, upload_time(table.users[n], sinr), power)


@leaf
def _fill_crowding(
    table: Table, assignment: Assignment, crowding: np.ndarray, selfish: bool
) -> None:
    """What one more task at each station would cost those that share its CPU."""
    for m in range(len(crowding)):
        crowding[m] = 0.0
    for n in range(0 if selfish else len(assignment.choices)):
        choice = assignment.choices[n]
        m, load = choice.station, assignment.loads[choice.station] + 1
        if m != NOWHERE and is_crowded(table, m, load):
            crowding[m] += cost_at(table, n, m, load, choice.upload_s, choice.power) - choice.cost


@leaf
def _with_harm(
    table: Table,
    assignment: Assignment,
    n: int,
    m: int,
    k: int,
    power: float,
    cost: float,
    enough: float,
) -> float:
    """`cost` plus what user n's sending would cost others. The sum stops once it is `enough`."""
    for i in range(assignment.n_senders[k]):
        if cost >= enough:
            break
        other = assignment.senders[k, i]
        choice = assignment.choices[other]
        at = choice.station
        heard = power * table.snrs[n, at, k] * (1.0 if at == m else assignment.crosstalk)
        signal = choice.power * table.snrs[other, at, k]
        sinr = signal / (1 + (assignment.received[k, at] - signal) + heard)
        upload_s = upload_time(table.users[other], sinr)
        cost += (
            cost_at(table, other, at, assignment.loads[at], upload_s, choice.power) - choice.cost
        )
    return cost


@kernel
def largest_first(table: Table) -> np.ndarray:
    """The users in the order of their local costs."""
    costs = np.empty(len(table.users))
    for n in range(len(costs)):
        costs[n] = -table.users[n].local_cost
    return np.argsort(costs, kind="mergesort")


@kernel
def settle(
    table: Table, assignment: Assignment, levels: np.ndarray, max_rounds: int, selfish: bool
) -> bool:
    """Give users their best move in turn. Return whether a whole round passed without one."""
    order, crowding = largest_first(table), np.empty(len(table.servers))
    for _ in range(max_rounds):
        moved = False
        for n in order:
            choice = assignment.choices[n]
            m, k, power = choice.station, choice.channel, choice.power
            before = choice.cost if selfish else total_cost(assignment)
            leave(table, assignment, n)
            join_best(table, assignment, n, levels, crowding, selfish)
            if (choice.cost if selfish else total_cost(assignment)) < before * (1 - MIN_GAIN):
                moved = True
            elif np.isfinite(before):
                leave(table, assignment, n)
                if m != NOWHERE:
                    join(table, assignment, n, m, k, power)
        if not moved:
            return True
    return False
