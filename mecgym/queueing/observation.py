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
from mecgym.queueing.service import TASK_CAP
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
    cell_features = _CELL + _FORWARDING * macro_tier
    cells = (f"cell{s}_{name}" for s in range(n_cells) for name in cell_features)
    return (*_USER, *cells, *(f"macro_{name}" for name in _STATION * macro_tier))


class QueueingLayout(ObservationLayout):
    """`slot_cost` is what one task costs for each slot that it stays."""

    def __init__(self, n_cells: int, macro_tier: bool, slot_cost: float) -> None:
        super().__init__(feature_names(n_cells, macro_tier))
        self._n_cells, self._macro_tier, self._slot_cost = n_cells, macro_tier, slot_cost

    def links(self) -> Links:
        """The device is listed as one more station, since it too has a cost and a backlog."""
        n_cells, macro_tier = self._n_cells, self._macro_tier
        forwarded = [1 + n_cells + s if macro_tier else NONE for s in range(n_cells)]
        routes = {f"cell{s}": (1 + s, forwarded[s]) for s in range(n_cells)}
        routes |= {"macro": (2 * n_cells + 1, NONE)} if macro_tier else {}
        routes |= {"device": (0, NONE)}
        return Links.find(self.features, _CELL + _FORWARDING, routes, {"cost": 1.0, "rate": -0.01})

    def count_stations(self, observation: np.ndarray) -> int | None:
        """Infer the number of stations from a flat observation, or return None if none fits.

        All users have the same time left, so that feature repeats at the width of a user's row.
        """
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
    """Return float32 features [B, N, F], in the order of `feature_names`.

    The features that describe a new task are 0 for a user who has none.
    """
    n_rows, n_users, n_stations = batch.gains.shape
    n_cells, features = n_stations - 1, np.zeros((n_rows, n_users, n_features), np.float32)
    by_route = np.empty((count_routes(n_cells, True), 3))  # cost, harm and upload time
    for row in range(n_rows):
        forecast, rules, out = forecast_at(batch, state, row), batch.rules[row], features[row]
        service, sharers, free, spent = forecast
        recent = queues_at(state, row, n_cells).recent
        table, users = service.table, batch.users[row]
        macro_tier, unit_cost = rules.macro_tier > 0, UNIT_SLOTS * service.slot_cost
        cell_width = len(_CELL) + len(_FORWARDING) * macro_tier
        for n in range(n_users):
            out[n, 4] = rules.slots_left / rules.n_slots
            out[n, 5] = log_ratio(table[n, DEVICE, TASK_CAP], TYPICAL_HZ * rules.slot_s)
            out[n, 6] = _bounded(free[n, DEVICE] / UNIT_SLOTS)
            out[n, 7] = _bounded(free[n, FIRST_BAND] / UNIT_SLOTS)
            backlog = cost_of(service, spent[n, SLOTS], spent[n, DROPS], spent[n, JOULES])
            out[n, 8] = _bounded(backlog / service.slot_cost / UNIT_BACKLOG)
            for m in range(n_cells + macro_tier):
                first, band = len(_USER) + m * cell_width, FIRST_BAND + m
                server = first_cpu(n_cells) + m if m < n_cells else MACRO_SERVER
                out[n, first] = log_ratio(table[n, band, TASK_CAP], TYPICAL_BPS * rules.slot_s)
                out[n, first + 1] = _bounded(sharers[0, band] / UNIT_USERS)
                out[n, first + 2] = _bounded(recent[band] / UNIT_USERS)
                out[n, first + 3] = _bounded(free[n, server] / UNIT_SLOTS)
                if m < n_cells:
                    out[n, first + 7] = _bounded(sharers[0, server] / UNIT_USERS)
                    out[n, first + 8] = _bounded(recent[server] / UNIT_USERS)
                if m < n_cells and macro_tier:
                    backhaul = first_backhaul(n_cells) + m
                    out[n, first + 9] = _bounded(sharers[0, backhaul] / UNIT_USERS)
            bits, deadline = users[n].task_bits, batch.deadlines[row, n]
            if bits == 0:
                continue
            cycles, least = bits * users[n].cycles_per_bit, np.inf
            for route in range(count_routes(n_cells, macro_tier)):
                trip = walk(forecast, n, route, bits, cycles, deadline, False)
                by_route[route, 0] = trip_cost(service, trip) / unit_cost
                by_route[route, 1] = _bounded(trip.harm / UNIT_SLOTS)
                by_route[route, 2] = _bounded((trip.leave - trip.start) / UNIT_SLOTS)
                least = min(least, by_route[route, 0])
            out[n, 0], out[n, 1] = 1, log_ratio(bits, TYPICAL_BITS)
            out[n, 2], out[n, 3] = log_ratio(cycles, TYPICAL_CYCLES), log_ratio(deadline, 10.0)
            out[n, 9], out[n, 10] = _bounded(least), _bounded(by_route[0, 0] - least)
            for m in range(n_cells + macro_tier):
                first, route = len(_USER) + m * cell_width, 1 + m + n_cells * (m == n_cells)
                out[n, first + 4], out[n, first + 6] = by_route[route, 2], by_route[route, 1]
                out[n, first + 5] = _bounded(by_route[route, 0] - least)
                if m < n_cells and macro_tier:
                    out[n, first + 10] = _bounded(by_route[route + n_cells, 0] - least)
                    out[n, first + 11] = by_route[route + n_cells, 1]
    return features


@kernel
def _bounded(value: float) -> float:
    return min(value, FEATURE_BOUND)
