"""A slot's cost as a table, and sharing the server under per-user caps.

Units are those of `mecgym.model.water_filling`: a share is a part of the server's CPU.
"""

from typing import NamedTuple

import numpy as np

from mecgym.model.device import best_hz
from mecgym.model.effort import computing, weighted
from mecgym.model.water_filling import EXACTLY, seats_of, share_at, share_cost, water_fill
from mecgym.partial.instance import PartialInstance, PartialSlots
from mecgym.support.jit import kernel, leaf


class Table(NamedTuple):
    """(28) with every device at its best frequency: a user that offloads x costs

    (1 − x) × local + x × share_cost(work, seats, share).
    """

    local: np.ndarray  # [N] the whole task on the device
    work: np.ndarray  # [N] the whole task's latency cost with the whole server
    caps: np.ndarray  # [N] the largest share that the user may have, (29d), and would want
    seats: float


@kernel
def table_at(batch: PartialSlots, row: int) -> Table:
    """The table of one row of a batch."""
    system, users = batch.system[row], batch.users[row]
    w1, w2, server_hz = system.weight_latency, system.weight_energy, system.server_cpu_hz
    wanted_hz = best_hz(w1, w2, system.server_kappa, server_hz)
    local, work, caps = np.empty(len(users)), np.empty(len(users)), np.empty(len(users))
    for n in range(len(users)):
        user = users[n]
        hz = best_hz(w1, w2, user.kappa, user.cpu_hz)
        local[n] = weighted(system, computing(user.task_bits * user.cycles_per_bit, hz, user.kappa))
        work[n] = w1 * user.task_bits * user.server_cycles_per_bit / server_hz
        caps[n] = min(user.max_server_hz, wanted_hz) / server_hz
    return Table(local, work, caps, seats_of(w1, w2, server_hz, system.server_kappa))


def table_of(instance: PartialInstance) -> Table:
    """The table of an instance."""
    return table_at(instance.to_batch(), 0)


@kernel
def share_server(table: Table, offloaded: np.ndarray, shares: np.ndarray) -> float:
    """Write the best shares for what is `offloaded` [N], and return the server's price.

    Water-fill, hold those who pass their caps at them, and fill what is left again. That only
    lowers the price, so nobody who was held has to be let go.
    """
    users = np.empty(len(shares), np.int64)
    work, fill = np.empty(len(shares)), np.empty_like(shares)
    count, room = 0, 1.0
    for n in range(len(shares)):
        shares[n] = 0.0
        users[count], work[count] = n, offloaded[n] * table.work[n]
        count += work[count] > 0
    while count > 0:
        water_fill(work[:count], table.seats * room, fill, EXACTLY)
        n_open, held, in_use = 0, 0.0, 0.0
        for i in range(count):
            n = users[i]
            shares[n] = min(fill[i] * room, table.caps[n])
            if shares[n] == table.caps[n]:
                held += shares[n]
            else:
                users[n_open], work[n_open] = n, work[i]
                in_use += shares[n]
                n_open += 1
        if n_open == count:
            share = shares[users[0]]
            return max(work[0] * (1 / share**2 - table.seats**3 * share), 0.0)
        count, room = n_open, max(room - held, in_use)  # the difference can round to 0
    return 0.0


@leaf
def cost_at(table: Table, offloaded: np.ndarray, shares: np.ndarray) -> float:
    """The objective of (29) at a point."""
    cost = 0.0
    for n in range(len(shares)):
        cost += (1 - offloaded[n]) * table.local[n]
        cost += share_cost(offloaded[n] * table.work[n], table.seats, shares[n])
    return cost


@kernel
def least_cost(table: Table, offloaded: np.ndarray) -> tuple[float, float]:
    """The cost of what is `offloaded` [N] with the server shared best, and the server's price."""
    shares = np.empty(len(offloaded))
    price = share_server(table, offloaded, shares)
    return cost_at(table, offloaded, shares), price


@leaf
def bid(table: Table, n: int, price: float) -> tuple[float, float]:
    """The share that user n buys at `price` for its whole task, and its cost with the bill."""
    share = min(share_at(table.work[n], table.seats, price), table.caps[n])
    return share, share_cost(table.work[n], table.seats, share) + price * share
