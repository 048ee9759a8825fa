"""`Prices`: what users pay for the places that they share, and the most that a place can collect.

A user pays for each slot in which a band or a small cell's CPU serves it, and the price depends on
the number of sharers k. For each k the place's `total` is cut into a common part, of which each
sharer pays one k-th, and a surcharge for each user. Whoever the real sharers are, they then pay at
most the total together. So an episode costs at least

    Σ over users of (its least cost with its payments) − Σ over places and slots of the totals.

The macro server gives each user a queue of its own, which is a place that one user pays alone.
"""

from typing import NamedTuple

import numpy as np

from mecgym.queueing.routes import FIRST_BAND, first_backhaul
from mecgym.support.jit import kernel, leaf

MAX_SHARERS = 16  # the last price is for this many sharers or more
FIRST_COMMON_PART = 0.9
LEAST_PART = 1e-4  # from which a part can still grow back in a few steps


class Prices(NamedTuple):
    """P counts the places up to the backhauls, which are free, and T the slots."""

    totals: np.ndarray  # [P, T]
    parts: np.ndarray  # [P, T, K, N + 1] of a total: each user's surcharge, then the common part
    macro: np.ndarray  # [N, T] of each user's queue at the macro server


def prices_shape(n_users: int, n_cells: int, n_slots: int) -> tuple[int, int, int, int]:
    """The shape of `Prices.parts`."""
    return first_backhaul(n_cells), n_slots, min(n_users, MAX_SHARERS), n_users + 1


def no_prices(n_users: int, n_cells: int, n_slots: int) -> Prices:
    """All zeros. Prices of this shape also serve to count how often each is paid."""
    shape = prices_shape(n_users, n_cells, n_slots)
    return Prices(np.zeros(shape[:2]), np.zeros(shape), np.zeros((n_users, n_slots)))


def first_prices(n_users: int, n_cells: int, n_slots: int) -> Prices:
    """Everything is free, but the totals are ready to be cut."""
    prices = no_prices(n_users, n_cells, n_slots)
    prices.parts[..., :-1] = (1 - FIRST_COMMON_PART) / n_users
    prices.parts[..., -1] = FIRST_COMMON_PART
    return prices


@leaf
def largest_crowd(prices: Prices, sharers: int) -> int:
    """The most users who can really share a place at the price for so many sharers."""
    return len(prices.macro) if sharers == prices.parts.shape[2] else sharers


@leaf
def _part_paid(prices: Prices, place: int, slot: int, sharers: int, n: int) -> float:
    common = prices.parts[place, slot, sharers - 1, len(prices.macro)]
    return common / largest_crowd(prices, sharers) + prices.parts[place, slot, sharers - 1, n]


@leaf
def price_of(prices: Prices, place: int, slot: int, sharers: int, n: int) -> float:
    """What user n pays as one of so many sharers."""
    return prices.totals[place, slot] * _part_paid(prices, place, slot, sharers, n)


@leaf
def note_payment(paid: Prices, prices: Prices, place: int, slot: int, sharers: int, n: int) -> None:
    """Add a payment to `paid`, which has the bound's slope in each of the prices."""
    paid.parts[place, slot, sharers - 1, n] += 1
    paid.parts[place, slot, sharers - 1, -1] += 1 / largest_crowd(prices, sharers)
    paid.totals[place, slot] += _part_paid(prices, place, slot, sharers, n)


@kernel
def adjust(prices: Prices, paid: Prices, unit: float, steps: tuple[float, float, float]) -> None:
    """Raise what was paid more often than it can be collected, and lower the rest. Clears `paid`.

    `steps` are those of the totals, the parts and the macro server. Totals above `unit` move by
    factors, and so do the parts, which keeps them positive.
    """
    totals, parts, macro = prices
    for place in range(FIRST_BAND, len(totals)):
        for slot in range(totals.shape[1]):
            excess = min(paid.totals[place, slot] - 1, 2.0)
            grown = (totals[place, slot] + unit) * np.exp(steps[0] * excess) - unit
            totals[place, slot], paid.totals[place, slot] = max(grown, 0.0), 0.0
            for k in range(parts.shape[2]):
                if paid.parts[place, slot, k, -1]:
                    _recut(parts[place, slot, k], paid.parts[place, slot, k], steps[1])
    for n in range(len(macro)):
        for slot in range(macro.shape[1]):
            macro[n, slot] = max(macro[n, slot] + steps[2] * unit * (paid.macro[n, slot] - 1), 0.0)
            paid.macro[n, slot] = 0.0


@leaf
def _recut(parts: np.ndarray, paid: np.ndarray, step: float) -> None:
    total = 0.0
    for i in range(len(parts)):
        parts[i] = max(parts[i], LEAST_PART) * (np.exp(step * min(paid[i], 2.0)) if paid[i] else 1)
        total, paid[i] = total + parts[i], 0.0
    for i in range(len(parts)):
        parts[i] /= total
