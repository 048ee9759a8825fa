"""A bound on the saving, with a price on each user in place of the rule that it takes one link.

On a link, either the users other than the strongest have parts that add up to less than
`MINOR_PART`, or the link is shared. In the first case the strongest is its leader, and meets the
other leaders of a group of stations. All other interference between stations is left out, and so
is the competition for a small cell's CPU.
"""

import math

import numpy as np

from baselines.interference.bound.leaders import KNOWN_SET, Leaders, best_leaders
from baselines.interference.bound.powers import Hulls, concave_hulls
from baselines.interference.bound.savings import Savings
from baselines.interference.bound.sharing import rented_savings, shared_profits
from mecgym.support.jit import kernel

MINOR_PART = 0.12
GROUP_SIZES = (1, 2, 3, 4, 6, 8)
CHOICE_WORK, STEP_WORK = 60, 30_000  # of one step: for each user and link, and besides
FIRST_STEP, LAST_STEP, LEAST_STEPS, MOMENTUM = 0.4, 0.04, 24, 0.8


def priced_saving(savings: Savings, alone_cost: float, work: float) -> float:
    """The lowest bound that subgradient steps find with this work, on ever larger groups.

    Any prices give a valid bound. `alone_cost`, the slot's cost without interference, only sets
    the scale of the steps.
    """
    tops, n_stations = savings.alone.max(axis=(0, 1)), savings.snrs.shape[1]
    usual_cost = max(alone_cost / len(tops), 1e-9 * tops.max())
    rents = np.append(0.0, np.geomspace(0.03 * min(usual_cost, tops.max()), 10 * tops.max(), 31))
    minor, major = (rented_savings(savings, rents, part) for part in (MINOR_PART, 1 - MINOR_PART))
    leaders = _leaders_of(savings, 0.005 * usual_cost, work)
    step_work = STEP_WORK + CHOICE_WORK * savings.snrs.size
    n_steps = min(int(2 * math.sqrt(work / step_work)), 600)

    def bound_at(prices: np.ndarray, order: np.ndarray, size: int) -> tuple[float, np.ndarray]:
        leaders.left[0] -= step_work
        return _bound_at(leaders, minor, major, rents, prices, order, size)

    # Good prices leave most users about the same profit on their best link.
    order, margins = _grouped(savings, tops, 1), np.geomspace(0.1 * usual_cost, tops.max(), 10)
    bound, margin = min((bound_at((tops - x).clip(0), order, 1)[0], x) for x in margins)
    best_prices = (tops - margin).clip(0)
    scales = max(margin, 0.3 * usual_cost) * np.sqrt(tops / tops.mean())
    for size in sorted({min(size, n_stations) for size in GROUP_SIZES}):
        prices, order, direction = best_prices, _grouped(savings, best_prices, size), 0 * tops
        # Larger groups start from better prices, so they take fewer and shorter steps.
        count = max(n_steps // size, LEAST_STEPS)
        for step in np.geomspace(FIRST_STEP / math.sqrt(size), LAST_STEP, count):
            saving, uses = bound_at(prices, order, size)
            if saving < bound:
                bound, best_prices = saving, prices
            if leaders.left.min() < 0:
                return bound
            excess = np.where(prices > 0, uses - 1, (uses - 1).clip(0))
            excess /= max(math.sqrt(excess @ excess / 10), 1)  # A crowd would otherwise overshoot.
            direction = MOMENTUM * direction + (1 - MOMENTUM) * excess
            prices = (prices + step * scales * direction).clip(0, tops)
    return bound


def _leaders_of(savings: Savings, tolerance: float, work: float) -> Leaders:
    snrs, edges, curves, alone = savings
    first = np.searchsorted(edges, MINOR_PART / (1 - MINOR_PART), side="right") - 1
    concave = concave_hulls(curves[..., first:].copy())
    hulls = Hulls(concave, math.log(edges[first]), math.log(edges[2] / edges[1]), tolerance)
    known = np.zeros(2 ** int(np.clip(math.log2(work / 300), 10, 22)), KNOWN_SET)
    left = np.array([work, 0.8 * len(known)])
    return Leaders(snrs, alone * (snrs >= edges[first]), hulls, known, left)


def _grouped(savings: Savings, prices: np.ndarray, size: int) -> np.ndarray:
    """[K, M]: the stations in an order in which each run of `size` disturbs each other most."""
    profits = (savings.alone - prices).clip(1e-30)
    # How loud a station's likely users are at each station, in log SNR and against their own.
    heard = profits / profits.sum(axis=2, keepdims=True) @ np.log1p(savings.snrs).swapaxes(1, 2)
    heard -= heard.diagonal(axis1=1, axis2=2)[..., np.newaxis]
    coupling = np.exp((heard + heard.swapaxes(1, 2)) / 4)
    channels, free = np.arange(len(heard)), np.ones(heard.shape[:2], bool)
    order, group = np.empty(free.shape, np.int64), free
    for place in range(free.shape[1]):
        pull = np.einsum("kab,kb->ka", coupling, group if place % size else free)
        order[:, place] = pick = np.where(free, pull, -1).argmax(axis=1)
        group = group & (place % size > 0)
        group[channels, pick], free[channels, pick] = True, False
    return order


@kernel
def _bound_at(
    leaders: Leaders,
    minor: np.ndarray,
    major: np.ndarray,
    rents: np.ndarray,
    prices: np.ndarray,
    order: np.ndarray,
    size: int,
) -> tuple[float, np.ndarray]:
    """The bound at these prices, and how many links each user [N] takes in it."""
    n_channels, n_stations, n_users = leaders.snrs.shape
    besides, followers = shared_profits(minor, rents, prices, MINOR_PART, False)
    shared, sharers = shared_profits(major, rents, prices, 1.0, True)
    bound, uses = prices.sum(), np.zeros(n_users)
    charges, chosen = np.empty((n_stations, n_users)), np.empty(n_stations, np.int64)
    for k in range(n_channels):
        for m in range(n_stations):
            bound += max(shared[k, m], besides[k, m])
            for n in range(n_users):  # A leader also pays for what sharing would have added.
                charges[m, n] = prices[n] + max(shared[k, m] - besides[k, m], 0.0)
        for start in range(0, n_stations, size):
            bound += best_leaders(leaders, k, order[k, start : start + size], charges, chosen)
        for m in range(n_stations):
            is_shared = chosen[m] < 0 and shared[k, m] > besides[k, m]
            for n in range(n_users):
                uses[n] += (sharers if is_shared else followers)[k, m, n] + (chosen[m] == n)
    return bound, uses
