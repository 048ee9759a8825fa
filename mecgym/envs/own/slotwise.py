"""`SlotwiseProblem`: batches from a user's methods for one slot, whose results are checked."""

import traceback
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mecgym.envs.own.actions import ActionCoding
from mecgym.envs.own.declaration import check_declaration
from mecgym.envs.own.slot import Slot, SlotSolution, check_like, read_only
from mecgym.envs.problem import BaseProblem, Costs, Network, array_bytes
from mecgym.model.layout import Record, record_type
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError, check_choice, check_keys, refuse_entries
from mecgym.support.memory import ArrayBytes

Values = Mapping[str, ArrayLike]


class Drawn(NamedTuple):
    """A batch of slots, whose state is still the episode's first."""

    values: np.ndarray  # [B] records, with a field for each name that `begin` and `draw` gave


class Last(SimpleNamespace):
    """What `draw` may read: the values that no action changes."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"last has no {name!r}. In the first slot it has only what begin gave, and it never "
            "has what advance changes, since no action may affect a draw"
        )


class SlotwiseProblem(ActionCoding, BaseProblem[BaseScenario, Drawn, Slot]):
    """The state is a record of the values that `begin` gave and `draw` did not."""

    BATCHED: ClassVar[bool] = False
    BOUND = 1e9
    THREADS = False

    def __init__(self, network: Network, action_mode: str | None = None) -> None:
        super().__init__(network, action_mode)
        self.scenario: Any = network.scenario if isinstance(network, Slot) else network
        self.check_sizes()
        names = getattr(self, "features", None)
        if not (isinstance(names, tuple | list) and names and all(map(_is_text, names))):
            raise InputError(f'{self.title}.features must name the columns, as in ("gain", "size")')

    @classmethod
    def of(cls, network: Network, action_mode: str | None = None) -> Self:
        # A user's cached properties may be dear, and solvers ask for every slot.
        return _shared(cls, getattr(network, "scenario", network), action_mode)

    @classmethod
    def check_class(cls) -> None:
        check_declaration(cls)

    def resized(self, n_users: int, action_mode: str) -> Self:
        return type(self)(self.scenario.replace(n_users=n_users), action_mode)

    # Episodes

    def draw_episode(self, scenario: BaseScenario, rng: Generator) -> Drawn:
        episode = np.empty(scenario.n_slots + 1, self._types[0])
        episode["slots_left"] = np.arange(len(episode))[::-1]
        first = self._store("begin", self.call("begin", rng), episode, slice(None), self._types[1])
        last = {name: value for name, value in first.items() if name not in self._changing}
        for slot in range(len(episode)):
            drawn = self.call("draw", rng, Last(**last))
            last |= self._store("draw", drawn, episode, slot, self._types[2])
        return Drawn(episode)

    @cached_property
    def _types(self) -> tuple[np.dtype, tuple[str, ...], tuple[str, ...]]:
        """The record of a slot, and the names that `begin` and `draw` give, from a trial."""
        rng = np.random.default_rng(0)
        first = self._arrays("begin", self.call("begin", rng))
        drawn = self._arrays("draw", self.call("draw", rng, Last(**first)))
        values = first | drawn | {"slots_left": np.array(0)}
        fields = [(name, value.dtype, value.shape) for name, value in values.items()]
        return np.dtype(fields, align=True), tuple(first), tuple(drawn)

    @cached_property
    def _state_type(self) -> np.dtype:
        whole, first, drawn = self._types
        names = [name for name in first if name not in drawn] if self.SEQUENTIAL else []
        if self.SEQUENTIAL and not names:
            raise InputError(
                f"{self.title}.advance needs a state: return its first values in begin"
            )
        return np.dtype([(name, whole[name]) for name in names] or np.float64, align=True)

    @cached_property
    def _changing(self) -> set[str]:
        """The names that `advance` returns, from a trial of it."""
        if not self.SEQUENTIAL:
            return set()
        rng, batch = np.random.default_rng(0), Drawn(np.zeros(1, self._types[0]))
        first = self.call("begin", rng)
        for name, value in (
            first | self.call("draw", rng, Last(**first)) | {"slots_left": 1}
        ).items():
            batch.values[name] = value
        state = self.first_state(batch)
        rows, slot = next(self._slots(batch, state, self.BATCHED))
        changes = self.call("advance", slot, self.action_of(self.local_plans(batch, state)[rows]))
        return set(changes) if isinstance(changes, Mapping) else set()

    def _arrays(self, method: str, values: object) -> dict[str, np.ndarray]:
        if not isinstance(values, Mapping):
            raise InputError(f"{self.title}.{method} must return a dictionary, got {values!r:.80}")
        for name in values:
            reserved = hasattr(Slot, str(name)) or name in ("scenario", "slots_left", "FORMAT")
            if not (_is_text(name) and name.isidentifier()) or name[0] == "_" or reserved:
                raise InputError(f"{self.title}.{method} cannot call a value {name!r}")
        where = f"{self.title}.{method}'s"
        return {name: check_like(f"{where} {name}", value, None) for name, value in values.items()}

    def _store(
        self,
        method: str,
        values: Any,
        records: np.ndarray,
        row: int | slice,
        names: tuple[str, ...],
    ) -> dict[str, Any]:
        """Check what a method returned against the first of its kind, and write it to `records`."""
        if not isinstance(values, Mapping) or values.keys() != set(names):
            check_keys(f"{self.title}.{method}'s result", values, names)
        for name in names:
            kind, where = records.dtype[name], f"{self.title}.{method}'s {name}"
            records[name][row] = check_like(where, values[name], kind.shape, kind.base)
        return dict(values)

    def first_state(self, batch: Drawn) -> np.ndarray:
        state = np.zeros(len(batch.values), self._state_type)
        for name in state.dtype.names or ():
            state[name] = batch.values[name]
        return state

    def observe_batch(self, batch: Drawn, state: np.ndarray) -> np.ndarray:
        features = np.empty((len(state), self.n_users, len(self.features)), np.float32)
        name = f"the result of {self.title}.observe"
        for rows, slot in self._slots(batch, state, self.BATCHED):
            seen = check_like(
                name, self.call("observe", slot), features[rows].shape, np.dtype(float)
            )
            refuse_entries(name, seen, np.abs(seen) > self.BOUND, f"must be within ±{self.BOUND:g}")
            features[rows] = seen
        return features

    def step_batch(self, batch: Drawn, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        totals = self._cost_batch(batch, state, plans)
        for rows, slot in self._slots(batch, state.copy(), self.BATCHED) if self.SEQUENTIAL else ():
            changes = self.call("advance", slot, self.action_of(read_only(plans)[rows]))
            check_keys(f"{self.title}.advance's result", changes, (), state.dtype.names or ())
            for name, value in changes.items():
                where, column = f"{self.title}.advance's {name}", state[name]
                column[rows] = check_like(where, value, column[rows].shape, column.dtype)
        return totals

    def _cost_batch(self, batch: Drawn, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        names, where = ("cost", *self.MEASURES), f"the result of {self.title}.cost"
        totals = np.empty(len(plans), record_type(*names))
        for rows, slot in self._slots(batch, state, self.BATCHED):
            result = self.call("cost", slot, self.action_of(read_only(plans)[rows]))
            if self.MEASURES or isinstance(result, Mapping):
                check_keys(f"{self.title}.cost's result (cost, and the MEASURES)", result, names)
            shape = plans[rows].shape
            for name in names:
                value = result[name] if isinstance(result, Mapping) else result
                label = where if name == "cost" else f"{name} in {where}"
                own = check_like(label, value, None, np.dtype(float))
                if own.shape not in (shape, shape[:-1]):
                    raise InputError(
                        f"{label} must have shape {shape}, a number a user, or {shape[:-1]} for "
                        f"all of them together, got {own.shape}"
                    )
                apart = own.shape == shape
                totals[name][rows] = own.sum(axis=-1) if apart else own
                if name == "cost":
                    rule = "must not be negative (for a utility u, take 1 / u)"
                    refuse_entries(label, own, own < 0, rule)
                    plans["cost"][rows] = own if apart else own[..., np.newaxis] / self.n_users
        return totals

    def try_plans(self, slot: Slot, plans: np.ndarray) -> np.ndarray:
        """The costs [K] of plans [K, N] in one slot."""
        batch, state = self.batch_of(slot)
        values, state = (np.broadcast_to(each, len(plans)) for each in (batch.values, state))
        return self._cost_batch(Drawn(values), state, plans)["cost"]

    def local_plans(self, batch: Drawn, state: np.ndarray) -> np.ndarray:
        return self._plans_by("local", batch, state)

    def oracle_plans(self, batch: Drawn, state: np.ndarray) -> np.ndarray:
        return self._plans_by("oracle", batch, state)

    def _plans_by(self, method: str, batch: Drawn, state: np.ndarray) -> np.ndarray:
        name, slots = f"the result of {self.title}.{method}", self._slots(batch, state, False)
        return np.stack([self.check_action(name, self.call(method, slot)) for _, slot in slots])

    def reference_costs(self, batch: Drawn, name: str) -> Costs:
        costs = super().reference_costs(batch, name)
        if np.isinf(costs.totals).any():
            raise InputError(
                f"{self.title}.{name} gives an action of infinite cost, so no reward can be "
                "measured by it: write that method"
            )
        return costs

    def _slots(self, batch: Drawn, state: np.ndarray, together: bool) -> Iterator[tuple[Any, Slot]]:
        """Each row with its slot or, `together`, all the rows with one slot of arrays."""
        columns: dict[str, np.ndarray] = {}
        for records in map(read_only, (batch.values, state)):
            columns |= {name: records[name] for name in records.dtype.names or ()}
        for rows in [slice(None)] if together else range(len(state)):
            values = {name: column[rows] for name, column in columns.items()}
            yield rows, Slot(self.instance_format(), self.scenario, values)

    def call(self, method: str, *arguments: object) -> Any:
        """Call one of the user's methods. Its errors say where they arose, with no traceback."""
        try:
            return getattr(self, method)(*arguments)
        except InputError:
            raise
        except Exception as error:
            inner = traceback.extract_tb(error.__traceback__)[1:]
            place = f" ({inner[0].filename}, line {inner[0].lineno})" if inner else ""
            raise InputError(f"{self.title}.{method} raised {error!r}{place}") from error

    # One slot

    @classmethod
    def instance_format(cls) -> str:
        return f"{cls.NAME}-instance/1"

    @classmethod
    def read_instance(cls, data: Mapping[str, Any]) -> Slot:
        check_keys("instance", data, ("format", "scenario", "values"))
        check_choice("instance format", data["format"], [cls.instance_format()])
        problem = cls(cls.SCENARIO.from_dict(data["scenario"]))
        blank = Drawn(np.zeros(1, problem._types[0]))
        values = check_keys("values", data["values"], blank.values.dtype.names or ())
        return problem.instance_of(blank, problem.first_state(blank)).replace(**values)

    def instance_of(self, batch: Drawn, state: np.ndarray) -> Slot:
        return next(self._slots(Drawn(batch.values.copy()), state.copy(), False))[1]

    def batch_of(self, instance: Slot) -> tuple[Drawn, np.ndarray]:
        batch = Drawn(np.empty(1, self._types[0]))
        self._store("draw", instance.as_mapping(), batch.values, 0, self._types[0].names or ())
        return batch, self.first_state(batch)

    def solution_of(self, plan: np.ndarray, totals: Record) -> SlotSolution:
        measures = {name: float(totals[name]) for name in self.MEASURES}
        return SlotSolution(self.decision_of(plan), float(totals["cost"]), plan["cost"], measures)

    def route_counts(self, instance: Slot, decision: Any) -> dict[str, int]:
        counts = np.bincount(self.plan_of(decision)["route"], minlength=self.n_routes)
        return {f"route {route}": int(counts[route]) for route in range(self.n_routes)}


@lru_cache(maxsize=8)
def _shared(kind: Any, scenario: BaseScenario, action_mode: str | None) -> Any:
    return kind(scenario, action_mode)


def _is_text(value: object) -> bool:
    return isinstance(value, str)


@array_bytes.register
def _own_array_bytes(problem: SlotwiseProblem, scenario: BaseScenario) -> ArrayBytes:
    return ArrayBytes(problem._types[0].itemsize, state=problem._state_type.itemsize)
