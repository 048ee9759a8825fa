"""`Slot` and `SlotSolution`: the instance and the solution of a user's own problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecgym.model.value import BaseInstance
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError, check_choice, check_range

# Routes [N], shares [N] or [N, n_shares], the network's choice or shares, or a tuple of these.
Action = Any
FLOAT = np.dtype(float)


@dataclass(frozen=True, eq=False)
class SlotSolution:
    """An action in a `Slot`, and what it costs. `mecgym.allocate` and `baselines.solve` return one.

    Attributes:
        decision: The action, as the problem's `cost` takes it. With interference it is the pair
            `(routes, shares)`.
        cost: The total cost, or minus the total utility.
        utility: The total utility, or minus the total cost.
        user_costs: Each user's part [N] of `cost`.
        measures: The values of the problem's `MEASURES`, by name.
        status: How the method ended. Only a proof says "optimal".
        lower_bound: A `cost` that no action gets below, if the method proves one, or else None.
    """

    decision: Action
    cost: float
    user_costs: np.ndarray
    measures: dict[str, float]
    status: str = "feasible"
    lower_bound: float | None = None

    @property
    def utility(self) -> float:
        """The problem's utility or, if it has a cost, minus that."""
        return self.measures.get("utility", -self.cost)

    def to_dict(self) -> dict[str, Any]:
        """Write the solution as plain lists and numbers, ready for JSON.

        Returns:
            A dictionary with the `format` "mecgym-slot-solution/1", the attributes, and each
            measure under its own name.
        """
        several = isinstance(self.decision, tuple)
        return {
            "format": "mecgym-slot-solution/1",
            "decision": list(map(_listed, self.decision)) if several else _listed(self.decision),
            "user_costs": self.user_costs.tolist(),
            "cost": self.cost,
            **self.measures,
            "status": self.status,
            "lower_bound": self.lower_bound,
        }


class Slot(BaseInstance[SlotSolution]):
    """One slot of a `Problem`, which its methods and solvers get as their instance.

    The values that `begin` and `draw` gave are its read-only attributes. The interference problem
    and the published models have such slots too. With interference the values are `gains` [N, M,
    sub-channels]; `task_bits`, `cycles`, `cpu_hz`, `kappa` and `max_power_w` [N]; `server_hz` and
    `server_kappa` [M]; and `user_positions_m` and `station_positions_m`.
    Print any other slot to see the names of its values.

    Attributes:
        scenario: The scenario that it was drawn from.
        slots_left: The slots that are left in the episode, with this one.
        n_users: The number of users.
    """

    def __init__(
        self,
        form: str,
        scenario: BaseScenario,
        values: Mapping[str, Any],
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        vars(self).update(values, FORMAT=form, scenario=scenario)
        vars(self).update(_names=tuple(values), _ranges=ranges or {})

    def __getattr__(self, name: str) -> Any:
        names = ", ".join(vars(self).get("_names", ()))
        raise AttributeError(f"the slot has no {name!r}: its values are {names}")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a slot is read-only: `advance` returns the new {name}")

    @property
    def n_users(self) -> int:
        return self.scenario.n_users

    @property
    def n_stations(self) -> int:
        return self.scenario.n_stations

    def as_mapping(self) -> dict[str, Any]:
        """Its values by name."""
        return {name: getattr(self, name) for name in self._names}

    def replace(self, **changes: ArrayLike) -> "Slot":
        """Make a copy with other values, such as measured gains.

        Args:
            **changes: New values by name, each of the same shape as the old one.

        Returns:
            The new slot.

        Raises:
            InputError: If a name is unknown, or a value has another shape, has a NaN or is outside
                the problem's `SLOT_RANGES`.
        """
        values = self.as_mapping()
        for name, value in changes.items():
            like = np.asarray(values[check_choice("value of the slot", name, values)])
            values[name] = read_only(check_like(name, value, like.shape, like.dtype).copy())[()]
            if name in self._ranges:
                check_range(name, np.asarray(values[name]), *self._ranges[name])
        return Slot(self.FORMAT, self.scenario, values, self._ranges)

    def to_dict(self) -> dict[str, Any]:
        """Write the slot as plain lists and numbers, ready for JSON.

        Returns:
            A dictionary with the `format`, the `scenario` and the `values`. Complex numbers are
            text.
        """
        values = {name: _listed(value) for name, value in self.as_mapping().items()}
        return {"format": self.FORMAT, "scenario": self.scenario.to_dict(), "values": values}

    def __reduce__(self) -> tuple[Any, ...]:
        return Slot, (self.FORMAT, self.scenario, self.as_mapping(), self._ranges)

    def __repr__(self) -> str:
        return f"Slot({', '.join(self._names)})"


def check_like(
    name: str, value: Any, shape: tuple[int, ...] | None, dtype: np.dtype | None = None
) -> np.ndarray:
    """`value` as an array without NaN, of this shape and type wherever they are given."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "U" and dtype is not None and dtype.kind == "c":
            array = array.astype(dtype)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be a number or an array of numbers, got {value!r:.80}")
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, got {array.shape}")
    if array.dtype.kind in "fc" and np.count_nonzero(np.isnan(array)):
        where = "".join(f"[{i}]" for i in np.argwhere(np.isnan(array))[0])
        raise InputError(f"{name}{where} must not be NaN")
    if dtype is None or array.dtype == dtype:
        return array
    if array.dtype.kind == "c" and dtype.kind != "c":
        raise InputError(f"{name} must be real, got complex numbers: is an abs missing?")
    if not np.can_cast(array.dtype, dtype, "same_kind"):
        raise InputError(
            f"{name} must be of type {dtype}, as its first value was, got {array.dtype}: if it can "
            "have a fraction, make the first value a float"
        )
    return array.astype(dtype)


def read_only(array: np.ndarray) -> np.ndarray:
    """A view of `array` that cannot be written to."""
    view = array.view()
    view.setflags(write=False)
    return view


def _listed(value: Any) -> Any:
    array = np.asarray(value)
    return (array.astype(str) if array.dtype.kind == "c" else array).tolist()
