"""One slot of the sequential problem: its cost, and the state that it leaves."""

import numpy as np

from mecgym.association.cost import allocates, share_servers, tune_devices
from mecgym.dynamic.instance import DynamicInstance
from mecgym.model.effort import add_up, device_effort, station_loads
from mecgym.model.layout import TOTALS, Slots, slot_at
from mecgym.model.solution import Decision, Solution
from mecgym.support.jit import kernel

COUNTS = ("dropped", "handovers")
DYNAMIC_TOTALS = np.dtype([*TOTALS.descr, *((name, np.int64) for name in COUNTS)], align=True)


@kernel
def play_batch(
    slots: Slots, rules: np.ndarray, state: np.ndarray, plans: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Complete `plans` [B, N] in place. Returns their totals [B] and the next STATE [B, N].

    A task that its battery cannot pay for in full is dropped: it gets no frequency and no power,
    spends nothing, and is charged `drop_s`. Its user still takes a part of the station's band.
    """
    totals, after = np.zeros(len(plans), DYNAMIC_TOTALS), state.copy()
    for row in range(len(plans)):
        slot, plan, rule = slot_at(slots, row), plans[row], rules[row]
        system, stations, users, gains = slot
        tune_devices(slot, plan, rule.max_price_s_per_j)
        loads = station_loads(plan, len(stations))
        charged_s = 0.0
        for n in range(len(plan)):
            choice, own, m = plan[n], after[row, n], plan[n].station
            band_hz = stations[m].bandwidth_hz / loads[m]
            joules = device_effort(system, users[n], choice, band_hz, gains[n, m])[1]
            if joules > own.battery_j:
                choice.local_hz = choice.power_w = 0.0
                charged_s += rule.drop_s
                totals[row].dropped += 1
            elif own.battery_j < np.inf:
                own.battery_j -= joules
            if m != own.station:
                own.station = m
                charged_s += rule.handover_s
                totals[row].handovers += 1
        share_servers(slot, plan)
        add_up(slot, plan, charged_s, totals[row])
    return totals, after


@allocates
def _(instance: DynamicInstance, decision: Decision) -> Solution:
    plan, batch = decision.to_plan(instance.n_users, instance.n_stations), instance.to_batch()
    totals, _ = play_batch(batch.slots, batch.rules, batch.state, plan[np.newaxis])
    return Solution.from_plan(plan, totals[0])
