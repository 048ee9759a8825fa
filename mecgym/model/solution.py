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
    """Each user's station and shares, as read-only arrays. What is left out is 0 for everyone."""

    station: np.ndarray  # [N] index, small cells first and the macro station last
    offloaded: np.ndarray  # [N] share of the task that is sent to the station
    forwarded: np.ndarray  # [N] share of that which a small cell passes on to the macro server
    saving: np.ndarray  # [N] energy-saving level from 0 to 1, where devices have batteries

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
        """Plain lists, which `Decision(**lists)` reads back."""
        lists = {key: array.tolist() for key, array in vars(self).items()}
        if not self.saving.any():
            del lists["saving"]
        return lists


@dataclass(frozen=True, eq=False)
class Solution:
    """A decision with the best resources for it, and what it costs."""

    FORMAT: ClassVar[str] = "mecgym-solution/1"

    decision: Decision
    local_hz: np.ndarray  # [N]
    server_hz: np.ndarray  # [N] at the small cell, 0 where unused
    power_w: np.ndarray  # [N]
    cost: float  # weight_latency × latency_s + weight_energy × energy_j
    latency_s: float  # summed over users
    energy_j: float  # summed over devices, servers and backhaul
    status: str = "feasible"  # how the method ended; only a proof says "optimal"
    lower_bound: float | None = None  # on the optimum, from a method that proves one
    history: tuple[float, ...] = ()  # an iterative method's cost, iteration by iteration

    @classmethod
    def from_plan(cls, plan: np.ndarray, totals: Record) -> Self:
        """From a completed PLAN array and its TOTALS record."""
        fields: dict[str, Any] = {key: plan[key].copy() for key in _RESOURCES}
        fields |= {key: float(totals[key]) for key in TOTALS.names or ()}
        return cls(Decision.from_plan(plan), **fields)

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers, ready for JSON."""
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
