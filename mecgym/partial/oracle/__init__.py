"""The fast oracle of partial offloading: Algorithm 3, then an exchange pass."""

from dataclasses import replace

import numpy as np

from mecgym.envs.registry import allocate
from mecgym.model.solution import Decision, Solution
from mecgym.partial.instance import PartialInstance, PartialSlots
from mecgym.partial.oracle.exchange import exchange as exchange_pass
from mecgym.partial.oracle.transform import MAX_ITERATIONS, descend
from mecgym.partial.table import table_at, table_of
from mecgym.support.checks import check_flag
from mecgym.support.jit import kernel


@kernel
def search_batch(batch: PartialSlots, history: np.ndarray) -> np.ndarray:
    """The oracle's offloaded shares [B, N], each 0 or 1. `history` is room for `descend`."""
    offloaded = np.empty(batch.users.shape)
    for row in range(len(offloaded)):
        table = table_at(batch, row)
        x = descend(table, history)[0]
        exchange_pass(table, x)
        for n in range(len(x)):
            offloaded[row, n] = x[n]
    return offloaded


def new_history() -> np.ndarray:
    """Room for the cost at the start and after every iteration."""
    return np.empty(MAX_ITERATIONS + 1)


def solve_oracle(instance: PartialInstance, exchange: bool = True) -> Solution:
    """A near-optimal solution, the same every time. It proves nothing, so it is never "optimal".

    `history` has the cost at the start, after each iteration of Algorithm 3, and of the answer.
    With `exchange=False` the answer is that of Algorithm 3 alone.
    """
    table, history = table_of(instance), new_history()
    offloaded, count = descend(table, history)
    if check_flag("exchange", exchange):
        exchange_pass(table, offloaded)
    solution = allocate(instance, Decision(offloaded=offloaded))
    status = "stationary" if exchange or count < len(history) else "iteration limit"
    return replace(solution, status=status, history=(*history[:count].tolist(), solution.cost))
