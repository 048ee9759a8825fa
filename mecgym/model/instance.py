"""`Instance`: everything that one slot's cost depends on, validated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from mecgym.model.layout import (
    BAND_SHARING,
    MAX_SMALL_CELLS,
    NATS_PER_UNIT,
    STATION,
    SYSTEM,
    USER,
    Record,
    Slots,
)
from mecgym.model.solution import Solution
from mecgym.model.value import BaseInstance
from mecgym.support.checks import (
    LARGEST,
    MAX_USERS,
    SMALLEST,
    InputError,
    check_array,
    check_choice,
    check_count,
    check_keys,
    check_list,
    check_number,
    check_range,
)

# The keys of each kind of entry, with their least values.
_USER = {"task_bits": 0, "cycles_per_bit": 0, "cpu_hz": SMALLEST, "kappa": 0}
_USER |= {"max_power_w": SMALLEST}
_SMALL_CELL = {"bandwidth_hz": SMALLEST, "cpu_hz": SMALLEST, "kappa": 0}
_SMALL_CELL |= {"backhaul_bps": SMALLEST, "backhaul_w": 0}
_MACRO = {"bandwidth_hz": SMALLEST, "task_cpu_hz": SMALLEST, "kappa": 0}
_FIELD_OF_KEY = {"task_cpu_hz": "cpu_hz"}
_SCALARS = ("weight_latency", "weight_energy", "noise_w", "rate_unit")
_RATE_UNITS = {nats: unit for unit, nats in NATS_PER_UNIT.items()}
_LARGEST_EXACT_COUNT = 2**53  # Kernels get counts of slots as floats.


def check_weight_latency(value: Any) -> float:
    """The weight w1, which must be positive."""
    if check_number("weight_latency", value) == 0:
        raise InputError(
            "weight_latency must be positive: at 0 the cost keeps falling as frequencies and "
            "powers go to 0, so it has no minimiser"
        )
    return check_number("weight_latency", value, SMALLEST)


def as_count(stored: float) -> Any:
    """A count that an array held as a float. A fraction stays one, for a check to refuse."""
    return int(stored) if stored.is_integer() else stored


def check_time_left(slots_left: Any, n_slots: Any) -> dict[str, int]:
    """Both as plain whole numbers, by name."""
    n_slots = check_count("n_slots", n_slots, most=_LARGEST_EXACT_COUNT)
    return {"slots_left": check_count("slots_left", slots_left, 0, n_slots), "n_slots": n_slots}


@dataclass(frozen=True, eq=False, repr=False)
class Instance(BaseInstance[Solution]):
    """One slot of the association problem, in SI units. It holds all that the cost depends on.

    Take one from `env.unwrapped.instance`, or build one with `from_dict`. Its arrays are read-only.

    Attributes:
        weight_latency: The cost of a second, which is positive.
        weight_energy: The cost of a joule.
        noise_w: The noise power at a receiver.
        rate_unit: "bit" puts log2 in the rate, and "nat" puts ln.
        band_sharing: Who shares a station's band: all "attached" users, or only "senders".
        users: A structured array [N], as in `users["task_bits"]`. Its fields are `task_bits`,
            `cycles_per_bit`, `cpu_hz`, `kappa`, `max_power_w`, and the position `x_m` and `y_m`,
            which is NaN if unknown.
        stations: A structured array [M] with the small cells first and the macro station last. Its
            fields are `bandwidth_hz`, `cpu_hz`, `kappa`, `backhaul_bps`, `backhaul_w`, `x_m` and
            `y_m`. A small cell's tasks share its `cpu_hz`, while the macro station gives that
            frequency to every task.
        gains: The linear power gain [N, M] from each user to each station.
        n_users, n_stations, n_small_cells: N, M and M − 1.
    """

    FORMAT: ClassVar[str] = "mecgym-instance/1"

    weight_latency: float
    weight_energy: float
    noise_w: float
    rate_unit: str
    stations: np.ndarray  # STATION records
    users: np.ndarray  # USER records
    gains: np.ndarray
    band_sharing: str = field(default="attached", kw_only=True)

    def __post_init__(self) -> None:
        checked = {
            "weight_latency": check_weight_latency(self.weight_latency),
            "weight_energy": check_number("weight_energy", self.weight_energy),
            "noise_w": check_number("noise_w", self.noise_w, SMALLEST),
            "rate_unit": check_choice("rate_unit", self.rate_unit, NATS_PER_UNIT),
            "band_sharing": check_choice("band_sharing", self.band_sharing, BAND_SHARING),
            "stations": frozen_records("stations", self.stations, STATION, MAX_SMALL_CELLS + 1),
            "users": frozen_records("users", self.users, USER, MAX_USERS),
            "gains": np.ascontiguousarray(check_array("gains", self.gains)),
        }
        vars(self).update(checked)
        self.gains.flags.writeable = False
        if self.gains.shape != (shape := (self.n_users, self.n_stations)):
            raise InputError(f"gains must have shape {shape}, got {self.gains.shape}")
        check_range("users[{}].gains", self.gains)
        for key, least in _USER.items():
            check_range(f"users[{{}}].{key}", self.users[key], least)
        for key, least in _SMALL_CELL.items():
            check_range(f"small_cells[{{}}].{key}", self.stations[key][:-1], least)
        for key, least in _MACRO.items():
            check_number(f"macro.{key}", self.stations[_FIELD_OF_KEY.get(key, key)][-1], least)
        _check_positions("users", self.users)
        _check_positions("stations", self.stations)

    @property
    def n_users(self) -> int:
        return len(self.users)

    @property
    def n_stations(self) -> int:
        return len(self.stations)

    @property
    def n_small_cells(self) -> int:
        return len(self.stations) - 1

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build an instance from a dictionary, such as one that was read from JSON.

        Args:
            data: What `to_dict` returns, with numbers in SI units and none above 10³⁰. There may be
                1 to 10,000 users and up to 256 small cells. Only `band_sharing` and each
                `position_m` may be left out.

        Returns:
            The instance.

        Raises:
            InputError: If a key is missing or unknown, or a value is out of range.
        """
        cls._check_dict(data, (*_SCALARS, "macro", "small_cells", "users"), ("band_sharing",))
        cells = check_list("small_cells", data["small_cells"], 0, MAX_SMALL_CELLS)
        people = check_list("users", data["users"], 1, MAX_USERS)
        stations = np.zeros(len(cells) + 1, STATION)
        users = np.zeros(len(people), USER)
        gains = np.zeros((len(users), len(stations)))
        for index, cell in enumerate(cells):
            _read_entry(f"small_cells[{index}]", cell, _SMALL_CELL, stations[index])
        _read_entry("macro", data["macro"], _MACRO, stations[-1])
        for index, user in enumerate(people):
            _read_entry(f"users[{index}]", user, _USER, users[index], extra=("gains",))
            name = f"users[{index}].gains"
            row = check_list(f"{name} (one a station)", user["gains"], len(stations), len(stations))
            gains[index] = [check_number(f"{name}[{m}]", gain) for m, gain in enumerate(row)]
        scalars = {key: data[key] for key in (*_SCALARS, "band_sharing") if key in data}
        return cls(**scalars, stations=stations, users=users, gains=gains)

    def to_dict(self) -> dict[str, Any]:
        """Write the instance as plain lists and numbers, ready for JSON.

        Returns:
            A dictionary with the `format` "mecgym-instance/1", the weights, `noise_w`, `rate_unit`,
            `macro`, and the lists `small_cells` and `users`. Each user has its own `gains`, and the
            macro station's frequency is called `task_cpu_hz`.
        """
        return {
            "format": self.FORMAT,
            **{key: getattr(self, key) for key in _SCALARS},
            **({} if self.band_sharing == "attached" else {"band_sharing": self.band_sharing}),
            "macro": _entry(self.stations[-1], _MACRO),
            "small_cells": [_entry(cell, _SMALL_CELL) for cell in self.stations[:-1]],
            "users": [
                _entry(user, _USER) | {"gains": gains}
                for user, gains in zip(self.users, self.gains.tolist(), strict=True)
            ],
        }

    @classmethod
    def from_batch(cls, batch: Slots, row: int) -> Self:
        """A copy of one row of the kernels' arrays."""
        return cls._of_row(batch, row)

    @classmethod
    def _of_row(cls, batch: Slots, row: int, *further: Any) -> Self:
        """`further` are a subclass's own fields."""
        *scalars, nats_per_unit, senders_only = batch.system[row].item()
        # A number that stands for no word is passed on, for the constructor to refuse.
        rate_unit = _RATE_UNITS.get(nats_per_unit, nats_per_unit)
        band_sharing = dict(enumerate(BAND_SHARING)).get(senders_only, senders_only)
        arrays = batch.stations[row], batch.users[row], batch.gains[row]
        fields: list[Any] = [*scalars, rate_unit, *arrays, *further]
        return cls(*fields, band_sharing=band_sharing)

    def to_batch(self) -> Slots:
        """A batch of one, for the kernels."""
        return Slots(
            system_of(self),
            *(array[np.newaxis].copy() for array in (self.stations, self.users, self.gains)),
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n_users={self.n_users}, n_small_cells={self.n_small_cells})"


def system_of(network: Any) -> np.ndarray:
    """The SYSTEM record [1] of an instance or a scenario."""
    scalars = network.weight_latency, network.weight_energy, network.noise_w
    rules = NATS_PER_UNIT[network.rate_unit], BAND_SHARING.index(network.band_sharing)
    return np.array([(*scalars, *rules)], SYSTEM)


def frozen_records(
    name: str, records: Any, dtype: np.dtype, most: int, least: int = 1
) -> np.ndarray:
    """A read-only copy of a structured array of `least` to `most` entries."""
    if not isinstance(records, np.ndarray) or records.dtype != dtype or records.ndim != 1:
        raise InputError(f"{name} must be a structured array with fields {dtype.names}")
    if not least <= len(records) <= most:
        raise InputError(f"{name} must have {least} to {most:,} entries, got {len(records):,}")
    # A subclass such as a masked array could hide entries from the checks, but not from kernels.
    copy = np.asarray(records).copy().view(dtype)
    copy.flags.writeable = False
    return copy


def _check_positions(name: str, records: np.ndarray) -> None:
    """A position is unknown if its x is NaN."""
    unknown = np.isnan(records["x_m"])
    for axis in ("x_m", "y_m"):
        check_range(f"{name}[{{}}].{axis}", np.where(unknown, 0, records[axis]), -LARGEST)


def _read_entry(
    where: str, entry: Any, keys: Mapping[str, float], record: Record, extra: tuple[str, ...] = ()
) -> None:
    check_keys(where, entry, (*keys, *extra), optional=["position_m"])
    for key, least in keys.items():
        record[_FIELD_OF_KEY.get(key, key)] = check_number(f"{where}.{key}", entry[key], least)
    record["x_m"] = record["y_m"] = math.nan
    if "position_m" in entry:
        record["x_m"], record["y_m"] = check_position(f"{where}.position_m", entry["position_m"])


def check_position(name: str, value: Any) -> tuple[float, float]:
    """A point (x, y) in metres."""
    x_m, y_m = (check_number(name, axis, -LARGEST) for axis in check_list(name, value, 2, 2))
    return x_m, y_m


def _entry(record: Record, keys: Mapping[str, float]) -> dict[str, Any]:
    entry: dict[str, Any] = {key: float(record[_FIELD_OF_KEY.get(key, key)]) for key in keys}
    if not math.isnan(record["x_m"]):
        entry["position_m"] = [float(record["x_m"]), float(record["y_m"])]
    return entry
