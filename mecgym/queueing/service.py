"""`Service`: how much work each place does for a task in one slot, and with what energy."""

from typing import NamedTuple

import numpy as np

from mecgym.model.device import best_hz, best_power_w
from mecgym.model.effort import uplink_bps
from mecgym.model.layout import slot_at
from mecgym.queueing.layout import QueueingSlots
from mecgym.queueing.routes import (
    DEVICE,
    FIRST_BAND,
    MACRO_SERVER,
    count_places,
    first_backhaul,
    first_cpu,
    is_band,
    is_link,
)
from mecgym.support.jit import kernel, leaf

# A task may exceed a slot's work by this factor and still finish in it. Otherwise a rounding error
# could cost it a whole slot.
ROUNDING_MARGIN = 1 + 1e-9
# The last axis of `Service.table`. Work is in bits on a link, and in cycles at a CPU.
CAPACITY = 0  # the work in a slot that the served users share, or inf if they do not share
TASK_CAP = 1  # the most work that a single task gets in a slot
ENERGY_RATE = 2  # a link's joules in a slot, or a CPU's κ / slot_s²


class Service(NamedTuple):
    """What the places offer in one slot, and what delays, drops and energy cost."""

    table: np.ndarray  # [N, P, 3] each place's CAPACITY, TASK_CAP and ENERGY_RATE for each user
    n_cells: int
    slot_cost: float  # for each slot that a task spends in the system
    drop_cost: float
    joule_cost: float


@kernel
def service_at(batch: QueueingSlots, row: int) -> Service:
    system, stations, users, gains = slot_at(batch, row)
    w1, w2, rules = system.weight_latency, system.weight_energy, batch.rules[row]
    n_cells, slot_s = len(stations) - 1, rules.slot_s
    table = np.empty((len(users), count_places(n_cells), 3))
    macro = stations[n_cells]
    _set_place(table, MACRO_SERVER, np.inf, macro.cpu_hz * slot_s, macro.kappa / slot_s**2)
    for s in range(n_cells):
        cell = stations[s]
        cycles, task_cap = cell.cpu_hz * slot_s, best_hz(w1, w2, cell.kappa, cell.cpu_hz) * slot_s
        _set_place(table, first_cpu(n_cells) + s, cycles, task_cap, cell.kappa / slot_s**2)
        bits = cell.backhaul_bps * slot_s
        _set_place(table, first_backhaul(n_cells) + s, bits, bits, cell.backhaul_w * slot_s)
    for n in range(len(users)):
        user = users[n]
        table[n, DEVICE, CAPACITY] = np.inf
        table[n, DEVICE, TASK_CAP] = best_hz(w1, w2, user.kappa, user.cpu_hz) * slot_s
        table[n, DEVICE, ENERGY_RATE] = user.kappa / slot_s**2
        for m in range(n_cells + 1):
            power_w, capacity, bits = user.max_power_w, np.inf, rules.link_bps * slot_s
            if not rules.link_bps:
                power_w = best_power_w(w1, w2, gains[n, m] / system.noise_w, power_w)
                rate_bps = uplink_bps(system, stations[m].bandwidth_hz, gains[n, m], power_w)
                capacity = bits = rate_bps * slot_s
            band = FIRST_BAND + m
            table[n, band, CAPACITY], table[n, band, TASK_CAP] = capacity, bits
            table[n, band, ENERGY_RATE] = power_w * slot_s
    return Service(table, n_cells, w1 * slot_s, w1 * rules.drop_s, w2)


@leaf
def _set_place(
    table: np.ndarray, place: int, capacity: float, task_cap: float, energy_rate: float
) -> None:
    """Fill in a place that is the same for all users."""
    for n in range(len(table)):
        table[n, place, CAPACITY], table[n, place, TASK_CAP] = capacity, task_cap
        table[n, place, ENERGY_RATE] = energy_rate


@kernel
def serve_task(
    capacity: float,
    task_cap: float,
    energy_rate: float,
    place: int,
    n_cells: int,
    sharers: int,
    left: float,
) -> tuple[float, float]:
    """Serve a task for one slot at a place that `sharers` users share, its owner included.

    Returns the work that is still left, and the joules spent.
    """
    offered = min(capacity / sharers, task_cap)
    done = left if left <= offered * ROUNDING_MARGIN else offered
    if not is_link(place, n_cells):
        return left - done, energy_rate * done * offered * offered
    if is_band(place, n_cells):  # A device transmits until it is done, even over a dead link.
        return left - done, energy_rate * (done / offered if done < offered else 1.0)
    return left - done, energy_rate * done / capacity
