"""A lower bound on an episode's cost: each user alone in the network, and knowing its future.

Others can only make a task leave its device or its radio later. So a user's tasks cost at least
what they would in these two queues of its own, with every later stage free. Sharing can save
energy, and so can a drop, so a task is charged the least that any slower course could cost too. No
task's cost then falls as a queue gets longer, and dynamic programming over the two queues finds the
best routes.
"""

import numpy as np

from baselines.queueing.episode import Episode
from mecgym.queueing.layout import QueueingSlots
from mecgym.queueing.routes import DONE, count_routes, first_place, is_link, next_place
from mecgym.queueing.service import CAPACITY, ENERGY_RATE, ROUNDING_MARGIN, TASK_CAP, Service
from mecgym.support.jit import kernel

MAX_LABELS = 200  # past this, labels are merged, which loosens the bound and keeps it valid


def alone_bound(episode: Episode) -> float:
    """The bound, at any size. Tasks that were queued before the first slot are left out."""
    tables = enumerate(np.ascontiguousarray(episode.tables.swapaxes(0, 1)))
    return sum(_user_alone(episode.slots, episode.service, n, table) for n, table in tables)


@kernel
def _user_alone(slots: QueueingSlots, service: Service, n: int, table: np.ndarray) -> float:
    """`table` [T, P, 3] is this user's service in each slot."""
    n_routes = count_routes(service.n_cells, slots.rules[0].macro_tier > 0)
    # A label is the slots from which the device and the radio are free, and the cost so far.
    labels, count = np.zeros((MAX_LABELS, 3)), 1
    for slot in range(len(table)):
        user, last = slots.users[slot, n], slot + slots.deadlines[slot, n]
        if user.task_bits == 0:
            continue
        earlier, count = labels[:count].copy(), 0
        for label in earlier:
            device, radio = max(int(label[0]), slot), max(int(label[1]), slot)
            for route in range(n_routes):
                start, cycles = radio if route else device, user.task_bits * user.cycles_per_bit
                leave, cost = _trip(
                    service, table, route, user.task_bits, cycles, slot, start, last
                )
                free = (device, max(radio, leave)) if route else (max(device, leave), radio)
                count = _add_label(labels, count, free[0], free[1], label[2] + cost)
    return labels[:count, 2].min()


@kernel
def _trip(
    service: Service,
    table: np.ndarray,
    route: int,
    bits: float,
    cycles: float,
    arrival: int,
    now: int,
    last: int,
) -> tuple[int, float]:
    """The earliest slot at which a task leaves its first place, and the least that it costs."""
    n_cells, final = service.n_cells, len(table) - 1
    dropping = service.slot_cost * (last - arrival) + service.drop_cost
    place, leave, cost = first_place(route, n_cells), -1, 0.0
    while place != DONE:
        link = is_link(place, n_cells)
        left, began = bits if link else cycles, now
        while now < last and (now == began or left > 0):
            task_cap = table[min(now, final), place, TASK_CAP]
            left, now = 0.0 if left <= task_cap * ROUNDING_MARGIN else left - task_cap, now + 1
        leave = min(now, last) if leave < 0 else leave
        if left > 0 or now == began:
            return leave, dropping
        offered = table[0, place]
        if link:  # at the best channel of the task's life
            lives = range(min(arrival, final), min(last, final + 1))
            cost += (
                service.joule_cost
                * bits
                * min([table[t, place, ENERGY_RATE] / table[t, place, TASK_CAP] for t in lives])
                / ROUNDING_MARGIN
            )
        elif offered[CAPACITY] == np.inf:  # nobody shares it, so its frequency is fixed
            cost += service.joule_cost * offered[ENERGY_RATE] * cycles * offered[TASK_CAP] ** 2
        else:
            cost += _least_when_shared(
                service, offered[ENERGY_RATE], cycles / ROUNDING_MARGIN, now - began
            )
        place = next_place(place, route, n_cells)
    return leave, min(cost + service.slot_cost * (now - arrival), dropping)


@kernel
def _least_when_shared(service: Service, energy_rate: float, cycles: float, fewest: int) -> float:
    """The cost of the energy and of any slots beyond `fewest`. An even pace takes the least."""
    slots, least = fewest, np.inf
    while True:
        cost = (
            service.slot_cost * (slots - fewest)
            + service.joule_cost * energy_rate * cycles**3 / slots**2
        )
        if cost >= least:  # it is convex
            return least
        slots, least = slots + 1, cost


@kernel
def _add_label(labels: np.ndarray, count: int, device: int, radio: int, cost: float) -> int:
    """Keep only the labels that no other beats in all three. Returns their number."""
    kept = 0
    for i in range(count):
        if labels[i, 0] <= device and labels[i, 1] <= radio and labels[i, 2] <= cost:
            return count
    for i in range(count):
        if labels[i, 0] < device or labels[i, 1] < radio or labels[i, 2] < cost:
            for column in range(3):
                labels[kept, column] = labels[i, column]
            kept += 1
    merging = kept == len(labels)
    kept -= merging
    for column, value in enumerate((float(device), float(radio), cost)):
        labels[kept, column] = min(labels[kept, column], value) if merging else value
    return kept + 1
