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

from mecgym.envs.measures import Measure
from mecgym.envs.own.methods import ends_early, overrides
from mecgym.envs.own.released import RELEASED_HELPERS, released_helper
from mecgym.envs.own.search import improve
from mecgym.envs.own.slot import Action, Slot, SlotSolution
from mecgym.envs.own.slotwise import SlotwiseProblem, engine_class, format_of
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Values = Mapping[str, ArrayLike]


class Problem(ABC):
    """A problem of your own. Subclass it, and pass the class to `mecgym.register`.

    Declare `SCENARIO`, the `features` of a user's observation, and the action. Each user may pick
    one of `n_routes` and `n_shares` numbers from 0 to 1, and the network as a whole one of
    `n_network_choices` and `n_network_shares` such numbers. Then write `draw` or
    `draw_slots`, `observe`, and `cost` or `utility`. The scenario is `self.scenario`. With
    `BATCHED = True`, the methods that a step calls get slots and actions with a leading axis, and
    return one too.
    """

    NAME: ClassVar[str]
    ENV_ID: ClassVar[str]
    SCENARIO: ClassVar[type[BaseScenario]]
    BATCHED: ClassVar[bool] = False
    MEASURES: ClassVar[tuple[str, ...] | Mapping[str, Measure]] = ()
    SLOT_RANGES: ClassVar[Mapping[str, tuple[float, float]]] = {}
    SUITES: ClassVar[Mapping[str, str]] = {}
    SUITE_EPISODES: ClassVar[int | None] = None
    TRAINING: ClassVar[Mapping[str, object]] = {}
    SEQUENTIAL: ClassVar[bool]  # It follows from `advance` and `episode_over`.
    MODES: ClassVar[tuple[str, ...]]  # They follow from the shares and `n_levels`.

    n_routes: int = 0
    n_shares: int = 0
    n_network_choices: int = 0
    n_network_shares: int = 0
    n_levels: int = 0  # the even levels of a share in discrete mode
    network_features: tuple[str, ...] = ()

    def __init__(self, network: BaseScenario | Slot, action_mode: str | None = None) -> None:
        self.scenario: Any = network.scenario if isinstance(network, Slot) else network
        self.n_users: int = self.scenario.n_users
        self.__action_mode = action_mode

    def __init_subclass__(cls) -> None:
        declared = vars(cls)
        for name in declared.keys() & {"SEQUENTIAL", "MODES"}:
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
        cls.SEQUENTIAL = overrides(cls, "advance") or ends_early(cls)
        if overrides(cls, "episode_over") and not ends_early(cls):
            warn(
                f"{cls.__name__}.episode_over ends no episode, since other methods call it as a "
                "helper: if it should end one, give that helper another name"
            )
        cls.MODES = ("discrete", "continuous")
        if cls.n_shares or cls.n_network_shares:
            cls.MODES = ("continuous", "discrete") if cls.n_levels else ("continuous",)
        scenario = declared.get("SCENARIO")
        if isinstance(scenario, type) and issubclass(scenario, BaseScenario):
            if scenario is BaseScenario:
                raise InputError(
                    "SCENARIO must be a subclass of BaseScenario, if only an empty one"
                )
            scenario.FORMAT = vars(scenario).get("FORMAT", format_of(cls, "scenario"))
            scenario.PRESETS = {"default": {}} | scenario.PRESETS

    def begin(self, rng: Generator) -> Values:
        """What an episode starts with: values that last, and the state that `advance` changes.

        Args:
            rng: The only source of random numbers to use.

        Returns:
            Numbers and arrays by name.
        """
        return {}

    def draw(self, rng: Generator, last: SimpleNamespace) -> Values:
        """One slot's random values.

        Args:
            rng: The only source of random numbers to use.
            last: What `begin` and the previous draw gave, without the state.

        Returns:
            Numbers and arrays by name, which become the slot's attributes.
        """
        raise InputError(f"{type(self).__name__} has no draw method")

    def draw_slots(self, rng: Generator, begun: SimpleNamespace, count: int) -> Values:
        """Write this in place of `draw` to draw a whole episode at once, which is much faster.

        Args:
            rng: The only source of random numbers to use.
            begun: What `begin` gave, without the state.
            count: The number of slots to draw.

        Returns:
            Arrays by name, each with a leading axis of `count` slots.
        """
        raise InputError(f"{type(self).__name__} has no draw_slots method")

    @abstractmethod
    def observe(self, slot: Slot) -> ArrayLike:
        """The `features` [N, F] of a slot, a row a user. They learn best at a size near 1."""

    def observe_network(self, slot: Slot) -> ArrayLike:
        """The `network_features` [G] of a slot, which belong to no user."""
        raise InputError(f"{type(self).__name__} has no observe_network method")

    def cost(self, slot: Slot, action: Any) -> ArrayLike | Values:
        """What an action costs. Less is better, and 0 is the least.

        Args:
            slot: The drawn values and the state.
            action: The only declared part, or a tuple of the declared ones in this order: routes,
                shares, the network's choice, the network's shares.

        Returns:
            Each user's cost [N], or one number that they share. With `MEASURES`, a dictionary of
            "cost" and those names.
        """
        raise InputError(f"{type(self).__name__} has no cost method")

    def utility(self, slot: Slot, action: Any) -> ArrayLike | Values:
        """Write this in place of `cost` for an objective of any sign, of which more is better.

        It takes and returns what `cost` does, with "utility" as the dictionary's key.
        """
        raise InputError(f"{type(self).__name__} has no utility method")

    def advance(self, slot: Slot, action: Any) -> Values:
        """The state's new values after `action`. A problem with this method is sequential."""
        return {}

    def episode_over(self, slot: Slot) -> ArrayLike:
        """Whether the episode ends before `slot` is played. It is asked after each step."""
        return False

    def local(self, slot: Slot) -> Action:
        """The action of doing nothing in `slot`: the cheap reference that training uses."""
        actions = self.__engine.actions
        return actions.action_of(np.zeros(actions.n_users, actions.plan_type))

    def oracle(self, slot: Slot) -> Action:
        """The action that scores are measured by. This one looks no further than `slot`."""
        return self.__engine.actions.action_of(improve(self.__engine, slot))

    def bound(self, slots: Sequence[Slot]) -> float | None:
        """A cost that no policy can get below, or a utility that none can exceed.

        Args:
            slots: One slot or, in a sequential problem, all the slots of an episode.

        Returns:
            The bound on their total, or None if there is none.
        """
        return None

    def try_actions(self, slot: Slot, actions: Sequence[Action] | np.ndarray) -> np.ndarray:
        """The costs or the utilities [K] of K `actions` in `slot`, for an oracle or a baseline."""
        engine = self.__engine
        several = len(engine.actions.parts) > 1
        stacked = tuple(zip(*actions, strict=True)) if several else actions
        plans = engine.actions.check_action("actions", stacked, (len(actions),))
        return engine.try_plans(slot, plans) * (-1 if engine.HAS_UTILITY else 1)

    def picture(self, axes: "Axes", slot: Slot, solution: SlotSolution | None) -> None:
        """Draw a slot on matplotlib axes. This one shows each user's cost, coloured by route."""
        self.__engine.display.default_picture(axes, solution)

    def solution_table(self, slot: Slot, solution: SlotSolution) -> dict[str, list[str]]:
        """The columns that `mecgym solve` prints."""
        return self.__engine.display.default_table(solution)

    def route_label(self, route: int) -> str:
        """What legends and `mecgym check` call a route. Routes of one label count together."""
        return f"route {route}"

    def offloaded_shares(self, slot: Slot, action: Any) -> ArrayLike | None:
        """The share [N] of each task that leaves its device, or NaN without a task, for tables."""
        return None

    def station_snrs_db(self, slot: Slot) -> ArrayLike | None:
        """Each user's SNR at each station [N, M], the macro station last, for `mecgym check`."""
        return None

    @cached_property
    def __engine(self) -> SlotwiseProblem:
        """An engine around this object, for the default methods above."""
        return engine_class(type(self))(self.scenario, self.__action_mode, self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_Problem__engine"}

    if not TYPE_CHECKING:  # A type checker should still report a misspelt name.

        def __getattr__(self, name: str) -> Any:
            if name in RELEASED_HELPERS:
                return released_helper(self.__engine, name)
            return object.__getattribute__(self, name)  # This raises the usual error.
