"""`DynamicInstance`: a slot together with what earlier slots have left behind."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mecgym.model.instance import Instance, as_count, check_time_left, frozen_records
from mecgym.model.layout import Slots, record_type
from mecgym.support.checks import (
    MAX_USERS,
    SMALLEST,
    InputError,
    check_count,
    check_flag,
    check_keys,
    check_list,
    check_number,
    check_range,
    refuse_entries,
)

RULES = record_type("handover_s", "drop_s", "max_price_s_per_j", "slots_left", "n_slots")
# An unlimited battery is inf. `station` is where the user was attached in the slot before.
STATE = record_type("battery_j", "capacity_j", "station", "bursting")


class DynamicSlots(NamedTuple):
    """A batch of slots. In a drawn episode, batteries and stations are the first slot's."""

    system: np.ndarray  # these four as in `Slots`
    stations: np.ndarray
    users: np.ndarray
    gains: np.ndarray
    rules: np.ndarray  # [B] RULES
    state: np.ndarray  # [B, N] STATE

    @property
    def slots(self) -> Slots:
        return Slots(self.system, self.stations, self.users, self.gains)

    def with_state(self, state: np.ndarray) -> "DynamicSlots":
        """These slots with the batteries and stations that actions have left."""
        merged = state.copy()
        merged["bursting"] = self.state["bursting"]
        return self._replace(state=merged)


@dataclass(frozen=True, eq=False, repr=False)
class DynamicInstance(Instance):
    """One slot of the dynamic problem. It has all attributes of an `Instance`, and those below.

    Attributes:
        state: A structured array [N] of what earlier slots have left. Its fields are `battery_j`
            and `capacity_j` (both infinite without batteries), the `station` of the slot before,
            and `bursting`, which is 1 while tasks arrive.
        handover_s: The latency that a change of station is charged.
        drop_s: The latency that a task is charged if the battery cannot pay for it.
        max_price_s_per_j: The seconds that a joule is worth at saving level 1.
        slots_left: The slots that are left in the episode, with this one.
        n_slots: The episode's length.
    """

    FORMAT: ClassVar[str] = "mecgym-dynamic-instance/1"

    handover_s: float
    drop_s: float
    max_price_s_per_j: float
    slots_left: int
    n_slots: int
    state: np.ndarray  # STATE records

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("handover_s", "drop_s", "max_price_s_per_j"):
            vars(self)[name] = check_number(name, getattr(self, name))
        vars(self).update(check_time_left(self.slots_left, self.n_slots))
        vars(self)["state"] = state = frozen_records("state", self.state, STATE, MAX_USERS)
        if len(state) != self.n_users:
            raise InputError(f"state must have {self.n_users} entries, got {len(state)}")
        for name, least in (("battery_j", 0.0), ("capacity_j", SMALLEST)):
            limited = np.where(state[name] == math.inf, least, state[name])
            check_range(f"state[{{}}].{name}", limited, least)
        for name, most in (("station", self.n_stations - 1), ("bursting", 1)):
            column = state[name]
            check_range(f"state[{{}}].{name}", column, 0, most)
            refuse_entries(f"the {name} of state", column, column % 1 != 0, "must be whole")
        overfull = state["battery_j"] > state["capacity_j"]
        refuse_entries("battery_j", state["battery_j"], overfull, "must be at most capacity_j")

    def without_state(self) -> Instance:
        """Leave out the batteries and the handovers.

        Returns:
            The same slot as an `Instance` of the association problem.
        """
        return Instance.from_batch(super().to_batch(), 0)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build an instance from a dictionary, such as one that was read from JSON.

        Args:
            data: What `to_dict` returns.

        Returns:
            The instance.

        Raises:
            InputError: If a key is missing or unknown, or a value is out of range.
        """
        cls._check_dict(data, ("slot", "state", *_RULE_NAMES))
        slot = Instance.from_dict(data["slot"])
        entries = check_list("state", data["state"], slot.n_users, slot.n_users)
        state = [_read_state(f"state[{n}]", entry) for n, entry in enumerate(entries)]
        rules = {name: data[name] for name in _RULE_NAMES}
        return cls(**vars(slot), **rules, state=np.array(state, STATE))

    def to_dict(self) -> dict[str, Any]:
        """Write the instance as plain lists and numbers, ready for JSON.

        Returns:
            A dictionary with the `format` "mecgym-dynamic-instance/1", the attributes above, and
            the `Instance`'s dictionary under `slot`. An unlimited battery is None.
        """
        state = [
            {
                "battery_j": battery_j if battery_j < math.inf else None,
                "capacity_j": capacity_j if capacity_j < math.inf else None,
                "station": int(station),
                "bursting": bool(bursting),
            }
            for battery_j, capacity_j, station, bursting in self.state.tolist()
        ]
        rules = {name: getattr(self, name) for name in _RULE_NAMES}
        slot = self.without_state().to_dict()
        return {"format": self.FORMAT, **rules, "state": state, "slot": slot}

    @classmethod
    def from_batch(cls, batch: DynamicSlots, row: int) -> Self:  # type: ignore[override]
        """A copy of one row of the kernels' arrays."""
        handover_s, drop_s, max_price, slots_left, n_slots = batch.rules[row].item()
        rules = handover_s, drop_s, max_price, as_count(slots_left), as_count(n_slots)
        return cls._of_row(batch.slots, row, *rules, batch.state[row])

    def to_batch(self) -> DynamicSlots:  # type: ignore[override]
        """A `DynamicSlots` of one, for the kernels."""
        rules = np.array([tuple(getattr(self, name) for name in _RULE_NAMES)], RULES)
        return DynamicSlots(*super().to_batch(), rules, self.state[np.newaxis].copy())


_RULE_NAMES: tuple[str, ...] = RULES.names or ()


def _read_state(where: str, entry: Any) -> tuple[float, ...]:
    check_keys(where, entry, STATE.names or ())
    battery_j, capacity_j = (
        math.inf if entry[key] is None else check_number(f"{where}.{key}", entry[key])
        for key in ("battery_j", "capacity_j")
    )
    station = check_count(f"{where}.station", entry["station"], 0)
    return battery_j, capacity_j, station, check_flag(f"{where}.bursting", entry["bursting"])
