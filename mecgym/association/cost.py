"""`allocate`: the best frequencies and powers for a decision, and its cost."""

import functools
from typing import Any

import numpy as np

from mecgym.model.device import best_hz, best_power_w, energy_price
from mecgym.model.effort import add_up
from mecgym.model.instance import Instance
from mecgym.model.layout import TOTALS, Slot, Slots, slot_at
from mecgym.model.solution import Decision, Solution
from mecgym.model.water_filling import seats_of, water_fill
from mecgym.support.checks import InputError
from mecgym.support.jit import kernel


@kernel
def tune_devices(slot: Slot, plan: np.ndarray, max_price: float) -> None:
    """Fill in each user's local frequency and transmit power, at its energy-saving level."""
    system, _, users, gains = slot
    for n in range(len(users)):
        user, choice = users[n], plan[n]
        w1 = system.weight_latency
        w2 = system.weight_energy + energy_price(w1, max_price, choice.saving)
        snr_per_w = gains[n, choice.station] / system.noise_w
        choice.local_hz = best_hz(w1, w2, user.kappa, user.cpu_hz)
        choice.power_w = best_power_w(w1, w2, snr_per_w, user.max_power_w)
        choice.server_hz = 0.0


@kernel
def share_servers(slot: Slot, plan: np.ndarray) -> None:
    """Fill in the frequency that each small cell gives to the tasks that it computes.

    A task whose `local_hz` is 0 has been dropped.
    """
    system, stations, users, _ = slot
    members = np.empty(len(users), np.int64)
    cycles, shares = np.empty(len(users)), np.empty(len(users))
    for s in range(len(stations) - 1):
        count = 0
        for n in range(len(users)):
            kept = plan[n].offloaded * (1 - plan[n].forwarded)
            if plan[n].station == s and kept > 0 and plan[n].local_hz > 0:
                members[count] = n
                cycles[count] = users[n].task_bits * users[n].cycles_per_bit * kept
                count += 1
        if count == 0:
            continue
        cell = stations[s]
        seats = seats_of(system.weight_latency, system.weight_energy, cell.cpu_hz, cell.kappa)
        # Shares do not change when all work is scaled alike, so cycles stand in for it.
        water_fill(cycles[:count], seats, shares)
        for i in range(count):
            plan[members[i]].server_hz = shares[i] * cell.cpu_hz


@kernel
def allocate_batch(batch: Slots, plans: np.ndarray) -> np.ndarray:
    """Complete `plans` [B, N] in place, and return their TOTALS [B]."""
    totals = np.empty(len(plans), TOTALS)
    for row in range(len(plans)):
        slot = slot_at(batch, row)
        tune_devices(slot, plans[row], 0.0)
        share_servers(slot, plans[row])
        add_up(slot, plans[row], 0.0, totals[row])
    return totals


@functools.singledispatch
def _allocate(instance: Any, decision: Decision) -> Solution:
    raise InputError(f"instance must be a mecgym.Instance, got {type(instance).__name__}")


# Another problem's model registers its own allocation here.
allocates = _allocate.register


@allocates
def _(instance: Instance, decision: Decision) -> Solution:
    plan = decision.to_plan(instance.n_users, instance.n_stations)
    totals = allocate_batch(instance.to_batch(), plan[np.newaxis])
    return Solution.from_plan(plan, totals[0])


def allocate(instance: Any, decision: Decision) -> Solution:
    """Give `decision` its best frequencies and powers, and cost it. Every decision is feasible."""
    if not isinstance(decision, Decision):
        raise InputError(f"decision must be a mecgym.Decision, got {type(decision).__name__}")
    if decision.saving.any() and not hasattr(instance, "state"):
        raise InputError("saving must be 0: only the dynamic problem has batteries")
    return _allocate(instance, decision)
