"""`PartialInstance`: everything that one slot of partial offloading depends on, validated."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mecgym.model.instance import check_weight_latency, frozen_records
from mecgym.model.layout import record_type
from mecgym.model.solution import Solution
from mecgym.model.value import BaseInstance
from mecgym.support.checks import (
    MAX_USERS,
    SMALLEST,
    check_keys,
    check_list,
    check_number,
    check_range,
)

# The keys of each kind of entry, with their least values.
_SERVER = {"cpu_hz": SMALLEST, "kappa": 0}
_USER: dict[str, float] = {"task_bits": 0, "cycles_per_bit": 0, "server_cycles_per_bit": 0}
_USER |= {"cpu_hz": SMALLEST, "kappa": 0, "max_server_hz": SMALLEST}
_WEIGHTS = ("weight_latency", "weight_energy")

PARTIAL_SYSTEM = record_type(*_WEIGHTS, "server_cpu_hz", "server_kappa")
PARTIAL_USER = record_type(*_USER)


class PartialSlots(NamedTuple):
    """A batch of slots."""

    system: np.ndarray  # [B] PARTIAL_SYSTEM
    users: np.ndarray  # [B, N] PARTIAL_USER


@dataclass(frozen=True, eq=False, repr=False)
class PartialInstance(BaseInstance[Solution]):
    """One slot of partial offloading, in SI units.

    Take one from `env.unwrapped.instance`, or build one with `from_dict`.

    Attributes:
        weight_latency: The cost of a second, which is positive.
        weight_energy: The cost of a joule.
        server_cpu_hz: The frequency that all offloaded tasks share.
        server_kappa: A cycle at frequency f takes the server this × f² joules.
        users: A read-only structured array [N], as in `users["task_bits"]`. Its fields are
            `task_bits`, `cycles_per_bit` on the device, `server_cycles_per_bit`, the device's
            `cpu_hz` and `kappa`, and `max_server_hz`, the most that the server gives this user.
        n_users: The number of users.
    """

    FORMAT: ClassVar[str] = "mecgym-partial-instance/1"

    weight_latency: float
    weight_energy: float
    server_cpu_hz: float
    server_kappa: float
    users: np.ndarray  # PARTIAL_USER records

    def __post_init__(self) -> None:
        vars(self).update(
            weight_latency=check_weight_latency(self.weight_latency),
            weight_energy=check_number("weight_energy", self.weight_energy),
            server_cpu_hz=check_number("server.cpu_hz", self.server_cpu_hz, _SERVER["cpu_hz"]),
            server_kappa=check_number("server.kappa", self.server_kappa, _SERVER["kappa"]),
            users=frozen_records("users", self.users, PARTIAL_USER, MAX_USERS),
        )
        for key, least in _USER.items():
            check_range(f"users[{{}}].{key}", self.users[key], least)

    @property
    def n_users(self) -> int:
        return len(self.users)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build an instance from a dictionary, such as one that was read from JSON.

        Args:
            data: What `to_dict` returns, with every key. Numbers are in SI units, and none is above
                10³⁰. There may be 1 to 10,000 users.

        Returns:
            The instance.

        Raises:
            InputError: If a key is missing or unknown, or a value is out of range.
        """
        cls._check_dict(data, (*_WEIGHTS, "server", "users"))
        cpu_hz, kappa = _read_entry("server", data["server"], _SERVER)
        people = check_list("users", data["users"], 1, MAX_USERS)
        rows = [_read_entry(f"users[{n}]", user, _USER) for n, user in enumerate(people)]
        users = np.array(rows, PARTIAL_USER)
        return cls(data["weight_latency"], data["weight_energy"], cpu_hz, kappa, users)

    def to_dict(self) -> dict[str, Any]:
        """Write the instance as plain lists and numbers, ready for JSON.

        Returns:
            A dictionary with the `format` "mecgym-partial-instance/1", the weights, a `server` with
            `cpu_hz` and `kappa`, and the list `users`.
        """
        return {
            "format": self.FORMAT,
            **{key: getattr(self, key) for key in _WEIGHTS},
            "server": {"cpu_hz": self.server_cpu_hz, "kappa": self.server_kappa},
            "users": [dict(zip(_USER, user, strict=True)) for user in self.users.tolist()],
        }

    @classmethod
    def from_batch(cls, batch: PartialSlots, row: int) -> Self:
        """A copy of one row of the kernels' arrays."""
        weight_latency, weight_energy, cpu_hz, kappa = batch.system[row].item()
        return cls(weight_latency, weight_energy, cpu_hz, kappa, batch.users[row])

    def to_batch(self) -> PartialSlots:
        """A batch of one, for the kernels."""
        system = self.weight_latency, self.weight_energy, self.server_cpu_hz, self.server_kappa
        return PartialSlots(np.array([system], PARTIAL_SYSTEM), self.users[np.newaxis].copy())

    def __repr__(self) -> str:
        return f"PartialInstance(n_users={self.n_users})"


def _read_entry(where: str, entry: Any, keys: Mapping[str, float]) -> tuple[float, ...]:
    check_keys(where, entry, keys)
    return tuple(check_number(f"{where}.{key}", entry[key], least) for key, least in keys.items())
