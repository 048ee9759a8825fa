"""The dynamic environment's observation: the association's, then each user's state."""

import numpy as np

from mecgym.association import observation as static
from mecgym.dynamic.actions import LEVELS
from mecgym.dynamic.instance import DynamicSlots
from mecgym.envs.links import Links
from mecgym.model.device import best_hz
from mecgym.model.effort import computing, uplink_bps
from mecgym.model.features import log_ratio
from mecgym.model.layout import Slots, slot_at
from mecgym.support.jit import kernel

_USER_FEATURES = (
    "time_left",
    "bursting",
    "battery",
    "battery_per_slot",
    "battery_per_task",
    "local_seconds",
    "local_watts",
)
_STATION_FEATURES = ("attached", "rate")
# Batteries and handovers are in joules and seconds, so these features need units of their own.
TYPICAL_J_PER_SLOT, TYPICAL_BPS = 0.1, 1e8


def feature_names(n_stations: int) -> tuple[str, ...]:
    """One user's features, in order."""
    stations = [*(f"cell{s}" for s in range(n_stations - 1)), "macro"]
    by_station = (f"{station}_{name}" for station in stations for name in _STATION_FEATURES)
    return (*static.feature_names(n_stations), *_USER_FEATURES, *by_station)


class DynamicLayout(static.AssociationLayout):
    """The association problem's layout, with two more features for each station."""

    aspects = _STATION_FEATURES

    def links(self) -> Links:
        # Without a task a user has no uplink cost to rank the cells by. So its best cells are the
        # one that it is attached to, and then the fastest.
        links = super().links()
        remoteness = [0.0] * (len(links.remoteness) - 2) + [-100.0, -1.0]
        return links._replace(remoteness=remoteness, n_levels=LEVELS)


def observe(batch: DynamicSlots, state: np.ndarray) -> np.ndarray:
    """Features [B, N, F], float32."""
    n_dynamic = len(_USER_FEATURES) + batch.gains.shape[2] * len(_STATION_FEATURES)
    features = static.observe_batch(tuple(batch.slots), n_dynamic)
    _write_state(batch.slots, batch.rules, batch.state, state, features[..., -n_dynamic:])
    return features


@kernel
def _write_state(
    slots: Slots, rules: np.ndarray, drawn: np.ndarray, state: np.ndarray, features: np.ndarray
) -> None:
    for row in range(len(rules)):
        system, stations, users, gains = slot_at(slots, row)
        slots_left = rules[row].slots_left
        for n in range(len(users)):
            user, user_state = users[n], state[row, n]
            hz = best_hz(system.weight_latency, system.weight_energy, user.kappa, user.cpu_hz)
            seconds, joules = computing(user.task_bits * user.cycles_per_bit, hz, user.kappa)
            features[row, n, 0] = slots_left / rules[row].n_slots
            features[row, n, 1] = drawn[row, n].bursting
            battery_j = user_state.battery_j
            features[row, n, 2] = battery_j / user_state.capacity_j if battery_j < np.inf else 1.0
            features[row, n, 3] = log_ratio(battery_j, TYPICAL_J_PER_SLOT * max(slots_left, 1))
            features[row, n, 4] = log_ratio(battery_j, joules) if joules > 0 else 0.0
            features[row, n, 5] = log_ratio(seconds, 1.0) if seconds > 0 else 0.0
            features[row, n, 6] = log_ratio(user.kappa * hz**3, 1.0)
            for m in range(len(stations)):
                column = len(_USER_FEATURES) + m * len(_STATION_FEATURES)
                bps = uplink_bps(system, stations[m].bandwidth_hz, gains[n, m], user.max_power_w)
                features[row, n, column] = user_state.station == m
                features[row, n, column + 1] = log_ratio(bps, TYPICAL_BPS)
