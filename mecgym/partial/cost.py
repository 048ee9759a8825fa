"""The best frequencies for an offloading decision, and its cost by (26)-(28)."""

import numpy as np

from mecgym.model.device import best_hz
from mecgym.model.effort import computing, weighted
from mecgym.model.layout import TOTALS, Record
from mecgym.partial.instance import PartialSlots
from mecgym.partial.table import share_server, table_at
from mecgym.support.jit import kernel, leaf


@kernel
def user_effort(system: Record, user: Record, choice: Record) -> tuple[tuple[float, float], ...]:
    """The seconds and joules that one user's task takes of its device, and of the server."""
    kept = (1 - choice.offloaded) * user.task_bits * user.cycles_per_bit
    sent = choice.offloaded * user.task_bits * user.server_cycles_per_bit
    device = computing(kept, choice.local_hz, user.kappa)
    # Work that is too small for a float gets no share, and takes no time.
    return device, computing(sent * (choice.server_hz > 0), choice.server_hz, system.server_kappa)


@leaf
def add_up(system: Record, users: np.ndarray, plan: np.ndarray, totals: Record) -> None:
    """Write the cost, latency and energy of a completed plan to `totals`, and each user's cost."""
    totals.latency_s = totals.energy_j = 0.0
    for n in range(len(users)):
        device, server = user_effort(system, users[n], plan[n])
        effort = device[0] + server[0], device[1] + server[1]
        plan[n].cost = weighted(system, effort)
        totals.latency_s += effort[0]
        totals.energy_j += effort[1]
    totals.cost = weighted(system, (totals.latency_s, totals.energy_j))


@kernel
def allocate_batch(batch: PartialSlots, plans: np.ndarray) -> np.ndarray:
    """Complete `plans` [B, N] in place, and return their TOTALS [B]."""
    totals = np.empty(len(plans), TOTALS)
    offloaded, shares = np.empty(plans.shape[1]), np.empty(plans.shape[1])
    for row in range(len(plans)):
        system, users, plan = batch.system[row], batch.users[row], plans[row]
        w1, w2 = system.weight_latency, system.weight_energy
        for n in range(len(plan)):
            offloaded[n] = plan[n].offloaded
        share_server(table_at(batch, row), offloaded, shares)
        for n in range(len(plan)):
            plan[n].local_hz = best_hz(w1, w2, users[n].kappa, users[n].cpu_hz)
            plan[n].server_hz = min(shares[n] * system.server_cpu_hz, users[n].max_server_hz)
        add_up(system, users, plan, totals[row])
    return totals
