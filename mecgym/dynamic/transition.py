"""One slot of the sequential problem: its cost, and the state that it leaves."""

import numpy as np

from mecgym.association import cost as static
from mecgym.model.layout import TOTALS, Slots, slot_at
from mecgym.support.jit import kernel, kernel_dtype

COUNTS = ("dropped", "handovers")
DYNAMIC_TOTALS = kernel_dtype([*TOTALS.descr, *((name, np.int64) for name in COUNTS)])


@kernel
def play_batch(slots: Slots, rules: np.ndarray, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
    """Complete `plans` and advance `state`, both [B, N], in place. Returns the totals [B].

    A task that its battery cannot pay for in full is dropped: it gets no frequency and no power,
    spends nothing, and is charged `drop_s`. Its user keeps its part of the station's band.
    """
    totals = np.zeros(len(plans), DYNAMIC_TOTALS)
    for row in range(len(plans)):
        slot, plan, rule, total = slot_at(slots, row), plans[row], rules[row], totals[row]
        system, stations, users, gains = slot
        static.tune_devices(slot, plan, rule.max_price_s_per_j)
        loads = static.station_loads(slot, plan)
        charged_s = 0.0
        for n in range(len(plan)):
            choice, user_state, m = plan[n], state[row, n], plan[n].station
            band_hz = stations[m].bandwidth_hz / loads[m]
            joules = static.device_effort(system, users[n], choice, band_hz, gains[n, m])[1]
            if joules > user_state.battery_j:
                choice.local_hz = choice.power_w = 0.0
                charged_s += rule.drop_s
                choice.cost += system.weight_latency * rule.drop_s
                total.dropped += 1
            elif user_state.battery_j < np.inf:
                user_state.battery_j -= joules
            if m != user_state.station:
                user_state.station = m
                charged_s += rule.handover_s
                choice.cost += system.weight_latency * rule.handover_s
                total.handovers += 1
        static.share_servers(slot, plan)
        total.cost, total.latency_s, total.energy_j = static.add_up(slot, plan, charged_s)
    return totals
