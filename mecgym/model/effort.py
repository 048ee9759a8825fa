"""The cost, (40)-(52). Every reported cost and every solver's table is built from these."""

import math

import numpy as np

from mecgym.model.layout import Record, Slot, System
from mecgym.support.jit import kernel

Effort = tuple[float, float]  # seconds, joules


@kernel
def computing(cycles: float, hz: float, kappa: float) -> Effort:
    """Running `cycles` on a CPU at `hz`: (44), (45)."""
    if cycles == 0:
        return 0.0, 0.0
    return cycles / hz, kappa * cycles * hz * hz


@kernel
def sending(bits: float, rate_bps: float, power_w: float) -> Effort:
    """Sending `bits` over a link. Over a dead one that takes for ever."""
    if bits == 0:
        return 0.0, 0.0
    seconds = bits / rate_bps
    return seconds, power_w * seconds


@kernel
def uplink_bps(system: System, bandwidth_hz: float, gain: float, power_w: float) -> float:
    """The rate on a user's own part of the band: (40)-(43)."""
    snr = power_w * gain / system.noise_w
    nats = math.log(1 + snr) if snr > 1 else math.log1p(snr)  # log is faster, and as exact there
    return bandwidth_hz * nats / system.nats_per_unit


@kernel
def weighted(system: System, effort: Effort) -> float:
    """w1 × seconds + w2 × joules: (52)."""
    seconds, joules = effort
    energy_cost = system.weight_energy * joules if system.weight_energy > 0 else 0.0  # 0 × ∞
    return system.weight_latency * seconds + energy_cost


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
def station_loads(plan: np.ndarray, n_stations: int) -> np.ndarray:
    """Users attached to each station. Those that send nothing take their part of the band too."""
    loads = np.zeros(n_stations, np.int64)
    for n in range(len(plan)):
        loads[plan[n].station] += 1
    return loads


@kernel
def add_up(slot: Slot, plan: np.ndarray, extra_s: float, totals: Record) -> None:
    """Write a completed plan's cost, latency and energy, (50)-(52), to `totals`.

    Dropped tasks, whose `local_hz` is 0, are left out: `extra_s` is the place for their charge.
    """
    system, stations, users, gains = slot
    macro = len(stations) - 1
    loads = station_loads(plan, len(stations))
    seconds, joules = extra_s, 0.0
    for n in range(len(users)):
        if plan[n].local_hz > 0:
            m = plan[n].station
            band_hz = stations[m].bandwidth_hz / loads[m]
            device = device_effort(system, users[n], plan[n], band_hz, gains[n, m])
            network = network_effort(users[n], plan[n], stations[m], stations[macro], m == macro)
            seconds += device[0] + network[0]
            joules += device[1] + network[1]
    totals.cost = weighted(system, (seconds, joules))
    totals.latency_s = seconds
    totals.energy_j = joules
