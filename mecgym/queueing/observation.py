"""The queueing environment's observation: a user's task and backlogs, and each station's loads."""

import numpy as np

from mecgym.envs.links import NONE, Links
from mecgym.envs.observations import ObservationLayout
from mecgym.model.features import FEATURE_BOUND, log_ratio
from mecgym.model.layout import MAX_SMALL_CELLS
from mecgym.queueing.forecast import forecast_at, trip_cost, walk
from mecgym.queueing.layout import QueueingSlots, queues_at
from mecgym.queueing.routes import (
    DEVICE,
    FIRST_BAND,
    MACRO_SERVER,
    count_routes,
    first_backhaul,
    first_cpu,
)
from mecgym.queueing.service import MOST
from mecgym.queueing.transition import DROPS, JOULES, SLOTS, cost_of
from mecgym.support.jit import kernel

_USER = (
    *("has_task", "task_bits", "task_cycles", "deadline", "time_left", "device_speed"),
    *("device_backlog", "radio_backlog", "backlog_cost", "least_cost", "device_cost"),
)
_STATION = ("rate", "band_load", "band_recent", "backlog", "upload", "cost", "harm")
_CELL = (*_STATION, "cpu_load", "cpu_recent")
_FORWARDING = ("backhaul_load", "forward_cost", "forward_harm")
# Units that bring the features near 1.
UNIT_SLOTS, UNIT_BACKLOG, UNIT_USERS = 4.0, 8.0, 4.0
TYPICAL_BITS, TYPICAL_CYCLES, TYPICAL_BPS, TYPICAL_HZ = 3e6, 1e9, 5e7, 1e9


def feature_names(n_cells: int, macro_tier: bool) -> tuple[str, ...]:
    """One user's features, in order."""
    own = _CELL + _FORWARDING * macro_tier
    cells = (f"cell{s}_{name}" for s in range(n_cells) for name in own)
    return (*_USER, *cells, *(f"macro_{name}" for name in _STATION * macro_tier))


class QueueingLayout(ObservationLayout):
    """`slot_cost` is what one task costs for each slot that it stays."""

    def __init__(self, n_cells: int, macro_tier: bool, slot_cost: float) -> None:
        super().__init__(feature_names(n_cells, macro_tier))
        self._n_cells, self._macro_tier, self._slot_cost = n_cells, macro_tier, slot_cost

    def links(self) -> Links:
        """The device counts as a station, which has a cost and a backlog."""
        n_cells, macro_tier = self._n_cells, self._macro_tier
        forwarded = [1 + n_cells + s if macro_tier else NONE for s in range(n_cells)]
        routes = {f"cell{s}": (1 + s, forwarded[s]) for s in range(n_cells)}
        routes |= {"macro": (2 * n_cells + 1, NONE)} if macro_tier else {}
        routes |= {"device": (0, NONE)}
        return Links.find(self.features, _CELL + _FORWARDING, routes, {"cost": 1.0, "rate": -0.01})

    def count_stations(self, observation: np.ndarray) -> int | None:
        """The width of a user's row is the one at which all users have the same time left."""
        column, per_cell = _USER.index("time_left"), len(_CELL + _FORWARDING * self._macro_tier)
        for n_cells in (self._n_cells, *range(MAX_SMALL_CELLS + 1)):
            width = len(_USER + _STATION * self._macro_tier) + n_cells * per_cell
            if len(observation) % width == 0 and np.ptp(observation[column::width]) == 0:
                return n_cells + 1
        return None

    def committed_costs(self, features: np.ndarray) -> np.ndarray:
        backlogs = features[..., _USER.index("backlog_cost")].astype(float)
        return backlogs * UNIT_BACKLOG * self._slot_cost


@kernel
def observe_batch(batch: QueueingSlots, state: np.ndarray, n_features: int) -> np.ndarray:
    """Features [B, N, F], float32. Those of a new task are 0 for a user without one."""
    n_rows, n_users, n_stations = batch.gains.shape
    n_cells, features = n_stations - 1, np.zeros((n_rows, n_users, n_features), np.float32)
    trips = np.empty((count_routes(n_cells, True), 3))  # each route's cost, harm and upload
    for row in range(n_rows):
        forecast, rule, seen = forecast_at(batch, state, row), batch.rules[row], features[row]
        service, sharers, free, spent = forecast
        recent, table, users = (
            queues_at(state, row, n_cells).recent,
            service.table,
            batch.users[row],
        )
        macro_tier, unit_cost = rule.macro_tier > 0, UNIT_SLOTS * service.slot_cost
        block = len(_CELL) + len(_FORWARDING) * macro_tier
        for n in range(n_users):
            seen[n, 4] = rule.slots_left / rule.n_slots
            seen[n, 5] = log_ratio(table[n, DEVICE, MOST], TYPICAL_HZ * rule.slot_s)
            seen[n, 6] = _bounded(free[n, DEVICE] / UNIT_SLOTS)
            seen[n, 7] = _bounded(free[n, FIRST_BAND] / UNIT_SLOTS)
            backlog = cost_of(service, spent[n, SLOTS], spent[n, DROPS], spent[n, JOULES])
            seen[n, 8] = _bounded(backlog / service.slot_cost / UNIT_BACKLOG)
            for m in range(n_cells + macro_tier):
                at, band = len(_USER) + m * block, FIRST_BAND + m
                server = first_cpu(n_cells) + m if m < n_cells else MACRO_SERVER
                seen[n, at] = log_ratio(table[n, band, MOST], TYPICAL_BPS * rule.slot_s)
                seen[n, at + 1] = _bounded(sharers[0, band] / UNIT_USERS)
                seen[n, at + 2] = _bounded(recent[band] / UNIT_USERS)
                seen[n, at + 3] = _bounded(free[n, server] / UNIT_SLOTS)
                if m < n_cells:
                    seen[n, at + 7] = _bounded(sharers[0, server] / UNIT_USERS)
                    seen[n, at + 8] = _bounded(recent[server] / UNIT_USERS)
                if m < n_cells and macro_tier:
                    seen[n, at + 9] = _bounded(sharers[0, first_backhaul(n_cells) + m] / UNIT_USERS)
            bits, deadline = users[n].task_bits, batch.deadlines[row, n]
            if bits == 0:
                continue
            cycles, least = bits * users[n].cycles_per_bit, np.inf
            for route in range(count_routes(n_cells, macro_tier)):
                trip = walk(forecast, n, route, bits, cycles, deadline, False)
                trips[route, 0] = trip_cost(service, trip) / unit_cost
                trips[route, 1] = _bounded(trip.harm / UNIT_SLOTS)
                trips[route, 2] = _bounded((trip.leave - trip.start) / UNIT_SLOTS)
                least = min(least, trips[route, 0])
            seen[n, 0], seen[n, 1] = 1, log_ratio(bits, TYPICAL_BITS)
            seen[n, 2], seen[n, 3] = log_ratio(cycles, TYPICAL_CYCLES), log_ratio(deadline, 10.0)
            seen[n, 9], seen[n, 10] = _bounded(least), _bounded(trips[0, 0] - least)
            for m in range(n_cells + macro_tier):
                at, route = len(_USER) + m * block, 1 + m + n_cells * (m == n_cells)
                seen[n, at + 4], seen[n, at + 6] = trips[route, 2], trips[route, 1]
                seen[n, at + 5] = _bounded(trips[route, 0] - least)
                if m < n_cells and macro_tier:
                    seen[n, at + 10] = _bounded(trips[route + n_cells, 0] - least)
                    seen[n, at + 11] = trips[route + n_cells, 1]
    return features


@kernel
def _bounded(value: float) -> float:
    return min(value, FEATURE_BOUND)
