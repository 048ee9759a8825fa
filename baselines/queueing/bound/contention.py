"""A lower bound that knows about contention: the search for the `Prices` that make it highest.

Any prices give a valid bound, so the search may stop whenever it likes.
"""

import math

import numpy as np

from baselines.queueing.bound.prices import Prices, adjust, first_prices, no_prices, prices_shape
from baselines.queueing.bound.stages import User
from baselines.queueing.bound.users import ARRIVAL, least_cost
from baselines.queueing.episode import Episode
from mecgym.queueing.routes import FIRST_BAND, first_cpu
from mecgym.support.clock import now_s

SEARCH_GRID, CERTIFYING_GRID = 96, 1024
CERTIFYING_STEPS = 6  # of the search take about as long as certifying its prices
FIRST_STEP_SIZES = 0.15, 2.0, 0.1  # as `adjust` takes them. They fall linearly to zero
OVERRUN = 2  # times the limit, after which an episode that is too large is given up
# Of the prices, and of tasks × the square of the longest deadline's slots, which a step works on.
MAX_PRICES, MAX_STATES = 20_000_000, 50_000_000


class Relaxation:
    """An episode whose users are taken apart, and meet only through prices."""

    def __init__(self, episode: Episode) -> None:
        slots, n_cells = episode.slots, episode.service.n_cells
        tables = np.ascontiguousarray(episode.tables.swapaxes(0, 1))
        self._services = [episode.service._replace(table=table) for table in tables]
        self._macro_tier = bool(slots.rules["macro_tier"][0])
        self._tasks = list(map(_tasks_of, slots.users.T, slots.deadlines.T))
        longest = int(slots.deadlines.max())
        self._sizes = len(tables), n_cells, len(slots.rules) + longest
        cpus_and_wires = np.delete(tables, np.s_[FIRST_BAND : first_cpu(n_cells)], axis=2)
        # The dynamic programme takes it that queues start empty, and that only the radio changes.
        self.is_workable = bool(
            not len(episode.queued)
            and math.prod(prices_shape(*self._sizes)) <= MAX_PRICES
            and sum(map(len, self._tasks)) * longest**2 <= MAX_STATES
            and (cpus_and_wires == cpus_and_wires[:, :1]).all()
        )

    def bound(self, time_limit_s: float, most_steps: int) -> float | None:
        """The bound after a search of this length, or None if the time allows none."""
        prices, paid = first_prices(*self._sizes), no_prices(*self._sizes)
        unit = self._services[0].slot_cost
        # These two calls change nothing. They keep compiling off the clock.
        least_cost(self._user(0, prices, False), self._tasks[0][:0], True, paid)
        adjust(prices, paid, unit, (0.0, 0.0, 0.0))
        started, done, n_steps = now_s(), 0.0, 0
        deadline = started + OVERRUN * time_limit_s
        while done < 1:
            self._value(prices, paid, False, deadline)
            totals, parts, macro = (size * (1 - done) for size in FIRST_STEP_SIZES)
            adjust(prices, paid, unit, (totals, parts, macro))
            n_steps += 1
            seconds = (now_s() - started) * (1 + CERTIFYING_STEPS / n_steps)
            done = max(n_steps / most_steps, seconds / time_limit_s)
        return self._value(prices, paid, True, deadline)

    def _value(
        self, prices: Prices, paid: Prices, certifying: bool, deadline: float
    ) -> float | None:
        spent = 0.0
        for n, tasks in enumerate(self._tasks):
            if now_s() > deadline:
                return None
            spent += least_cost(self._user(n, prices, certifying), tasks, self._macro_tier, paid)
        collected = prices.totals.sum() + prices.macro.sum()
        return float(spent - collected - 1e-9 * (spent + collected))  # with a margin for rounding

    def _user(self, n: int, prices: Prices, certifying: bool) -> User:
        grid = CERTIFYING_GRID if certifying else SEARCH_GRID
        return User(n, self._services[n], prices, grid, certifying)


def _tasks_of(user: np.ndarray, deadlines: np.ndarray) -> np.ndarray:
    """One user's ARRIVAL records, from its record and its deadline in each slot."""
    slots = np.flatnonzero(user["task_bits"])
    tasks = np.empty(len(slots), ARRIVAL)
    tasks["slot"], tasks["last"] = slots, slots + deadlines[slots]
    tasks["bits"] = user["task_bits"][slots]
    tasks["cycles"] = tasks["bits"] * user["cycles_per_bit"][slots]
    return tasks
