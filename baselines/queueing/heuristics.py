"""Online rules for the queueing problem, from doing nothing to a tuned look at the backlogs."""

from typing import NamedTuple

import numpy as np

from baselines.seeding import seeded_rng
from mecgym import Decision, QueueingInstance
from mecgym.queueing.actions import decision_of
from mecgym.queueing.forecast import Forecast, forecast_at, trip_cost, walk
from mecgym.queueing.layout import QueueingSlots
from mecgym.queueing.routes import count_routes, first_cpu
from mecgym.support.checks import check_keys, check_number
from mecgym.support.jit import kernel, leaf


class Charges(NamedTuple):
    """What `backlog-aware` adds to a task's own cost, each in slots of delay."""

    harm: float  # for each slot of service that tasks in the system lose to it
    device: float  # for each slot that the user's next task can expect to wait for its CPU
    radio: float  # the same for its radio
    band: float  # for each slot of uploading, which slows tasks that have yet to come
    server: float  # for each slot after the upload, on a route to a small cell's CPU


NO_CHARGES = Charges(0.0, 0.0, 0.0, 0.0, 0.0)
# What `mecgym bench backlog` finds on validation episodes of each preset.
TUNED = {
    "default": Charges(0.74, 0.06, 3.26, 1.42, 0.1),
    "three-cells": Charges(2.0, 0.12, 3.61, 1.05, 0.03),
    "tang-wong": Charges(3.16, 2.03, 2.8, 0.2, 1.27),
}


def local(instance: QueueingInstance) -> Decision:
    """Nothing is offloaded."""
    return Decision(offloaded=np.zeros(instance.n_users))


def strongest(instance: QueueingInstance) -> Decision:
    """Every task is computed at the station with the highest gain."""
    gains = instance.gains if instance.macro_tier else instance.gains[:, :-1]
    return Decision(gains.argmax(axis=1), np.ones(instance.n_users))


def random(instance: QueueingInstance, seed: int = 0) -> Decision:
    """Every task takes a uniformly random route."""
    drawn = np.append(instance.gains, instance.users["task_bits"])
    routes = seeded_rng(drawn, seed).integers(instance.n_routes, size=instance.n_users)
    return decision_of(routes, instance.n_small_cells)


def earliest_finish(instance: QueueingInstance) -> Decision:
    """Each task in turn takes the route on which it is forecast to finish first."""
    routes = choose(*instance.to_arrays(), NO_CHARGES, False)[0]
    return decision_of(routes, instance.n_small_cells)


def backlog_aware(instance: QueueingInstance, **charges: float) -> Decision:
    """Each task in turn takes the route of least forecast cost, with the delay that it causes.

    `charges` replace those of `Charges` that were tuned for the most similar preset.
    """
    tuned = tuned_for(instance)._asdict()
    given = check_keys("option of backlog-aware", charges, (), tuned)
    own = Charges(**tuned | {name: check_number(name, value) for name, value in given.items()})
    return decision_of(choose(*instance.to_arrays(), own, True)[0], instance.n_small_cells)


def tuned_for(instance: QueueingInstance) -> Charges:
    with_radio = "three-cells" if instance.n_small_cells > 1 else "default"
    return TUNED["tang-wong" if instance.link_bps else with_radio]


@kernel
def choose(batch: QueueingSlots, state: np.ndarray, charges: Charges, by_cost: bool) -> np.ndarray:
    """Routes [B, N]. The largest task chooses first, and each sees the choices before it."""
    routes, n_cells = np.zeros(batch.users.shape, np.int64), batch.gains.shape[2] - 1
    for row in range(len(routes)):
        forecast, users, rule = forecast_at(batch, state, row), batch.users[row], batch.rules[row]
        sizes = np.array([user.task_bits for user in users])
        for _ in range(np.count_nonzero(sizes)):
            n = int(sizes.argmax())
            bits, deadline, least = sizes[n], batch.deadlines[row, n], np.inf
            cycles, sizes[n] = bits * users[n].cycles_per_bit, 0
            for route in range(count_routes(n_cells, rule.macro_tier > 0)):
                trip = walk(forecast, n, route, bits, cycles, deadline, False)
                # Slots are whole, so ties are common. They go to the route that harms the least.
                slots = trip.delay + trip.late + 1e-3 * trip.harm
                if by_cost:
                    waits = (
                        rule.arrival_probability
                        * (trip.leave * (trip.leave - 1) - trip.start * (trip.start - 1))
                        / 2
                    )
                    slots = trip_cost(forecast.service, trip) / forecast.service.slot_cost
                    slots += (
                        charges.harm * trip.harm
                        + (charges.radio if route else charges.device) * waits
                    )
                    slots += charges.band * (trip.leave - trip.start) * (route > 0)
                    slots += charges.server * (trip.delay - trip.leave) * (route <= n_cells)
                slots += 1e-6 * _crowd(forecast, route, trip.leave)
                if slots < least:
                    routes[row, n], least = route, slots
            walk(forecast, n, routes[row, n], bits, cycles, deadline, True)
    return routes


@leaf
def _crowd(forecast: Forecast, route: int, slot: int) -> int:
    """The others at a route's small cell when a task gets there, also if they leave it room."""
    sharers, n_cells = forecast.sharers, forecast.service.n_cells
    at_cell = 0 < route <= n_cells and slot < len(sharers)
    return sharers[slot, first_cpu(n_cells) + route - 1] if at_cell else 0
