"""`SlotwiseProblem`: the engine that holds a user's `Problem`, and plays batches with it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator

from mecgym.envs.observations import ObservationLayout
from mecgym.envs.own.actions import SlotwiseActions
from mecgym.envs.own.calls import call, title_of
from mecgym.envs.own.display import SlotwiseDisplay
from mecgym.envs.own.records import Drawn, Last, SlotRecords
from mecgym.envs.own.slot import Slot, check_like, read_only
from mecgym.envs.problem import BaseProblem, Costs, Network
from mecgym.model.layout import record_type
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError, check_keys, refuse_entries
from mecgym.support.memory import ArrayBytes

FEATURE_BOUND = 1e9
# What a user's class tells the rest of mecgym.
_DECLARED = ("NAME", "ENV_ID", "SCENARIO", "MEASURES", "SUITES", "TRAINING", "SEQUENTIAL", "MODES")


def engine_class(problem_class: Any) -> type["SlotwiseProblem"]:
    """The class of engines for a user's class. It has that class's name and declarations."""
    names = ("__module__", "__qualname__", *_DECLARED)
    attributes = {name: getattr(problem_class, name) for name in names}
    attributes |= {"PROBLEM": problem_class, "INSTANCE_FORMAT": f"{problem_class.NAME}-instance/1"}
    return type(problem_class.__name__, (SlotwiseProblem,), attributes)


class SlotwiseProblem(BaseProblem[BaseScenario, Drawn]):
    """Calls the methods of `self.problem`, the user's object, and checks all that they return."""

    PROBLEM: ClassVar[Any]
    RELEASES_GIL = False

    actions: SlotwiseActions
    instances: SlotRecords

    def __init__(self, network: Network, action_mode: str | None = None, problem: Any = None):
        super().__init__(network, action_mode)
        self.problem = self.PROBLEM(network, self.action_mode) if problem is None else problem
        self.title = title_of(self.problem)
        self.actions = SlotwiseActions(self.problem, self.n_users, self.action_mode)
        self.observations = ObservationLayout(self._feature_names(), bound=FEATURE_BOUND)
        self.instances = SlotRecords(self.problem, self.INSTANCE_FORMAT, self.SEQUENTIAL)
        self.display = SlotwiseDisplay(self.problem, self.actions)

    def _feature_names(self) -> tuple[str, ...]:
        names: Any = getattr(self.problem, "features", None)
        listed = isinstance(names, tuple | list)
        if not (listed and names and all(isinstance(name, str) for name in names)):
            raise InputError(f'{self.title}.features must name the columns, as in ("gain", "size")')
        return tuple(names)

    def __reduce__(self) -> tuple[Any, ...]:
        # The engine's class cannot be imported by its name, which is the user's class's.
        return _engine_of, (self.PROBLEM, self.problem.scenario, self.action_mode)

    def resized(self, n_users: int, action_mode: str) -> Self:
        return type(self)(self.problem.scenario.replace(n_users=n_users), action_mode)

    def call(self, method: str, *arguments: object) -> Any:
        """Call one of the user's methods."""
        return call(self.problem, method, *arguments)

    def array_bytes(self, scenario: BaseScenario) -> ArrayBytes:
        records = self.instances
        return ArrayBytes(records.slot_type.itemsize, state=records.state_type.itemsize)

    def draw_episode(self, scenario: BaseScenario, rng: Generator) -> Drawn:
        records = self.instances
        episode = np.empty(scenario.n_slots + 1, records.slot_type)
        episode["slots_left"] = np.arange(len(episode))[::-1]
        begun = self.call("begin", rng)
        records.store("begin", begun, records.sample.begun, episode, slice(None))
        last = {name: value for name, value in begun.items() if name not in self._advanced_names}
        for slot in range(len(episode)):
            drawn = self.call("draw", rng, Last(**last))
            records.store("draw", drawn, records.sample.drawn, episode, slot)
            last |= drawn
        return Drawn(episode)

    @cached_property
    def _advanced_names(self) -> set[str]:
        """The names that `advance` returns, from a trial of it."""
        if not self.SEQUENTIAL:
            return set()
        batch, state = self.instances.batch_from(self.instances.sample.slot)
        rows, slot = next(self.instances.slots(batch, state, self.problem.BATCHED))
        action = self.actions.action_of(self.local_plans(batch, state)[rows])
        changes = self.call("advance", slot, action)
        return set(changes) if isinstance(changes, Mapping) else set()

    def first_state(self, batch: Drawn) -> np.ndarray:
        return self.instances.first_state(batch)

    def observe_batch(self, batch: Drawn, state: np.ndarray) -> np.ndarray:
        features = np.empty((len(state), self.n_users, len(self.observations.features)), np.float32)
        name, rule = f"the result of {self.title}.observe", f"must be within ±{FEATURE_BOUND:g}"
        for rows, slot in self.instances.slots(batch, state, self.problem.BATCHED):
            result = self.call("observe", slot)
            seen = check_like(name, result, features[rows].shape, np.dtype(float))
            refuse_entries(name, seen, np.abs(seen) > FEATURE_BOUND, rule)
            features[rows] = seen
        return features

    def step_batch(self, batch: Drawn, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        totals = self._cost_batch(batch, state, plans)
        if not self.SEQUENTIAL:
            return totals
        for rows, slot in self.instances.slots(batch, state.copy(), self.problem.BATCHED):
            changes = self.call("advance", slot, self.actions.action_of(read_only(plans)[rows]))
            check_keys(f"{self.title}.advance's result", changes, (), state.dtype.names or ())
            for name, value in changes.items():
                where, column = f"{self.title}.advance's {name}", state[name]
                column[rows] = check_like(where, value, column[rows].shape, column.dtype)
        return totals

    def _cost_batch(self, batch: Drawn, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        names, where = ("cost", *self.MEASURES), f"the result of {self.title}.cost"
        totals = np.empty(len(plans), record_type(*names))
        for rows, slot in self.instances.slots(batch, state, self.problem.BATCHED):
            result = self.call("cost", slot, self.actions.action_of(read_only(plans)[rows]))
            if self.MEASURES or isinstance(result, Mapping):
                check_keys(f"{self.title}.cost's result (cost, and the MEASURES)", result, names)
            shape = plans[rows].shape
            for name in names:
                label = where if name == "cost" else f"{name} in {where}"
                given = result[name] if isinstance(result, Mapping) else result
                values = check_like(label, given, None, np.dtype(float))
                if values.shape not in (shape, shape[:-1]):
                    raise InputError(
                        f"{label} must have shape {shape}, a number a user, or {shape[:-1]} for "
                        f"all of them together, got {values.shape}"
                    )
                by_user = values.shape == shape
                totals[name][rows] = values.sum(axis=-1) if by_user else values
                if name == "cost":
                    rule = "must not be negative (for a utility u, take 1 / u)"
                    refuse_entries(label, values, values < 0, rule)
                    parts = values if by_user else values[..., np.newaxis] / self.n_users
                    plans["cost"][rows] = parts
        return totals

    def try_plans(self, slot: Slot, plans: np.ndarray) -> np.ndarray:
        """The costs [K] of plans [K, N] in one slot."""
        batch, state = self.instances.batch_of(slot)
        values, state = (np.broadcast_to(each, len(plans)) for each in (batch.values, state))
        return self._cost_batch(Drawn(values), state, plans)["cost"]

    def local_plans(self, batch: Drawn, state: np.ndarray) -> np.ndarray:
        return self._plans_by("local", batch, state)

    def oracle_plans(self, batch: Drawn, state: np.ndarray) -> np.ndarray:
        return self._plans_by("oracle", batch, state)

    def _plans_by(self, method: str, batch: Drawn, state: np.ndarray) -> np.ndarray:
        name = f"the result of {self.title}.{method}"
        actions = (self.call(method, slot) for _, slot in self.instances.slots(batch, state, False))
        return np.stack([self.actions.check_action(name, action) for action in actions])

    def reference_costs(self, batch: Drawn, name: str) -> Costs:
        costs = super().reference_costs(batch, name)
        if np.isinf(costs.totals).any():
            raise InputError(
                f"{self.title}.{name} gives an action of infinite cost, so no reward can be "
                "measured by it: write that method"
            )
        return costs


def _engine_of(problem_class: Any, scenario: BaseScenario, action_mode: str) -> SlotwiseProblem:
    return engine_class(problem_class)(scenario, action_mode)
