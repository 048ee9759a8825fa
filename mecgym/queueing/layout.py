"""How the queueing problem's slots, state and plans lie in memory. P counts the places."""

from typing import NamedTuple

import numpy as np

from mecgym.model.layout import TOTALS, Record, Slots, record_type
from mecgym.queueing.routes import count_places
from mecgym.support.jit import kernel, kernel_dtype, leaf

# A `link_bps` of 0 stands for the radio.
RULES = record_type(
    "slot_s", "drop_s", "arrival_probability", "link_bps", "macro_tier", "slots_left", "n_slots"
)
# `age` counts the slots that a task has been in the system, `waited` those at its present place,
# and `deadline` those that it may take. `left` is its work there, in bits or cycles.
TASK = kernel_dtype(
    [
        *((name, np.int32) for name in ("user", "route", "place", "age", "waited", "deadline")),
        *record_type("left", "task_bits", "cycles").descr,
    ]
)
ROUTE_PLAN = kernel_dtype([("route", np.int64), ("cost", np.float64)])
COUNTS = ("finished", "dropped")
QUEUEING_TOTALS = kernel_dtype([*TOTALS.descr, *((name, np.int64) for name in COUNTS)])
_TASK_FLOATS = TASK.itemsize // 8


class QueueingSlots(NamedTuple):
    """A batch of slots, with the tasks that arrive in them."""

    system: np.ndarray  # these four as in `Slots`
    stations: np.ndarray
    users: np.ndarray
    gains: np.ndarray
    rules: np.ndarray  # [B] RULES
    deadlines: np.ndarray  # [B, N] of the new tasks, in slots

    @property
    def slots(self) -> Slots:
        return Slots(self.system, self.stations, self.users, self.gains)


class Queues(NamedTuple):
    """Views of one environment's state, which is a single row of numbers."""

    size: np.ndarray  # [1] the tasks in the system
    recent: np.ndarray  # [P] a moving mean of the users that each place serves
    tasks: np.ndarray  # TASK, the oldest first, and then room for more


def empty_state(n_rows: int, n_cells: int, room: int) -> np.ndarray:
    """The state of `n_rows` networks without tasks, each with room for `room`."""
    return np.zeros((n_rows, 1 + count_places(n_cells) + room * _TASK_FLOATS))


@kernel
def queues_at(state: np.ndarray, row: int, n_cells: int) -> Queues:
    own, start = state[row], 1 + count_places(n_cells)
    return Queues(own[:1], own[1:start], own[start:].view(TASK))


@leaf
def carry(before: np.ndarray, after: np.ndarray, n_cells: int) -> None:
    """Copy states, without their unused room."""
    for row in range(len(before)):
        for i in range(1 + count_places(n_cells) + int(before[row, 0]) * _TASK_FLOATS):
            after[row, i] = before[row, i]


@kernel
def copy_task(source: Record, target: Record) -> None:
    """Field by field: numba copies a whole record byte by byte, several times slower."""
    target.user, target.route, target.place = source.user, source.route, source.place
    target.age, target.waited, target.deadline = source.age, source.waited, source.deadline
    target.left, target.task_bits, target.cycles = source.left, source.task_bits, source.cycles
