"""`Problem`: the methods that a user writes. `SlotwiseProblem` turns them into batches."""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mecgym.envs.own.search import improve
from mecgym.envs.own.slot import Action, Slot, SlotSolution
from mecgym.envs.own.slotwise import SlotwiseProblem, Values
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECLARED = ("NAME", "ENV_ID", "SCENARIO", "BATCHED", "MEASURES", "SUITES", "TRAINING")


class Problem(SlotwiseProblem):
    """A problem of your own. Subclass it, and pass the class to `mecgym.register`.

    Declare `SCENARIO`, the `features` of a user's observation, and a user's action: one of
    `n_routes` choices, `n_shares` numbers from 0 to 1, or both. Then write `draw`, `observe` and
    `cost`. The scenario is `self.scenario`. With `BATCHED = True`, the slots and actions that
    `observe`, `cost` and `advance` get, and what they return, have a leading axis.
    """

    def __init_subclass__(cls) -> None:
        own = vars(cls)
        for name in own:
            internal = hasattr(SlotwiseProblem, name) and not name.startswith(("__", "_abc"))
            if internal and name not in (*_DECLARED, *vars(Problem)):
                raise InputError(f"{cls.__name__}.{name} hides a name of mecgym's: choose another")
        if "__init__" in own:
            raise InputError(
                f"{cls.__name__} must have no __init__: read self.scenario, and keep what follows "
                "from it in a functools.cached_property"
            )
        if "step" in own and "advance" not in own:
            warn(f"{cls.__name__}.step is never called: the method that changes state is advance")
        if "NAME" not in own:
            cls.NAME = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower().strip("_")
        if "ENV_ID" not in own:
            cls.ENV_ID = f"{cls.__name__}-v0"
        cls.SUITES = own.get("SUITES", {})
        cls.SEQUENTIAL = cls.advance is not Problem.advance
        cls.MODES = ("continuous",) if cls.n_shares else ("discrete", "continuous")
        scenario = own.get("SCENARIO")
        if isinstance(scenario, type) and issubclass(scenario, BaseScenario):
            if scenario is BaseScenario:
                raise InputError(
                    "SCENARIO must be a subclass of BaseScenario, if only an empty one"
                )
            scenario.FORMAT = vars(scenario).get("FORMAT", f"{cls.NAME}-scenario/1")
            scenario.PRESETS = {"default": {}} | scenario.PRESETS

    n_routes: int = 0
    n_shares: int = 0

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
        return self.action_of(np.zeros(self.n_users, self.plan_type))

    def oracle(self, slot: Slot) -> Action:
        """The action that scores are measured by. This one changes one user at a time."""
        return self.action_of(improve(self, slot))

    def bound(self, slots: Sequence[Slot]) -> float | None:
        """A lower bound on the cost of one slot or, in a sequential problem, of an episode's."""
        return None

    def try_actions(self, slot: Slot, actions: Sequence[Action] | np.ndarray) -> np.ndarray:
        """The costs [K] of K actions in one slot, for an oracle or a baseline."""
        pairs = self.n_routes and self.n_shares
        stacked = tuple(zip(*actions, strict=True)) if pairs else actions
        return self.try_plans(slot, self.check_action("actions", stacked, (len(actions),)))

    def picture(self, axes: "Axes", slot: Slot, solution: SlotSolution | None) -> None:
        """Draw a slot on matplotlib axes. This one shows each user's cost, coloured by route."""
        axes.set(xlabel="user", ylabel="cost", xlim=(-0.6, self.n_users - 0.4))
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        if solution is not None:
            routes = self.plan_of(solution.decision)["route"]
            for route in np.unique(routes):
                users = np.flatnonzero(routes == route)
                heights = np.nan_to_num(solution.user_costs[users], posinf=np.nan)
                axes.bar(users, heights, color=f"C{route % 10}", label=f"route {route}")
            if self.n_routes:
                axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=5, frameon=False)

    def solution_table(self, slot: Slot, solution: SlotSolution) -> dict[str, list[str]]:
        """The columns that `mecgym solve` prints."""
        plan = self.plan_of(solution.decision)
        columns: Mapping[str, np.ndarray] = {
            **({"route": plan["route"]} if self.n_routes else {}),
            **{f"share {index}": own for index, own in enumerate(plan["shares"].T)},
            "cost": solution.user_costs,
        }
        return {name: [f"{value:.4g}" for value in values] for name, values in columns.items()}
