"""How the queueing problem's slots, state and plans lie in memory. P is the number of places."""

from typing import NamedTuple

import numpy as np

from mecgym.model.layout import TOTALS, Record, Slots, record_type
from mecgym.queueing.routes import count_places
from mecgym.support.jit import kernel, kernel_dtype, leaf

# A `link_bps` of 0 means that there is no fixed link, and rates follow from the radio channels.
RULES = record_type(
    "slot_s", "drop_s", "arrival_probability", "link_bps", "macro_tier", "slots_left", "n_slots"
)
# Times are in slots: `age` since the task arrived, `waited` since it reached its present place, and
# `deadline` is the age at which it is dropped. `left` is the work that remains at its present
# place, in bits or cycles.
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

    system: np.ndarray  # The first four fields are those of `Slots`.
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

    size: np.ndarray  # [1] the number of tasks in the system
    recent: np.ndarray  # [P] a moving mean of the number of users that each place serves
    tasks: np.ndarray  # TASK records, the oldest first. Those after the first `size` are unused


def empty_state(n_rows: int, n_cells: int, room: int) -> np.ndarray:
    """The state of `n_rows` networks without tasks, each of which can hold `room` tasks."""
    return np.zeros((n_rows, 1 + count_places(n_cells) + room * _TASK_FLOATS))


@kernel
def queues_at(state: np.ndarray, row: int, n_cells: int) -> Queues:
    """Split one row of `state` into its parts. Writing to them changes the state."""
    numbers, start = state[row], 1 + count_places(n_cells)
    return Queues(numbers[:1], numbers[1:start], numbers[start:].view(TASK))


@leaf
def copy_states(source: np.ndarray, target: np.ndarray, n_cells: int) -> None:
    """Copy each row of `source` to `target`, but skip the task records that are unused."""
    for row in range(len(source)):
        for i in range(1 + count_places(n_cells) + int(source[row, 0]) * _TASK_FLOATS):
            target[row, i] = source[row, i]


@kernel
def copy_task(source: Record, target: Record) -> None:
    """Copy field by field, since numba copies a whole record byte by byte, which is slower."""
    target.user, target.route, target.place = source.user, source.route, source.place
    target.age, target.waited, target.deadline = source.age, source.waited, source.deadline
    target.left, target.task_bits, target.cycles = source.left, source.task_bits, source.cycles
