"""`SlotwiseProblem`: the engine that holds a user's `Problem`, and plays batches with it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator

from mecgym.envs.measures import Measure
from mecgym.envs.observations import ObservationLayout
from mecgym.envs.own.actions import SlotwiseActions
from mecgym.envs.own.calls import call, title_of
from mecgym.envs.own.display import SlotwiseDisplay
from mecgym.envs.own.methods import ends_early, overrides
from mecgym.envs.own.objective import Objective
from mecgym.envs.own.records import OVER, Drawn, SlotRecords
from mecgym.envs.own.slot import FLOAT, Slot, check_like, read_only
from mecgym.envs.problem import BaseProblem, Costs, Network
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import LARGEST, InputError, check_keys, check_number, refuse_entries
from mecgym.support.memory import ArrayBytes

FEATURE_BOUND = 1e9
_FEATURE_RULE = f"must be within ±{FEATURE_BOUND:g}"
# What a user's class tells the rest of mecgym.
_DECLARED = ("NAME", "ENV_ID", "SCENARIO", "SUITES", "TRAINING", "SEQUENTIAL", "MODES")


def format_of(problem_class: Any, kind: str) -> str:
    """The format of a problem's files. mecgym's own differ from a user's of the same name."""
    prefix = "mecgym-" if problem_class.__module__.startswith("mecgym.") else ""
    return f"{prefix}{problem_class.NAME}-{kind}/1"


def engine_class(problem_class: Any) -> type["SlotwiseProblem"]:
    """The class of engines for a user's class. It has that class's name and declarations."""
    names = ("__module__", "__qualname__", *_DECLARED)
    attributes = {name: getattr(problem_class, name) for name in names}
    # A class with a cost may have a helper that is called utility.
    has_utility, measures = not overrides(problem_class, "cost"), problem_class.MEASURES
    rules = measures.items() if isinstance(measures, Mapping) else ()
    attributes |= {
        "PROBLEM": problem_class,
        "INSTANCE_FORMAT": format_of(problem_class, "instance"),
        "HAS_UTILITY": has_utility,
        "ENDS_EARLY": ends_early(problem_class),
        "MEASURES": ("utility",) * has_utility + tuple(measures),
        "MEASURE_RULES": {name: Measure(*rule) for name, rule in rules},
    }
    return type(problem_class.__name__, (SlotwiseProblem,), attributes)


class SlotwiseProblem(BaseProblem[BaseScenario, Drawn]):
    """Calls the methods of `self.problem`, the user's object, and checks all that they return."""

    PROBLEM: ClassVar[Any]
    RELEASES_GIL = False

    actions: SlotwiseActions
    instances: SlotRecords
    display: SlotwiseDisplay

    def __init__(
        self, network: Network, action_mode: str | None = None, problem: Any = None
    ) -> None:
        super().__init__(network, action_mode)
        self.problem = self.PROBLEM(network, self.action_mode) if problem is None else problem
        self.title = title_of(self.problem)
        rules = self.MEASURE_RULES
        limited = tuple(name for name, rule in rules.items() if rule.limit is not None)
        self.actions = SlotwiseActions(self.problem, self.n_users, self.action_mode, limited)
        self.observations = ObservationLayout(self._names("features"), bound=FEATURE_BOUND)
        if overrides(self.PROBLEM, "observe_network") and self.problem.network_features:
            self.observations.network_features = self._names("network_features")
        self.instances = SlotRecords(self.problem, self.INSTANCE_FORMAT)
        self.display = SlotwiseDisplay(self.problem, self.actions, self.HAS_UTILITY)
        self._has_own_local = overrides(self.PROBLEM, "local")
        self.cheap_in_blocks = self.problem.BATCHED and not (self._has_own_local or self.SEQUENTIAL)
        self._objective = Objective(self.problem, self.display.objective_name, rules)

    def _names(self, attribute: str) -> tuple[str, ...]:
        names: Any = getattr(self.problem, attribute, None)
        listed = isinstance(names, tuple | list)
        if not (listed and names and all(isinstance(name, str) for name in names)):
            raise InputError(
                f'{self.title}.{attribute} must name the columns, as in ("gain", "size")'
            )
        return tuple(names)

    @classmethod
    def suite_size(cls, scenario: BaseScenario) -> tuple[int, int]:
        episodes, slots = super().suite_size(scenario)
        return cls.PROBLEM.SUITE_EPISODES or episodes, slots

    def __reduce__(self) -> tuple[Any, ...]:
        # The engine's class cannot be imported by its name, which is the user's class's.
        return _engine_of, (self.problem, self.action_mode)

    def resized(self, n_users: int, action_mode: str) -> Self:
        return type(self)(self.problem.scenario.replace(n_users=n_users), action_mode)

    def call(self, method: str, *arguments: object) -> Any:
        """Call one of the user's methods."""
        return call(self.problem, method, *arguments)

    def array_bytes(self, scenario: BaseScenario) -> ArrayBytes:
        slot, state = self.instances.slot_type.itemsize, self.instances.state_type.itemsize
        # `draw_slots` holds a whole episode's values, and the arrays that they are made from.
        return ArrayBytes(slot, 0 if overrides(self.PROBLEM, "draw") else 2 * slot, state=state)

    def draw_episode(self, scenario: BaseScenario, rng: Generator) -> Drawn:
        return self.instances.draw_episode(rng, scenario.n_slots + 1, self._advanced_names)

    @cached_property
    def _advanced_names(self) -> set[str]:
        """The names that `advance` returns, from a trial of it."""
        if not self.instances.state_names:
            return set()
        batch, state = self.instances.batch_from(self.instances.sample.slot)
        rows, slot = next(self.instances.slots(batch, state, self.problem.BATCHED))
        action = self.actions.action_of(self.local_plans(batch, state)[rows])
        changes = self.call("advance", slot, action)
        return set(changes) if isinstance(changes, Mapping) else set()

    def first_state(self, batch: Drawn) -> np.ndarray:
        return self.instances.first_state(batch)

    def observe_batch(self, batch: Drawn, state: np.ndarray) -> np.ndarray:
        layout = self.observations
        n_of_user, n_shared = len(layout.features), len(layout.network_features)
        features = np.empty((len(state), self.n_users, n_of_user + n_shared), np.float32)
        for rows, slot in self.instances.slots(batch, state, self.problem.BATCHED):
            leading = features[rows].shape[:-2]
            of_users = self._features("observe", slot, (*leading, self.n_users, n_of_user))
            features[rows, :, :n_of_user] = of_users
            if n_shared:
                shared = self._features("observe_network", slot, (*leading, n_shared))
                features[rows, :, n_of_user:] = shared[..., np.newaxis, :]
        return features

    def _features(self, method: str, slot: Slot, shape: tuple[int, ...]) -> np.ndarray:
        name, features = f"the result of {self.title}.{method}", self.call(method, slot)
        single = getattr(features, "dtype", None) == np.float32  # It need not be widened.
        features = check_like(name, features, shape, None if single else FLOAT)
        refuse_entries(name, features, np.abs(features) > FEATURE_BOUND, _FEATURE_RULE)
        return features

    def step_batch(self, batch: Drawn, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        if not self.ENDS_EARLY or not state[OVER].any():
            return self._step(batch, state, plans)
        # The user's methods are not asked about an episode that is over. It costs nothing.
        totals, live = np.zeros(len(plans), self._objective.totals_type), ~state[OVER]
        if live.any():
            live_state, live_plans = state[live], plans[live]
            totals[live] = self._step(Drawn(batch.values[live]), live_state, live_plans)
            state[live], plans[live] = live_state, live_plans
        return totals

    def _step(self, batch: Drawn, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        totals = self.judge_batch(batch, state, plans)
        if not self.instances.state_names:
            return totals
        for rows, slot in self.instances.slots(batch, state.copy(), self.problem.BATCHED):
            changes = self.call("advance", slot, self.actions.action_of(read_only(plans)[rows]))
            check_keys(f"{self.title}.advance's result", changes, (), self.instances.state_names)
            for name, value in changes.items():
                where, column = f"{self.title}.advance's {name}", state[name]
                column[rows] = check_like(where, value, column[rows].shape, column.dtype)
        return totals

    def episodes_over(self, batch: Drawn, state: np.ndarray) -> np.ndarray:
        name = f"the result of {self.title}.episode_over"
        for rows, slot in self.instances.slots(batch, state, self.problem.BATCHED):
            over = check_like(name, self.call("episode_over", slot), state[rows].shape)
            state[OVER][rows] |= over.astype(bool)
        return state[OVER].copy()

    def judge_batch(self, batch: Drawn, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        objective = self._objective
        totals = np.empty(len(plans), objective.totals_type)
        for rows, slot in self.instances.slots(batch, state, self.problem.BATCHED):
            action = self.actions.action_of(read_only(plans)[rows])
            result = self.call(objective.method, slot, action)
            # With the ellipsis, even a single row of totals is a view.
            objective.store(result, totals[rows, ...], plans[rows])
        return totals

    def try_plans(self, slot: Slot, plans: np.ndarray) -> np.ndarray:
        """The costs [K] of plans [K, N] in one slot."""
        batch, state = self.instances.batch_of(slot)
        values, state = (np.broadcast_to(each, len(plans)) for each in (batch.values, state))
        return self.judge_batch(Drawn(values), state, plans)["cost"]

    def lower_bound(self, slots: Sequence[Slot]) -> float | None:
        """The user's `bound`, as a cost."""
        if (bound := self.call("bound", slots)) is None:
            return None
        name = f"the result of {self.title}.bound"
        if self.HAS_UTILITY:
            return -check_number(name, bound, -LARGEST)
        return check_number(name, bound)

    def local_plans(self, batch: Drawn, state: np.ndarray) -> np.ndarray:
        if self._has_own_local:
            return self._plans_by("local", batch, state)
        return np.zeros((len(state), self.n_users), self.actions.plan_type)

    def oracle_plans(self, batch: Drawn, state: np.ndarray) -> np.ndarray:
        return self._plans_by("oracle", batch, state)

    def _plans_by(self, method: str, batch: Drawn, state: np.ndarray) -> np.ndarray:
        name = f"the result of {self.title}.{method}"
        plans = np.zeros((len(state), self.n_users), self.actions.plan_type)
        for row, slot in self.instances.slots(batch, state, False):
            if not state[OVER][row]:
                plans[row] = self.actions.check_action(name, self.call(method, slot))
        return plans

    def reference_costs(self, batch: Drawn, name: str) -> Costs:
        costs = super().reference_costs(batch, name)
        if np.isinf(costs.totals).any():
            raise InputError(
                f"{self.title}.{name} gives an action of infinite cost, so no reward can be "
                "measured by it: write that method"
            )
        return costs


def _engine_of(problem: Any, action_mode: str) -> SlotwiseProblem:
    return engine_class(type(problem))(problem.scenario, action_mode, problem)
