"""The association problem's cost, (40)-(52), at the best frequencies and powers for a plan."""

import numpy as np

from mecgym.model.device import best_hz, best_power_w, energy_price
from mecgym.model.effort import Effort, computing, sending, uplink_bps, weighted
from mecgym.model.layout import TOTALS, Record, Slot, SlotArrays, Slots, System, slot_at
from mecgym.model.water_filling import EXACTLY, seats_of, water_fill
from mecgym.support.jit import kernel, leaf


@kernel
def device_effort(
    system: System, user: Record, choice: Record, band_hz: float, gain: float
) -> Effort:
    """What a task takes of its device: the part computed there, and the upload of the rest."""
    sent = user.task_bits * choice.offloaded
    rate_bps = uplink_bps(system, band_hz, gain, choice.power_w) if sent else 0.0
    local = computing((user.task_bits - sent) * user.cycles_per_bit, choice.local_hz, user.kappa)
    uplink = sending(sent, rate_bps, choice.power_w)
    return local[0] + uplink[0], local[1] + uplink[1]


@kernel
def network_effort(
    user: Record, choice: Record, station: Record, macro: Record, at_macro: bool
) -> Effort:
    """What the offloaded part takes of the servers and the backhaul: (46)-(49)."""
    sent = user.task_bits * choice.offloaded
    to_macro = sent if at_macro else sent * choice.forwarded
    cell = computing((sent - to_macro) * user.cycles_per_bit, choice.server_hz, station.kappa)
    wire = sending(0.0 if at_macro else to_macro, station.backhaul_bps, station.backhaul_w)
    core = computing(to_macro * user.cycles_per_bit, macro.cpu_hz, macro.kappa)
    return cell[0] + wire[0] + core[0], cell[1] + wire[1] + core[1]


@kernel
def station_loads(slot: Slot, plan: np.ndarray) -> np.ndarray:
    """The users that share each station's band: all who are attached, or only those who send."""
    loads, all_count = np.zeros(len(slot.stations), np.int64), not slot.system.senders_only
    for n in range(len(plan)):
        loads[plan[n].station] += all_count or slot.users[n].task_bits * plan[n].offloaded > 0
    return loads


@kernel
def add_up(slot: Slot, plan: np.ndarray, extra_s: float) -> tuple[float, float, float]:
    """A completed plan's cost, latency and energy, (50)-(52). Each user's part joins its `cost`.

    Dropped tasks, whose `local_hz` is 0, are left out: `extra_s` is the place for their charge.
    """
    system, stations, users, gains = slot
    macro = len(stations) - 1
    loads = station_loads(slot, plan)
    seconds, joules = extra_s, 0.0
    for n in range(len(users)):
        if plan[n].local_hz > 0:
            m = plan[n].station
            band_hz = stations[m].bandwidth_hz / loads[m]
            device = device_effort(system, users[n], plan[n], band_hz, gains[n, m])
            network = network_effort(users[n], plan[n], stations[m], stations[macro], m == macro)
            effort = device[0] + network[0], device[1] + network[1]
            plan[n].cost += weighted(system, effort)
            seconds, joules = seconds + effort[0], joules + effort[1]
    return weighted(system, (seconds, joules)), seconds, joules


@leaf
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
        choice.server_hz = choice.cost = 0.0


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
        water_fill(cycles[:count], seats, shares, EXACTLY)
        for i in range(count):
            plan[members[i]].server_hz = shares[i] * cell.cpu_hz


@kernel
def allocate_batch(arrays: SlotArrays, plans: np.ndarray) -> np.ndarray:
    """Complete `plans` [B, N] in place, and return their TOTALS [B]."""
    batch, totals = Slots(*arrays), np.empty(len(plans), TOTALS)
    for row in range(len(plans)):
        slot = slot_at(batch, row)
        tune_devices(slot, plans[row], 0.0)
        share_servers(slot, plans[row])
        total = totals[row]
        total.cost, total.latency_s, total.energy_j = add_up(slot, plans[row], 0.0)
    return totals


@kernel
def local_costs(arrays: SlotArrays) -> tuple[np.ndarray, np.ndarray]:
    """The costs [B] and [B, N] when nobody offloads: what `allocate_batch` would give, sooner."""
    batch = Slots(*arrays)
    totals, parts = np.empty(len(batch.users)), np.empty(batch.users.shape)
    for row in range(len(totals)):
        system, _, users, _ = slot_at(batch, row)
        seconds = joules = 0.0
        for n in range(len(users)):
            user = users[n]
            hz = best_hz(system.weight_latency, system.weight_energy, user.kappa, user.cpu_hz)
            effort = computing(user.task_bits * user.cycles_per_bit, hz, user.kappa)
            parts[row, n] = weighted(system, effort)
            seconds, joules = seconds + effort[0], joules + effort[1]
        totals[row] = weighted(system, (seconds, joules))
    return totals, parts
