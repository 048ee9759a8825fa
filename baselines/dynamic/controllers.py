"""Controllers that run the oracle slot by slot: myopic, and Lyapunov's drift-plus-penalty."""

from dataclasses import replace

import numpy as np

from mecgym import Decision, DynamicInstance, Solution, allocate
from mecgym.dynamic.instance import DynamicSlots
from mecgym.dynamic.oracle import control
from mecgym.support.checks import LARGEST, SMALLEST, check_number


def myopic(instance: DynamicInstance) -> Solution:
    """The cheapest decision for this slot, given its batteries and handovers, and no later one."""
    batch = instance.to_batch()
    return _solution(instance, batch, np.zeros(batch.users.shape))


def lyapunov(
    instance: DynamicInstance, v: float = 1.39, backlog_j: float = -1.13, reserve_j: float = 5.04
) -> Solution:
    """Minimise V × cost + Σ queue × device energy, with the oracle.

    The defaults are what `mecgym bench lyapunov` finds on validation episodes of `default`.
    """
    check_number("v", v, SMALLEST)
    check_number("backlog_j", backlog_j, -LARGEST)
    check_number("reserve_j", reserve_j)
    batch = instance.to_batch()
    return _solution(instance, batch, queue_prices(batch, v, backlog_j, reserve_j))


def queue_prices(batch: DynamicSlots, v: float, backlog_j: float, reserve_j: float) -> np.ndarray:
    """Queue / V for each device [B, N].

    A queue counts the energy spent beyond an even pace, which keeps `reserve_j` for the end. It
    starts at `backlog_j`; a negative one is an allowance before energy gets a price.
    """
    battery_j, capacity_j = batch.state["battery_j"], batch.state["capacity_j"]
    time_left = (batch.rules["slots_left"] / batch.rules["n_slots"])[:, np.newaxis]
    finite = np.isfinite(capacity_j)
    on_pace_j = reserve_j + (np.where(finite, capacity_j, 0) - reserve_j) * time_left
    return np.asarray(np.maximum(backlog_j + on_pace_j - battery_j, 0) / v)


def _solution(instance: DynamicInstance, batch: DynamicSlots, prices: np.ndarray) -> Solution:
    plans = control(batch, prices)
    return replace(allocate(instance, Decision.from_plan(plans[0])), status="stationary")
