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

    Declare `SCENARIO`, `features` and at least one part of the action. Then write `draw` or
    `draw_slots`, `observe`, and `cost` or `utility`. Everything else is optional. The class must
    have no `__init__`, so keep what follows from `self.scenario` in a `functools.cached_property`.
    The sizes and `features` may be properties that read it.

    An action has up to four parts, in this order: the users' routes, the users' shares, the
    network's choice and the network's shares. Your methods get the only part that you declare, or
    else a tuple of those that you declare, and solvers return the same.

    Attributes:
        SCENARIO: Your subclass of `BaseScenario`. Each problem needs one of its own.
        features: The names of the F columns that `observe` returns.
        n_routes: How many routes each user chooses from. Your methods get the choices as [N].
        n_shares: How many numbers from 0 to 1 each user sets. Your methods get them as [N] if there
            is one, and otherwise as [N, n_shares].
        n_network_choices: How many options there are in one choice that belongs to no user. If it
            is a property that returns `n_users`, the equivariant policy takes option n to mean user
            n. PettingZoo and decentralised policies refuse any action of the network.
        n_network_shares: How many numbers from 0 to 1 belong to no user. Your methods get a bare
            number if there is one, and otherwise an array.
        n_levels: How many evenly spaced values a share may take in discrete mode. A problem with
            shares is continuous by default, and without this it has no discrete mode.
        network_features: The names of what `observe_network` returns.
        BATCHED: If true, `observe`, `observe_network`, `cost`, `utility`, `advance` and
            `episode_over` get many slots and actions at once on a leading axis, and return such an
            axis too. That is many times faster.
        MEASURES: Further figures for `info` and the results, as a dictionary of names and `Measure`
            objects. A tuple of names stands for figures that are summed.
        SLOT_RANGES: The lowest and highest number that a slot's value may have in a file or in
            `Slot.replace`, as in `{"gain": (0, 1)}`. Without it only NaN is refused.
        NAME: The short name. By default the class `SharedLink` has "shared-link".
        ENV_ID: The Gymnasium id. By default the class `SharedLink` has "SharedLink-v0".
        SUITES: Each suite's name and its preset, as in `{"link-v1": "default"}`. Without it results
            are labelled "custom".
        SUITE_EPISODES: How many episodes an evaluation plays. By default 100, or 50 with state.
        TRAINING: Other defaults for PPO and A2C, as a dictionary. It may have `policy`, `steps`,
            `learning_rate`, `width` and `rounds`, as in `TrainSettings`; `exploration`, the entropy
            bonus; the `episodes` that are played at once, and the `copies` of each; and `acts_if`,
            the feature that is 0 for a user whose action has no effect. With state it may also have
            `gamma`, `gae_lambda`, `n_steps`, `minibatches` and the reward's `reference`.
        SEQUENTIAL: Whether the class has `advance` or `episode_over`. mecgym sets it.
        MODES: The action modes that the problem has, with the default first. mecgym sets it.
        scenario, n_users: The scenario in use and its number of users, for your methods to read.

    Raises:
        InputError: If a subclass defines `__init__`, `SEQUENTIAL` or `MODES`.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> import mecgym
        >>> class Cell(mecgym.settings.BaseScenario):
        ...     pass
        >>> @mecgym.register
        ... class SharedLink(mecgym.Problem):
        ...     SCENARIO, features, n_routes = Cell, ("size",), 2
        ...
        ...     def draw(self, rng, last):
        ...         return {"mbit": rng.uniform(1, 5, self.n_users)}
        ...
        ...     def observe(self, slot):
        ...         return slot.mbit[:, np.newaxis] / 3
        ...
        ...     def cost(self, slot, uploads):
        ...         return slot.mbit * np.where(uploads, uploads.sum() / 20, 1 / 5)
        >>> gym.make("SharedLink-v0", n_users=3).action_space
        MultiDiscrete([2 2 2])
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
    SEQUENTIAL: ClassVar[bool]
    MODES: ClassVar[tuple[str, ...]]

    n_routes: int = 0
    n_shares: int = 0
    n_network_choices: int = 0
    n_network_shares: int = 0
    n_levels: int = 0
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
        """Draw what an episode starts with, such as a network that lasts. By default, nothing.

        In a problem with `advance`, the values that this gives and `draw` does not are the state.

        Args:
            rng: The only source of random numbers to use.

        Returns:
            A dictionary of numbers and arrays, which become attributes of every slot.
        """
        return {}

    def draw(self, rng: Generator, last: SimpleNamespace) -> Values:
        """Draw one slot's random values.

        Args:
            rng: The only source of random numbers to use.
            last: What `begin` and the previous draw gave, as attributes. It lacks the state, since
                no action may affect a draw.

        Returns:
            A dictionary of numbers and arrays, which become the slot's attributes. Each must keep
            the shape and the type of its first draw.
        """
        raise InputError(f"{type(self).__name__} has no draw method")

    def draw_slots(self, rng: Generator, begun: SimpleNamespace, count: int) -> Values:
        """Draw a whole episode at once. Write this in place of `draw`, since it is much faster.

        mecgym does not call it in a class that has `draw`.

        Args:
            rng: The only source of random numbers to use.
            begun: What `begin` gave, as attributes and without the state.
            count: The number of slots to draw.

        Returns:
            A dictionary of arrays, each with a leading axis of `count` slots.
        """
        raise InputError(f"{type(self).__name__} has no draw_slots method")

    @abstractmethod
    def observe(self, slot: Slot) -> ArrayLike:
        """Say what an agent sees of each user.

        Args:
            slot: The drawn values and the state.

        Returns:
            An array [N, F] with a column for each of `features`. Agents learn best from values near
            1 in size, such as logarithms of ratios.
        """

    def observe_network(self, slot: Slot) -> ArrayLike:
        """Say what an agent sees that belongs to no user. Declare `network_features` with it.

        Args:
            slot: The drawn values and the state.

        Returns:
            A value for each of `network_features`. They end the observation, and every PettingZoo
            agent sees them.
        """
        raise InputError(f"{type(self).__name__} has no observe_network method")

    def cost(self, slot: Slot, action: Any) -> ArrayLike | Values:
        """Say what an action costs. Less is better, and a cost must not be negative.

        Args:
            slot: The drawn values and the state.
            action: The only declared part of the action, or a tuple of the declared parts.

        Returns:
            Each user's cost [N], or one number for all users together. With `MEASURES`, a
            dictionary with that under "cost", and each measure under its name.
        """
        raise InputError(f"{type(self).__name__} has no cost method")

    def utility(self, slot: Slot, action: Any) -> ArrayLike | Values:
        """Say what an action earns. Write this in place of `cost` if more is better.

        A utility may have any sign. mecgym does not call this in a class that has `cost`.

        Args:
            slot, action: As in `cost`.

        Returns:
            What `cost` would, with "utility" as the dictionary's key.
        """
        raise InputError(f"{type(self).__name__} has no utility method")

    def advance(self, slot: Slot, action: Any) -> Values:
        """Say how an action changes the state. Without this method, slots are independent.

        Args:
            slot, action: As in `cost`.

        Returns:
            A dictionary of the state's new values. `begin` gives their first ones.
        """
        return {}

    def episode_over(self, slot: Slot) -> ArrayLike:
        """Say whether the episode ends early. Without this method, it lasts `n_slots` slots.

        mecgym asks after each step. If your other methods call it, it counts as a helper of yours
        and ends nothing, and a warning says so.

        Args:
            slot: The slot that would be played next.

        Returns:
            True to end the episode before that slot.
        """
        return False

    def local(self, slot: Slot) -> Action:
        """Choose the action of doing nothing, which is the cheap reference that training uses.

        Args:
            slot: The drawn values and the state.

        Returns:
            An action. By default every route, choice and share is 0.
        """
        actions = self.__engine.actions
        return actions.action_of(np.zeros(actions.n_users, actions.plan_type))

    def oracle(self, slot: Slot) -> Action:
        """Choose the action that rewards and scores are measured against.

        By default a search changes one user at a time while that helps. It looks no further than
        this slot, so write your own if the state matters. With shares it is slow unless the class
        is `BATCHED`.

        Args:
            slot: The drawn values and the state.

        Returns:
            An action.
        """
        return self.__engine.actions.action_of(improve(self.__engine, slot))

    def bound(self, slots: Sequence[Slot]) -> float | None:
        """Give a cost that no policy can get below, or a utility that none can exceed.

        Without this method the bound is the optimum by enumeration, where that fits the time limit.
        Otherwise results have no gap.

        Args:
            slots: One slot or, in a problem with state, all `n_slots` slots of an episode.

        Returns:
            The bound on their total, or None if there is none.
        """
        return None

    def try_actions(self, slot: Slot, actions: Sequence[Action] | np.ndarray) -> np.ndarray:
        """Cost many actions at once. This is for your oracle or baseline to call.

        Args:
            slot: The slot to try them in.
            actions: K actions, each as `cost` takes it.

        Returns:
            The K total costs or, in a problem with a utility, the K total utilities.

        Raises:
            InputError: If an action has the wrong shape or is out of range.
        """
        engine = self.__engine
        several = len(engine.actions.parts) > 1
        stacked = tuple(zip(*actions, strict=True)) if several else actions
        plans = engine.actions.check_action("actions", stacked, (len(actions),))
        return engine.try_plans(slot, plans) * (-1 if engine.HAS_UTILITY else 1)

    def picture(self, axes: "Axes", slot: Slot, solution: SlotSolution | None) -> None:
        """Draw a slot, for `render` and reports. By default each user's cost is a bar.

        Args:
            axes: The matplotlib axes to draw on.
            slot: The slot to show.
            solution: What was decided in it, or None before the first step.
        """
        self.__engine.display.default_picture(axes, solution)

    def solution_table(self, slot: Slot, solution: SlotSolution) -> dict[str, list[str]]:
        """Give the table that `mecgym solve` prints. By default it has actions and costs.

        Args:
            slot: The slot that was solved.
            solution: What was decided in it.

        Returns:
            A dictionary from each column's title to a list with a text for each user.
        """
        return self.__engine.display.default_table(solution)

    def route_label(self, route: int) -> str:
        """Name a route, for legends and `mecgym check`. Routes of one name are counted together.

        If your other methods call it, it counts as a helper of yours, and mecgym does not use it.

        Args:
            route: The route's number.

        Returns:
            Its name, which by default is like "route 1".
        """
        return f"route {route}"

    def offloaded_shares(self, slot: Slot, action: Any) -> ArrayLike | None:
        """Say how much of each task leaves its device, for the `offloaded` figure of results.

        If your other methods call it, it counts as a helper of yours, and mecgym does not use it.

        Args:
            slot, action: As in `cost`.

        Returns:
            Each user's share [N], with NaN for a user without a task. By default, results count the
            users whose route is not that of `local`.
        """
        return None

    def station_snrs_db(self, slot: Slot) -> ArrayLike | None:
        """Give the links' SNRs, for `mecgym check` to show. By default, none.

        If your other methods call it, it counts as a helper of yours, and mecgym does not use it.

        Args:
            slot: The drawn values and the state.

        Returns:
            Each user's SNR in dB at each station [N, M], with the macro station last.
        """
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
