"""`Decision`, what an agent chooses, and `Solution`, a decision with its resources and cost."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mecgym.model.layout import MAX_SMALL_CELLS, PLAN, TOTALS, Record
from mecgym.model.value import FrozenValue
from mecgym.support.checks import InputError, check_array, check_range, refuse_entries

_RESOURCES = ("local_hz", "server_hz", "power_w")


@dataclass(frozen=True, eq=False, init=False)
class Decision(FrozenValue):
    """What is chosen for each user in one slot. Frequencies and powers then follow optimally.

    Each argument has one entry for each user, and becomes a read-only array of the same name. One
    that is left out is 0 for everyone. Partial offloading takes only `offloaded`. With queues,
    `offloaded` and `forwarded` must be 0 or 1.

    Args:
        station: The station's index. The small cells come first, and the macro station last.
        offloaded: The share of the task that is sent to that station, from 0 to 1.
        forwarded: The share of the offloaded part that a small cell passes on to the macro server.
        saving: The energy-saving level from 0 to 1, in the dynamic problem.

    Raises:
        InputError: If no list is given, the lists differ in length, or an entry is out of range.

    Example:
        >>> import mecgym
        >>> mecgym.Decision(station=[0, 1], offloaded=[1, 0.5]).to_dict()
        {'station': [0, 1], 'offloaded': [1.0, 0.5], 'forwarded': [0.0, 0.0]}
    """

    station: np.ndarray
    offloaded: np.ndarray
    forwarded: np.ndarray
    saving: np.ndarray

    def __init__(
        self,
        station: ArrayLike | None = None,
        offloaded: ArrayLike | None = None,
        forwarded: ArrayLike | None = None,
        saving: ArrayLike | None = None,
    ) -> None:
        given = {
            "station": station,
            "offloaded": offloaded,
            "forwarded": forwarded,
            "saving": saving,
        }
        arrays = {key: check_array(key, value) for key, value in given.items() if value is not None}
        shapes = {array.shape for array in arrays.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
            found = ", ".join(f"{key} {array.shape}" for key, array in arrays.items()) or "nothing"
            raise InputError(f"a decision needs lists of one entry a user, got shapes: {found}")
        arrays = {key: arrays.get(key, np.zeros(shape)) for key in given}
        for key, array in arrays.items():
            check_range(key, array, 0, MAX_SMALL_CELLS if key == "station" else 1)
        stations = arrays["station"]
        refuse_entries("station", stations, stations % 1 != 0, "must be a whole number")
        for key, array in (arrays | {"station": stations.astype(np.int64)}).items():
            array.flags.writeable = False
            vars(self)[key] = array

    @classmethod
    def from_plan(cls, plan: np.ndarray) -> Self:
        """The choices in a PLAN array."""
        decision = cls.__new__(cls)  # a plan is sound, and checking it takes longer than a solver
        for key in ("station", "offloaded", "forwarded", "saving"):
            vars(decision)[key] = array = plan[key].copy()
            array.flags.writeable = False
        return decision

    def to_plan(self, n_users: int, n_stations: int) -> np.ndarray:
        """A PLAN array without resources, if the decision fits a slot of this size."""
        if len(self.station) != n_users:
            raise InputError(f"the decision is for {len(self.station)} users, not {n_users}")
        check_range("station", self.station, 0, n_stations - 1)
        plan = np.zeros(n_users, PLAN)
        for key, array in vars(self).items():
            plan[key] = array
        return plan

    def to_dict(self) -> dict[str, list[Any]]:
        """Write the decision as plain lists, ready for JSON.

        Returns:
            A dictionary that `Decision(**lists)` reads back. It has `saving` only if a user saves.
        """
        lists = {key: array.tolist() for key, array in vars(self).items()}
        if not self.saving.any():
            del lists["saving"]
        return lists


@dataclass(frozen=True, eq=False)
class Solution:
    """A decision with its best frequencies and powers, and what it costs.

    `mecgym.allocate` and `baselines.solve` return one. With queues the frequencies and powers
    change from slot to slot, so their three arrays are empty.

    Attributes:
        decision: The `Decision`.
        local_hz: The frequency [N] at which each device computes, if it computes anything. It is 0
            for a task that is dropped because the battery cannot pay for it.
        server_hz: The frequency [N] that each task gets at its small cell or, in partial
            offloading, at the server. It is 0 where none is used.
        power_w: The power [N] at which each device transmits, if it sends anything.
        cost: weight_latency × latency_s + weight_energy × energy_j. With queues it also has the
            charge for dropped tasks.
        latency_s: The latency, summed over users.
        energy_j: The energy, summed over devices, servers and backhaul.
        status: How the method ended, such as "feasible", "stationary" or "time limit". Only a proof
            says "optimal".
        lower_bound: A cost that no decision gets below, if the method proves one, or else None.
        history: An iterative method's cost after each iteration.
    """

    FORMAT: ClassVar[str] = "mecgym-solution/1"

    decision: Decision
    local_hz: np.ndarray
    server_hz: np.ndarray
    power_w: np.ndarray
    cost: float
    latency_s: float
    energy_j: float
    status: str = "feasible"
    lower_bound: float | None = None
    history: tuple[float, ...] = ()

    @classmethod
    def from_plan(cls, plan: np.ndarray, totals: Record) -> Self:
        """From a completed PLAN array and its TOTALS record."""
        fields: dict[str, Any] = {key: plan[key].copy() for key in _RESOURCES}
        fields |= {key: float(totals[key]) for key in TOTALS.names or ()}
        return cls(Decision.from_plan(plan), **fields)

    def to_dict(self) -> dict[str, Any]:
        """Write the solution as plain lists and numbers, ready for JSON.

        Returns:
            A dictionary with the `format` "mecgym-solution/1", the decision's lists, and the other
            attributes.
        """
        return {
            "format": self.FORMAT,
            **self.decision.to_dict(),
            **{key: getattr(self, key).tolist() for key in _RESOURCES},
            "cost": self.cost,
            "latency_s": self.latency_s,
            "energy_j": self.energy_j,
            "status": self.status,
            "lower_bound": self.lower_bound,
            "history": list(self.history),
        }
