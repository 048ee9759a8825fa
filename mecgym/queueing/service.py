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

# Work that would end this little after a slot does, which is rounding, ends in it.
SLACK = 1 + 1e-9
WHOLE, MOST, DRAIN = 0, 1, 2


class Service(NamedTuple):
    """The places in one slot."""

    # [N, P, 3] for each user: the bits or cycles of the WHOLE place, which those served share; the
    # MOST that one task takes; and the DRAIN: a link's joules in a slot, or a CPU's κ / slot_s².
    table: np.ndarray
    n_cells: int
    slot_cost: float  # of a task's being in the system for a slot
    drop_cost: float
    joule_cost: float


@kernel
def service_at(batch: QueueingSlots, row: int) -> Service:
    system, stations, users, gains = slot_at(batch, row)
    w1, w2, rule = system.weight_latency, system.weight_energy, batch.rules[row]
    n_cells, slot_s = len(stations) - 1, rule.slot_s
    table = np.empty((len(users), count_places(n_cells), 3))
    macro = stations[n_cells]
    _offer(table, MACRO_SERVER, np.inf, macro.cpu_hz * slot_s, macro.kappa / slot_s**2)
    for s in range(n_cells):
        cell = stations[s]
        cycles, most = cell.cpu_hz * slot_s, best_hz(w1, w2, cell.kappa, cell.cpu_hz) * slot_s
        _offer(table, first_cpu(n_cells) + s, cycles, most, cell.kappa / slot_s**2)
        bits = cell.backhaul_bps * slot_s
        _offer(table, first_backhaul(n_cells) + s, bits, bits, cell.backhaul_w * slot_s)
    for n in range(len(users)):
        user = users[n]
        table[n, DEVICE, WHOLE] = np.inf
        table[n, DEVICE, MOST] = best_hz(w1, w2, user.kappa, user.cpu_hz) * slot_s
        table[n, DEVICE, DRAIN] = user.kappa / slot_s**2
        for m in range(n_cells + 1):
            power_w, whole, bits = user.max_power_w, np.inf, rule.link_bps * slot_s
            if not rule.link_bps:
                power_w = best_power_w(w1, w2, gains[n, m] / system.noise_w, power_w)
                whole = bits = (
                    uplink_bps(system, stations[m].bandwidth_hz, gains[n, m], power_w) * slot_s
                )
            band = FIRST_BAND + m
            table[n, band, WHOLE], table[n, band, MOST] = whole, bits
            table[n, band, DRAIN] = power_w * slot_s
    return Service(table, n_cells, w1 * slot_s, w1 * rule.drop_s, w2)


@leaf
def _offer(table: np.ndarray, place: int, whole: float, most: float, drain: float) -> None:
    for n in range(len(table)):
        table[n, place, WHOLE], table[n, place, MOST], table[n, place, DRAIN] = whole, most, drain


@kernel
def work(
    whole: float, most: float, drain: float, place: int, n_cells: int, sharers: int, left: float
) -> tuple[float, float]:
    """The work that is `left` after a slot of service among `sharers`, and the joules spent."""
    offered = min(whole / sharers, most)
    done = left if left <= offered * SLACK else offered
    if not is_link(place, n_cells):
        return left - done, drain * done * offered * offered
    if is_band(place, n_cells):  # a device transmits until its task is sent, over a dead link too
        return left - done, drain * (done / offered if done < offered else 1.0)
    return left - done, drain * done / whole
