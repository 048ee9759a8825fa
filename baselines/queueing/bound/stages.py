"""The cheapest way through one shared place, for a task that may pick its number of sharers.

The work that is left is counted in whole steps of a grid. With each slot's work rounded up a task
may end too soon, so it may also stay on and pay. Every course that it can really take is then
matched here by one that ends in the same slot and costs no more.
"""

from typing import NamedTuple

import numpy as np

from baselines.queueing.bound.prices import Prices, largest_crowd, note_payment, price_of
from mecgym.queueing.routes import FIRST_BAND, is_band
from mecgym.queueing.service import CAPACITY, ENERGY_RATE, TASK_CAP, Service
from mecgym.support.jit import kernel, leaf

# Every place works this much faster here, which covers rounding, also on another processor.
SPEED_UP = 1 + 1e-6


class User(NamedTuple):
    """One user under some prices."""

    n: int
    service: Service  # whose table is this user's in each slot, [T, P, 3]
    prices: Prices
    grid: int  # the steps that a task's work at one place is cut into
    # Without this, work is rounded to the nearest step. That serves better in the search for
    # prices, but gives no valid bound.
    certifying: bool


class Stage(NamedTuple):
    """A task at one place, from the slot `start` on."""

    place: int
    size: float  # in bits or cycles
    start: int
    costs: np.ndarray  # [slots since the start, grid + 1] the least to have so many steps left


@leaf
def _is_shared(user: User, place: int) -> bool:
    """Not so for a fixed link, which therefore has no price."""
    return bool(user.service.table[0, place, CAPACITY] < np.inf)


@leaf
def _most_sharers(user: User, place: int) -> int:
    return user.prices.parts.shape[2] if _is_shared(user, place) else 1


@leaf
def _offer(user: User, stage: Stage, slot: int, sharers: int) -> tuple[int, float, float, float]:
    """A slot among `sharers`: its steps and price, and its energy's cost in all and a step."""
    table, place = user.service.table, stage.place
    row = min(slot, len(table) - 1)  # the last slot's channels hold to the end
    done = min(table[row, place, CAPACITY] / sharers, table[row, place, TASK_CAP])
    energy = user.service.joule_cost * table[row, place, ENERGY_RATE]
    if not is_band(place, user.service.n_cells):
        # A CPU spends the less, the slower it runs a task, so this takes the largest crowd's pace.
        energy *= min(table[row, place, CAPACITY] / largest_crowd(user.prices, sharers), done) ** 3
    price = price_of(user.prices, place, slot, sharers, user.n)
    if done == 0:
        return 0, price, energy, 0.0
    n_slots = stage.size / done
    exact = user.grid * SPEED_UP / max(n_slots, 1.0)
    steps = min(int(np.ceil(exact) if user.certifying else exact + 0.5), user.grid)
    return steps, price, energy, energy * min(n_slots / user.grid, 1.0)


@leaf
def advance(user: User, stage: Stage, slot: int, fewest: int) -> tuple[float, int]:
    """Fill in the costs after `slot`. Before it, unfinished work had at least `fewest` steps left.

    Returns the least cost of ending with this slot, and the new `fewest`.
    """
    before, after = stage.costs[slot - stage.start], stage.costs[slot - stage.start + 1]
    if slot == stage.start:
        before[0] = np.inf
    if slot == stage.start or _may_wait(user, stage):
        before[user.grid] = 0.0
    ending, reach = np.inf, fewest
    least_price = least_energy = least_rate = np.inf
    for sharers in range(1, _most_sharers(user, stage.place) + 1):
        # Fewer sharers give more work, so more must offer a lower price or, on a CPU, less energy.
        dearer = price_of(user.prices, stage.place, slot, sharers, user.n) >= least_price
        if dearer and is_band(stage.place, user.service.n_cells):
            continue
        steps, price, energy, rate = _offer(user, stage, slot, sharers)
        if dearer and energy >= least_energy and rate >= least_rate:
            continue
        if sharers == 1:
            reach = max(fewest - steps, 1)
            after[reach:] = np.inf
        least_price, least_energy, least_rate = price, energy, rate
        ending = min(ending, before[0] + price)
        for left in range(fewest, steps + 1):
            ending = min(ending, before[left] + price + min(left * rate, energy))
        first = max(fewest, steps + 1)
        sources, targets, cost = before[first:], after[first - steps :], price + energy
        for i in range(len(sources)):
            reached = sources[i] + cost
            targets[i] = reached if reached < targets[i] else targets[i]
    after[0] = ending
    return ending, reach


@kernel
def early_start_costs(user: User, n_stations: int, n_slots: int) -> np.ndarray:
    """For each slot, the most that an upload can lose by having to start then and not a slot later.

    It takes its station's cheapest offer in that slot, and then goes on as it would have.
    """
    costs, table = np.zeros(n_slots), user.service.table
    for slot in range(min(n_slots, user.prices.totals.shape[1])):
        for band in range(FIRST_BAND, FIRST_BAND + n_stations):
            least = np.inf
            for sharers in range(1, _most_sharers(user, band) + 1):
                least = min(least, price_of(user.prices, band, slot, sharers, user.n))
            energy = user.service.joule_cost * table[min(slot, len(table) - 1), band, ENERGY_RATE]
            costs[slot] = max(costs[slot], least + energy)
    return costs


@leaf
def _may_wait(user: User, stage: Stage) -> bool:
    """Only at a CPU, where the user's earlier task may be ahead. The radio's queue is followed."""
    return not is_band(stage.place, user.service.n_cells)


@kernel
def note_course(user: User, stage: Stage, end: int, paid: Prices) -> None:
    """Add to `paid` the payments of the cheapest course that ends as the slot `end` begins."""
    if not _is_shared(user, stage.place):
        return
    fewest, left = np.full(end - stage.start + 1, user.grid), 0
    for i in range(end - stage.start):
        fewest[i + 1] = advance(user, stage, stage.start + i, fewest[i])[1]
    for i in range(end - stage.start - 1, -1, -1):
        if left == user.grid and _may_wait(user, stage):
            break
        least, best = np.inf, (1, user.grid)
        for sharers in range(1, _most_sharers(user, stage.place) + 1):
            steps, price, energy, rate = _offer(user, stage, stage.start + i, sharers)
            for earlier in range(left + steps if left else 0, min(left + steps, user.grid) + 1):
                cost = price + (energy if left else min(earlier * rate, energy))
                if not 0 < earlier < fewest[i] and stage.costs[i, earlier] + cost < least:
                    least, best = stage.costs[i, earlier] + cost, (sharers, earlier)
        note_payment(paid, user.prices, stage.place, stage.start + i, best[0], user.n)
        left = best[1]
