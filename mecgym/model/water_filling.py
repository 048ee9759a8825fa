"""Sharing one CPU among tasks at least cost.

Everything is scaled to the CPU. A task with the share u of it costs

    work × (1 / u + seats³ u² / 2),

where `work` is the task's latency cost with the whole CPU, and `seats` is the number of tasks that
fit at the frequency that each would pick alone (0 when energy is free). Past that number the CPU
gets a price, the multiplier of (52c), which is raised until the shares sum to 1.
"""

import math

import numpy as np

from mecgym.support.jit import kernel, leaf

EXACTLY = 1e-8  # as a `slack`


@kernel
def seats_of(weight_latency: float, weight_energy: float, cpu_hz: float, kappa: float) -> float:
    """How many tasks fit on a CPU before they have to slow down."""
    return cpu_hz * (2 * weight_energy * kappa / weight_latency) ** (1 / 3)


@kernel
def share_cost(work: float, seats: float, share: float) -> float:
    """A task's latency and energy cost with `share` of the CPU."""
    return work * (1 / share + seats**3 * share * share / 2) if work > 0 else 0.0


@kernel
def share_at(work: float, seats: float, price: float) -> float:
    """The share, at most 1, that minimises a task's cost + price × share."""
    if work == 0:
        return 0.0
    # t = 1 / share solves t³ − pressure × t − seats³ = 0. The root is 0.93 to 1 times `ceiling`,
    # and from there two of Halley's steps find that factor to ten digits.
    pressure = price / work
    ceiling = math.sqrt(pressure + seats * seats)
    if ceiling <= 1:
        return 1.0
    ratio, factor = seats / ceiling, 1.0
    for _ in range(2):
        error = factor * (factor * factor + ratio * ratio - 1) - ratio**3
        slope = 3 * factor * factor + ratio * ratio - 1
        factor -= error * slope / (slope * slope - 3 * factor * error)
    return 1 / max(factor * ceiling, 1.0)


@kernel
def priced_cost(work: float, seats: float, price: float) -> float:
    """The least of a task's cost + price × share."""
    share = share_at(work, seats, price)
    return share_cost(work, seats, share) + price * share


@kernel
def share_slope(work: float, seats: float, share: float) -> float:
    """How fast a task's share falls as the price rises."""
    return share**3 / (work * (2 + (seats * share) ** 3)) if work > 0 else 0.0


@kernel
def next_price(price: float, demand: float, slope: float) -> float:
    """A Newton step towards demand = 1, taken on 1 / demand², which is nearly linear in price."""
    return max(price + demand * (demand * demand - 1) / (2 * slope), 0.0) if slope > 0 else 0.0


@leaf
def water_fill(work: np.ndarray, seats: float, shares: np.ndarray, slack: float) -> float:
    """Write the best shares for tasks with this `work` (0 for none), and return the price.

    They sum to 1 within `slack` before they are scaled to. The cost errs by the square of that.
    """
    n_tasks, root_sum = 0, 0.0
    for n in range(len(work)):
        n_tasks += work[n] > 0
        root_sum += math.sqrt(work[n])
    low, high = 0.0, root_sum * root_sum  # `high` is the price when energy is free
    contested = n_tasks > max(seats, 1.0)
    price = high * (1 - (seats / n_tasks) ** 3) if contested else 0.0  # exact for equal tasks
    demand = 0.0
    for _ in range(200):
        demand = slope = 0.0
        for n in range(len(work)):
            shares[n] = share_at(work[n], seats, price)
            demand += shares[n]
            slope += share_slope(work[n], seats, shares[n])
        if not contested or abs(demand - 1) <= slack:
            break
        low, high = (price, high) if demand > 1 else (low, price)
        price = next_price(price, demand, slope)
        if not low < price < high:
            price = math.sqrt(low * high) if low > 0 else high / 16
    if contested:
        for n in range(len(work)):
            shares[n] /= demand
    return price
