"""`Assignment`: who sends where, kept so that a change reprices only the users that it touches."""

from typing import NamedTuple

import numpy as np

from mecgym.interference.cost import LOCAL, best_split, task_hz, upload_time
from mecgym.interference.table import Action, Table, powers_of, share_of
from mecgym.support.jit import kernel, kernel_dtype, leaf

NOWHERE = -1  # the station of a user who computes locally
CHOICE = kernel_dtype(
    [
        *((name, np.int64) for name in ("station", "channel")),
        *((name, np.float64) for name in ("power", "sinr", "upload_s", "cost")),
    ]
)


class Assignment(NamedTuple):
    """Routes and powers, with the sums that their costs follow from."""

    choices: np.ndarray  # [N] CHOICE
    received: np.ndarray  # [K, M] from all senders
    loads: np.ndarray  # [M] users that are routed to each station
    senders: np.ndarray  # [K, N], of which the first `n_senders[k]` count
    n_senders: np.ndarray  # [K]
    crosstalk: float  # 1, or 0 to pretend that a station hears only its own users


@kernel
def all_local(table: Table, crosstalk: float) -> Assignment:
    """The assignment in which nobody sends."""
    n_users, n_stations, n_channels = table.snrs.shape
    choices = np.empty(n_users, CHOICE)
    for n in range(n_users):
        choices[n].station, choices[n].channel = NOWHERE, 0
        choices[n].power, choices[n].cost = 1.0, table.users[n].local_cost
    sums = np.zeros((n_channels, n_stations)), np.zeros(n_stations)
    senders = np.zeros((n_channels, n_users), np.int64), np.zeros(n_channels, np.int64)
    return Assignment(choices, *sums, *senders, crosstalk)


@kernel
def assigned(table: Table, routes: np.ndarray, shares: np.ndarray) -> Assignment:
    """The assignment that an action stands for."""
    assignment, powers = all_local(table, 1.0), powers_of(shares)
    for n in range(len(routes)):
        if routes[n] != LOCAL and table.users[n].local_cost > 0:
            m, k = divmod(routes[n] - 1, table.snrs.shape[2])
            join(table, assignment, n, m, k, powers[n])
    return assignment


@kernel
def action_of(assignment: Assignment) -> Action:
    """The reverse of `assigned`."""
    choices, n_channels = assignment.choices, len(assignment.n_senders)
    routes, shares = np.zeros(len(choices), np.int64), np.zeros(len(choices))
    for n in range(len(choices)):
        if choices[n].station != NOWHERE:
            routes[n] = 1 + choices[n].station * n_channels + choices[n].channel
            shares[n] = share_of(choices[n].power)
    return routes, shares


@leaf
def copy_into(target: Assignment, source: Assignment) -> None:
    for n in range(len(source.choices)):
        target.choices[n] = source.choices[n]
    for m in range(len(source.loads)):
        target.loads[m] = source.loads[m]
    for k in range(len(source.n_senders)):
        target.n_senders[k] = source.n_senders[k]
        for i in range(source.n_senders[k]):
            target.senders[k, i] = source.senders[k, i]
        for m in range(len(source.loads)):
            target.received[k, m] = source.received[k, m]


@leaf
def total_cost(assignment: Assignment) -> float:
    total = 0.0
    for n in range(len(assignment.choices)):
        total += assignment.choices[n].cost
    return total


@leaf
def cost_at(table: Table, n: int, m: int, load: float, upload_s: float, power: float) -> float:
    """User n's cost at station m, which has `load` users with it."""
    server = table.servers[m]
    hz = task_hz(server, load)
    return best_split(table.rules, table.users[n], upload_s, power, hz, server.kappa)[0]


@leaf
def is_crowded(table: Table, m: int, load: float) -> bool:
    """Whether `load` users have to share station m's CPU."""
    return table.servers[m].shared_hz < load * table.servers[m].top_hz


@leaf
def join(table: Table, assignment: Assignment, n: int, m: int, k: int, power: float) -> None:
    """Route user n, which computes locally, to station m on sub-channel k."""
    choice = assignment.choices[n]
    choice.station, choice.channel, choice.power = m, k, power
    assignment.senders[k, assignment.n_senders[k]] = n
    assignment.n_senders[k] += 1
    assignment.loads[m] += 1
    reprice_channel(table, assignment, k)
    if is_crowded(table, m, assignment.loads[m]):
        _reprice_station(table, assignment, m)


@leaf
def leave(table: Table, assignment: Assignment, n: int) -> None:
    """Make user n compute locally."""
    m, k = assignment.choices[n].station, assignment.choices[n].channel
    if m != NOWHERE:
        unlist(table, assignment, n)
        reprice_channel(table, assignment, k)
        if is_crowded(table, m, assignment.loads[m] + 1):
            _reprice_station(table, assignment, m)


@leaf
def unlist(table: Table, assignment: Assignment, n: int) -> None:
    """The same, but the others' costs stay as they were until their sub-channels are repriced."""
    choice = assignment.choices[n]
    m, k = choice.station, choice.channel
    if m == NOWHERE:
        return
    choice.station, choice.cost = NOWHERE, table.users[n].local_cost
    assignment.loads[m] -= 1
    assignment.n_senders[k] -= 1
    for i in range(assignment.n_senders[k]):
        if assignment.senders[k, i] == n:
            assignment.senders[k, i] = assignment.senders[k, assignment.n_senders[k]]


@leaf
def reprice_channel(table: Table, assignment: Assignment, k: int) -> float:
    """Bring sub-channel k up to date with its senders' powers, and return their cost."""
    choices, received = assignment.choices, assignment.received
    # The sums start afresh, since a strong sender that left would leave its rounding error behind.
    for m in range(received.shape[1]):
        received[k, m] = 0.0
    for i in range(assignment.n_senders[k]):
        n = assignment.senders[k, i]
        for m in range(received.shape[1]):
            heard = 1.0 if m == choices[n].station else assignment.crosstalk
            received[k, m] += heard * choices[n].power * table.snrs[n, m, k]
    total = 0.0
    for i in range(assignment.n_senders[k]):
        n = assignment.senders[k, i]
        choice, m = choices[n], choices[n].station
        signal = choice.power * table.snrs[n, m, k]
        choice.sinr = signal / (1 + (received[k, m] - signal))
        choice.upload_s = upload_time(table.users[n], choice.sinr)
        choice.cost = cost_at(table, n, m, assignment.loads[m], choice.upload_s, choice.power)
        total += choice.cost
    return total


@leaf
def _reprice_station(table: Table, assignment: Assignment, m: int) -> None:
    for n in range(len(assignment.choices)):
        choice = assignment.choices[n]
        if choice.station == m:
            choice.cost = cost_at(table, n, m, assignment.loads[m], choice.upload_s, choice.power)
