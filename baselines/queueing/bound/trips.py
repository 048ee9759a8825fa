"""What one task costs from the start of its upload on, with its payments, on its best route."""

from typing import NamedTuple

import numpy as np

from baselines.integers import as_int
from baselines.queueing.bound.prices import Prices
from baselines.queueing.bound.stages import (
    SPEED_UP,
    Stage,
    User,
    advance,
    note_course,
)
from mecgym.model.layout import Record
from mecgym.queueing.routes import FIRST_BAND, MACRO_SERVER, first_backhaul, first_cpu
from mecgym.queueing.service import CAPACITY, ENERGY_RATE, TASK_CAP
from mecgym.support.jit import kernel, leaf

DROPPED, BEATEN = -1, -2  # in place of a station or a place


class Trips(NamedTuple):
    """One task, and room to work out its trips. D counts the slots that it may take."""

    bits: float
    cycles: float
    arrival: int
    last: int  # the slot before which it has to end
    gap: int  # the slots until the user's next task
    macro_tier: bool
    # These are for each slot since the arrival, [D + 1].
    costs: np.ndarray  # the task's least, if its upload ends as that slot begins
    stations: np.ndarray  # that give those costs
    early_costs: np.ndarray  # from `early_start_costs`
    after_upload: np.ndarray  # [M, D + 1] the least cost from an upload's end on; NaN if not known
    radio_costs: np.ndarray  # for a `Stage` each
    cpu_costs: np.ndarray


@kernel
def trips_of(
    user: User, task: Record, gap: int, macro_tier: bool, early_costs: np.ndarray
) -> Trips:
    """For an ARRIVAL of the user. `early_costs` go from its slot past the longest deadline."""
    size = len(early_costs)
    return Trips(
        task.bits,
        task.cycles,
        task.slot,
        task.last,
        gap,
        macro_tier,
        np.empty(size),
        np.empty(size, np.int64),
        early_costs,
        np.full((user.service.n_cells + 1, size), np.nan),
        np.empty((size, user.grid + 1)),
        np.empty((size, user.grid + 1)),
    )


@leaf
def drop_cost(user: User, trips: Trips) -> float:
    return user.service.slot_cost * (trips.last - trips.arrival) + user.service.drop_cost


@leaf
def own_cpu(user: User, place: int, cycles: float) -> tuple[int, float]:
    """The slots and the energy's cost on the device or the macro server, whose speed is fixed."""
    speed = user.service.table[0, place, TASK_CAP]
    energy_rate = user.service.table[0, place, ENERGY_RATE]
    return _slots_for(cycles, speed), user.service.joule_cost * energy_rate * cycles * speed**2


@kernel
def _slots_for(size: float, speed: float) -> int:
    return int(min(max(np.ceil(size / (speed * SPEED_UP)), 1.0), 1e9))


@leaf
def _finish(user: User, trips: Trips, m: int, start: int) -> tuple[float, int, int]:
    """The best way on from station m at slot `start`: its cost, its CPU's place and its end."""
    service, table, n_cells = user.service, user.service.table, user.service.n_cells
    least, place, end = drop_cost(user, trips), DROPPED, trips.last
    if trips.macro_tier:
        (n_slots, energy), first = own_cpu(user, MACRO_SERVER, trips.cycles), start
        if m < n_cells:
            wire = table[0, first_backhaul(n_cells) + m]
            first += _slots_for(trips.bits, wire[TASK_CAP])
            energy += service.joule_cost * wire[ENERGY_RATE] * trips.bits / wire[CAPACITY]
        for done in range(first + n_slots, trips.last + 1):
            cost = energy + service.slot_cost * (done - trips.arrival)
            if cost >= least:
                break
            for slot in range(done - n_slots, done):
                cost += user.prices.macro[user.n, slot]
            if cost < least:
                least, place, end = cost, MACRO_SERVER, done
    if m < n_cells:
        stage, fewest = (
            Stage(first_cpu(n_cells) + m, trips.cycles, start, trips.cpu_costs),
            user.grid,
        )
        for slot in range(start, trips.last):
            delay_cost = service.slot_cost * (slot + 1 - trips.arrival)
            if delay_cost >= least:
                break
            cost, fewest = advance(user, stage, slot, fewest)
            if delay_cost + cost < least:
                least, place, end = delay_cost + cost, stage.place, slot + 1
    return least, place, end


@leaf
def best_uploads(user: User, trips: Trips, start: int) -> None:
    """Fill in `trips.costs` and `trips.stations`, for a radio that is free from slot `start`."""
    deadline, dropping = trips.last - trips.arrival, drop_cost(user, trips)
    trips.costs[:], trips.stations[:] = np.inf, BEATEN
    _record(trips, deadline, dropping, as_int(DROPPED))  # which holds the radio to the end
    for m in range(user.service.n_cells + trips.macro_tier):
        stage, fewest = Stage(FIRST_BAND + m, trips.bits, start, trips.radio_costs), user.grid
        rest = 0.0  # which only grows as the upload ends later
        for end in range(start + 1 - trips.arrival, deadline):
            hopeful = False
            for later in range(end, deadline):
                hopeful |= max(rest, user.service.slot_cost * (later + 1)) < trips.costs[later]
            if not hopeful:
                break
            cost, fewest = advance(user, stage, trips.arrival + end - 1, fewest)
            if cost < np.inf:
                if np.isnan(trips.after_upload[m, end]):
                    trips.after_upload[m, end] = _finish(user, trips, m, trips.arrival + end)[0]
                rest = trips.after_upload[m, end]
                _record(trips, end, cost + rest, m)


@leaf
def _record(trips: Trips, end: int, cost: float, station: int) -> None:
    """Keep an upload if it is the best for its end, and mark the later ends that it beats."""
    for later in range(end, trips.last - trips.arrival + 1):
        if cost < trips.costs[later]:
            trips.costs[later], trips.stations[later] = cost, station if later == end else BEATEN
        cost += trips.early_costs[later] if later >= trips.gap else 0.0


@kernel
def note_trip(user: User, trips: Trips, m: int, start: int, end: int, paid: Prices) -> None:
    """Add to `paid` the payments of an upload to station m between two slots, and of the rest."""
    note_course(user, Stage(FIRST_BAND + m, trips.bits, start, trips.radio_costs), end, paid)
    _, place, done = _finish(user, trips, m, end)
    if place == MACRO_SERVER:
        for slot in range(done - own_cpu(user, place, trips.cycles)[0], done):
            paid.macro[user.n, slot] += 1
    elif place != DROPPED:
        note_course(user, Stage(place, trips.cycles, end, trips.cpu_costs), done, paid)
