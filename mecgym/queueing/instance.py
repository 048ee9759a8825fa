"""`QueueingInstance`: a slot's network and new tasks, with the tasks that are already queued."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from mecgym.model.instance import Instance, as_count, check_time_left, frozen_records
from mecgym.queueing.layout import RULES, TASK, QueueingSlots, empty_state, queues_at
from mecgym.queueing.routes import (
    DONE,
    count_places,
    count_routes,
    first_place,
    is_link,
    next_place,
    stage_of,
)
from mecgym.queueing.scenario import MAX_DEADLINE_SLOTS, check_link, check_macro_tier
from mecgym.support import checks
from mecgym.support.checks import SMALLEST, InputError, check_count, check_number, refuse_entries

MAX_QUEUED = 10_000_000
# A task outlasts its slot, so these cannot change within an episode.
EPISODE_RULES = ("macro_tier", "slot_s", "drop_s", "weight_latency", "weight_energy")
_RULE_NAMES: tuple[str, ...] = RULES.names or ()
_INTEGER_FIELDS = ("user", "route", "age", "waited", "deadline")
_WORK_FIELDS = ("left", "task_bits", "cycles")


@dataclass(frozen=True, eq=False, repr=False)
class QueueingInstance(Instance):
    """One slot of the queueing problem. It has all attributes of an `Instance`, and those below.

    The tasks in `users` are those that arrive in this slot, and a size of 0 means none.

    Attributes:
        deadlines: The slots [N] that each new task may take.
        queued: A structured array of the tasks that are already in the system, the oldest first.
            Each has its `user`, `route`, `task_bits` and `cycles`, the `place` (a CPU or a link)
            where it is, and the work that is `left` there, in cycles or bits. In slots it has its
            `age`, how long it has `waited` at that place, and the `deadline`, the age at which it
            is dropped.
        recent_loads: For each place, a moving mean of the number of users that it serves.
        slot_s, drop_s, arrival_probability, link_bps, macro_tier: As in `QueueingScenario`.
        slots_left: The slots that are left in the episode, with this one.
        n_slots: The episode's length.
        n_routes: The number of routes that a task can take.
    """

    FORMAT: ClassVar[str] = "mecgym-queueing-instance/1"

    slot_s: float
    drop_s: float
    arrival_probability: float
    link_bps: float | None
    macro_tier: bool
    slots_left: int
    n_slots: int
    deadlines: np.ndarray
    queued: np.ndarray  # TASK records
    recent_loads: np.ndarray
    band_sharing: str = field(default="senders", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.check_choice("band_sharing with queues", self.band_sharing, ["senders"])
        vars(self).update(
            check_time_left(self.slots_left, self.n_slots),
            slot_s=check_number("slot_s", self.slot_s, SMALLEST),
            drop_s=check_number("drop_s", self.drop_s),
            arrival_probability=check_number("arrival_probability", self.arrival_probability, 0, 1),
            link_bps=check_link("link_bps", self.link_bps),
            queued=frozen_records("queued", self.queued, TASK, MAX_QUEUED, least=0),
        )
        check_macro_tier(checks.check_flag("macro_tier", self.macro_tier), self.n_small_cells)
        deadlines = _checked_vector(
            "deadlines", self.deadlines, self.n_users, 1, MAX_DEADLINE_SLOTS
        )
        refuse_entries("deadlines", deadlines, deadlines % 1 != 0, "must be whole slots")
        loads = _checked_vector(
            "recent_loads", self.recent_loads, count_places(self.n_small_cells), 0, self.n_users
        )
        for name, array in (("deadlines", deadlines.astype(np.int64)), ("recent_loads", loads)):
            array.flags.writeable = False
            vars(self)[name] = array
        self._check_queued()

    def _check_queued(self) -> None:
        """Refuse impossible tasks, because kernels use these fields as indices without checks."""
        tasks, n_cells = self.queued, self.n_small_cells
        for name, least, most in (
            ("user", 0, self.n_users - 1),
            ("place", 0, count_places(n_cells) - 1),
            ("deadline", 1, MAX_DEADLINE_SLOTS),
            ("waited", 0, MAX_DEADLINE_SLOTS),
            *((name, 0, checks.LARGEST) for name in _WORK_FIELDS),
        ):
            checks.check_range(f"queued[{{}}].{name}", tasks[name], least, most)
        routes, age, waited = tasks["route"], tasks["age"], tasks["waited"]
        rule = f"must be from 0 to {self.n_routes - 1} with macro_tier = {self.macro_tier}"
        refuse_entries(
            "the route of queued", routes, (routes < 0) | (routes >= self.n_routes), rule
        )
        places, on_route = tasks["place"], route_places(n_cells)[routes]
        off_route = (on_route != places[:, np.newaxis]).all(axis=1)
        refuse_entries("the place of queued", places, off_route, "must be on the task's route")
        full_work = np.where(link_places(n_cells)[places], tasks["task_bits"], tasks["cycles"])
        rule = "must be at most its task_bits on a link, and its cycles at a CPU"
        refuse_entries("left of queued", tasks["left"], tasks["left"] > full_work, rule)
        refuse_entries("waited of queued", waited, waited > age, "must be at most its age")
        late = (age < 1) | (age >= tasks["deadline"])
        refuse_entries("the age of queued", age, late, "must be from 1 to below its deadline")
        refuse_entries(
            "the age of queued",
            age,
            np.diff(age, prepend=age[:1]) > 0,
            "must not rise: list the oldest first",
        )

    @property
    def n_routes(self) -> int:
        return count_routes(self.n_small_cells, self.macro_tier)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build an instance from a dictionary, such as one that was read from JSON.

        Args:
            data: What `to_dict` returns.

        Returns:
            The instance.

        Raises:
            InputError: If a key is missing or unknown, a value is out of range, or a queued task is
                off its route or has more work `left` than it has there in all.
        """
        plain_keys = (*_RULE_NAMES, "deadlines", "recent_loads")
        cls._check_dict(data, ("slot", "queued", *plain_keys))
        slot = Instance.from_dict(data["slot"])
        entries = checks.check_list("queued", data["queued"], 0, MAX_QUEUED)
        tasks = [
            _read_task(f"queued[{i}]", each, slot.n_small_cells) for i, each in enumerate(entries)
        ]
        slot_fields = vars(slot) | {"band_sharing": data["slot"].get("band_sharing", "senders")}
        return cls(
            **slot_fields, **{name: data[name] for name in plain_keys}, queued=np.array(tasks, TASK)
        )

    def to_dict(self) -> dict[str, Any]:
        """Write the instance as plain lists and numbers, ready for JSON.

        Returns:
            A dictionary with the `format` "mecgym-queueing-instance/1", the attributes above but
            for `n_routes`, and the `Instance`'s dictionary under `slot`. A queued task names its
            `stage` instead of its `place`.
        """
        queued = [dict(zip(TASK.names or (), task, strict=True)) for task in self.queued.tolist()]
        for task in queued:
            task["stage"] = stage_of(task.pop("place"), self.n_small_cells)
        return {
            "format": self.FORMAT,
            **{name: getattr(self, name) for name in _RULE_NAMES},
            "deadlines": self.deadlines.tolist(),
            "recent_loads": self.recent_loads.tolist(),
            "queued": queued,
            "slot": Instance.from_batch(super().to_batch(), 0).to_dict(),
        }

    @classmethod
    def from_arrays(cls, batch: QueueingSlots, state: np.ndarray) -> Self:
        """Copy a batch of one, and its state, into an instance."""
        record = batch.rules[0]
        slot_s, drop_s, probability, link_bps, macro_tier, slots_left, n_slots = record.item()
        rules = slot_s, drop_s, probability, link_bps or None, bool(macro_tier)
        size, recent, tasks = queues_at(state, 0, batch.gains.shape[2] - 1)
        queued = tasks[: check_count("the state's tasks", as_count(size[0]), 0, len(tasks))]
        time_left = as_count(slots_left), as_count(n_slots)
        return cls._of_row(batch.slots, 0, *rules, *time_left, batch.deadlines[0], queued, recent)

    def to_arrays(self, room: int = 0) -> tuple[QueueingSlots, np.ndarray]:
        """The reverse of `from_arrays`, whose state can hold the new tasks and `room` more."""
        rules = np.array([tuple(getattr(self, name) or 0 for name in _RULE_NAMES)], RULES)
        state = empty_state(1, self.n_small_cells, len(self.queued) + self.n_users + room)
        size, recent, tasks = queues_at(state, 0, self.n_small_cells)
        size[0], recent[:] = len(self.queued), self.recent_loads
        tasks[: len(self.queued)] = self.queued
        return QueueingSlots(*self.to_batch(), rules, self.deadlines[np.newaxis].copy()), state


@lru_cache
def route_places(n_cells: int) -> np.ndarray:
    """Each route's places [routes, 3] in order. A shorter route is padded with DONE."""
    places = np.full((count_routes(n_cells, True), 3), DONE)
    for route, stops in enumerate(places):
        stage, place = 0, first_place(route, n_cells)
        while place != DONE:
            stops[stage], stage, place = place, stage + 1, next_place(place, route, n_cells)
    return places


@lru_cache
def link_places(n_cells: int) -> np.ndarray:
    """For each place [P], whether its work is in bits."""
    return np.array([is_link(place, n_cells) for place in range(count_places(n_cells))])


def _checked_vector(name: str, value: Any, size: int, least: float, most: float) -> np.ndarray:
    array = checks.check_array(name, value)
    if array.shape != (size,):
        raise InputError(f"{name} must have {size} entries, got shape {array.shape}")
    checks.check_range(name, array, least, most)
    return array


def _read_task(where: str, entry: Any, n_cells: int) -> tuple[float, ...]:
    checks.check_keys(where, entry, (*_INTEGER_FIELDS, "stage", *_WORK_FIELDS))
    user, route, *times = (
        check_count(f"{where}.{key}", entry[key], 0, 2**30) for key in _INTEGER_FIELDS
    )
    check_count(f"{where}.route", route, 0, count_routes(n_cells, True) - 1)
    places = {stage_of(at, n_cells): at for at in route_places(n_cells)[route] if at != DONE}
    place = places[checks.check_choice(f"stage on the route of {where}", entry["stage"], places)]
    left, bits, cycles = (check_number(f"{where}.{key}", entry[key]) for key in _WORK_FIELDS)
    return user, route, place, *times, left, bits, cycles
