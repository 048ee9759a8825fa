"""`Problem`: the class that a user writes. The engine in `slotwise.py` holds it and calls it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mecgym.envs.own.display import action_columns, draw_costs
from mecgym.envs.own.search import improve
from mecgym.envs.own.slot import Action, Slot, SlotSolution
from mecgym.envs.own.slotwise import SlotwiseProblem, engine_class
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Values = Mapping[str, ArrayLike]


class Problem(ABC):
    """A problem of your own. Subclass it, and pass the class to `mecgym.register`.

    Declare `SCENARIO`, the `features` of a user's observation, and a user's action: one of
    `n_routes` choices, `n_shares` numbers from 0 to 1, or both. Then write `draw`, `observe` and
    `cost`. The scenario is `self.scenario`. With `BATCHED = True`, the slots and actions that
    `observe`, `cost` and `advance` get, and what they return, have a leading axis.
    """

    NAME: ClassVar[str]
    ENV_ID: ClassVar[str]
    SCENARIO: ClassVar[type[BaseScenario]]
    BATCHED: ClassVar[bool] = False
    MEASURES: ClassVar[tuple[str, ...]] = ()
    SUITES: ClassVar[Mapping[str, str]] = {}
    TRAINING: ClassVar[Mapping[str, object]] = {}
    SEQUENTIAL: ClassVar[bool]  # It follows from `advance`.
    MODES: ClassVar[tuple[str, ...]]  # They follow from `n_shares`.

    n_routes: int = 0
    n_shares: int = 0

    def __init__(self, network: BaseScenario | Slot, action_mode: str | None = None) -> None:
        self.scenario: Any = network.scenario if isinstance(network, Slot) else network
        self.__action_mode = action_mode

    def __init_subclass__(cls) -> None:
        declared = vars(cls)
        for name in declared.keys() & {"scenario", "SEQUENTIAL", "MODES"}:
            raise InputError(f"{cls.__name__}.{name} is set by mecgym: choose another name")
        if "__init__" in declared:
            raise InputError(
                f"{cls.__name__} must have no __init__: read self.scenario, and keep what follows "
                "from it in a functools.cached_property"
            )
        if "step" in declared and "advance" not in declared:
            warn(f"{cls.__name__}.step is never called: the method that changes state is advance")
        if "NAME" not in declared:
            cls.NAME = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower().strip("_")
        if "ENV_ID" not in declared:
            cls.ENV_ID = f"{cls.__name__}-v0"
        cls.SUITES = declared.get("SUITES", {})
        cls.SEQUENTIAL = cls.advance is not Problem.advance
        cls.MODES = ("continuous",) if cls.n_shares else ("discrete", "continuous")
        scenario = declared.get("SCENARIO")
        if isinstance(scenario, type) and issubclass(scenario, BaseScenario):
            if scenario is BaseScenario:
                raise InputError(
                    "SCENARIO must be a subclass of BaseScenario, if only an empty one"
                )
            scenario.FORMAT = vars(scenario).get("FORMAT", f"{cls.NAME}-scenario/1")
            scenario.PRESETS = {"default": {}} | scenario.PRESETS

    @cached_property
    def n_users(self) -> int:
        """The scenario's number of users."""
        return self.scenario.n_users

    def begin(self, rng: Generator) -> Values:
        """What an episode starts with: values that last, and the state that `advance` changes."""
        return {}

    @abstractmethod
    def draw(self, rng: Generator, last: SimpleNamespace) -> Values:
        """One slot's random values by name. `last` has `begin`'s and the previous draw's."""

    @abstractmethod
    def observe(self, slot: Slot) -> ArrayLike:
        """Features [N, F], a row a user. They learn best at a size near 1."""

    @abstractmethod
    def cost(self, slot: Slot, action: Any) -> ArrayLike | Values:
        """Each user's cost [N], or one number that they share. Less is better, and 0 the least.

        With `MEASURES`, a dictionary of "cost" and those names.
        """

    def advance(self, slot: Slot, action: Any) -> Values:
        """The new values of the state. A problem that has this method is sequential."""
        return {}

    def local(self, slot: Slot) -> Action:
        """The action of doing nothing: the cheap reference that training uses."""
        actions = self.__engine.actions
        return actions.action_of(np.zeros(actions.n_users, actions.plan_type))

    def oracle(self, slot: Slot) -> Action:
        """The action that scores are measured by. This one changes one user at a time."""
        return self.__engine.actions.action_of(improve(self.__engine, slot))

    def bound(self, slots: Sequence[Slot]) -> float | None:
        """A lower bound on the cost of one slot or, in a sequential problem, of an episode's."""
        return None

    def try_actions(self, slot: Slot, actions: Sequence[Action] | np.ndarray) -> np.ndarray:
        """The costs [K] of K actions in one slot, for an oracle or a baseline."""
        pairs = self.n_routes and self.n_shares
        stacked = tuple(zip(*actions, strict=True)) if pairs else actions
        plans = self.__engine.actions.check_action("actions", stacked, (len(actions),))
        return self.__engine.try_plans(slot, plans)

    def picture(self, axes: "Axes", slot: Slot, solution: SlotSolution | None) -> None:
        """Draw a slot on matplotlib axes. This one shows each user's cost, coloured by route."""
        draw_costs(axes, self.__engine.actions, solution)

    def solution_table(self, slot: Slot, solution: SlotSolution) -> dict[str, list[str]]:
        """The columns that `mecgym solve` prints."""
        return action_columns(self.__engine.actions, solution)

    @cached_property
    def __engine(self) -> SlotwiseProblem:
        """An engine around this object, for the default methods above."""
        return engine_class(type(self))(self.scenario, self.__action_mode, self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_Problem__engine"}

    if not TYPE_CHECKING:  # A type checker should still report a misspelt name.

        def __getattr__(self, name: str) -> Any:
            # A problem once inherited its engine, and released ones may still call its helpers.
            if name in _ENGINE_HELPERS:
                return getattr(self.__engine, name)
            if name in _ACTION_HELPERS:
                return getattr(self.__engine.actions, name)
            return object.__getattribute__(self, name)  # This raises the usual error.


_ENGINE_HELPERS = ("action_mode", "call", "n_stations", "title", "try_plans")
_ACTION_HELPERS = (
    *("action_for", "action_of", "check_action", "decision_for", "decision_of", "decode"),
    *("discrete", "encode", "n_scores", "plan_of", "plan_type"),
)
