"""What commands show of a user's problem, and the picture and table that it has by default."""

from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mecgym.envs.display import Display
from mecgym.envs.own.actions import SlotwiseActions
from mecgym.envs.own.calls import call
from mecgym.envs.own.methods import has_hook
from mecgym.envs.own.slot import Slot, SlotSolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SlotwiseDisplay(Display):
    """Asks the user's problem for its picture and its table."""

    def __init__(self, problem: Any, actions: SlotwiseActions, has_utility: bool) -> None:
        self._problem, self._actions = problem, actions
        self.objective_name = "utility" if has_utility else "cost"

    def picture(self, axes: "Axes", instance: Slot, solution: SlotSolution | None) -> None:
        call(self._problem, "picture", axes, instance, solution)

    def solution_table(self, instance: Slot, solution: SlotSolution) -> dict[str, list[str]]:
        return call(self._problem, "solution_table", instance, solution)

    def route_counts(self, instance: Slot, decision: Any) -> dict[str, int]:
        routes, counts = self._actions.plan_of(decision)["route"], Counter[str]()
        for route in range(self._problem.n_routes):
            counts[self._route_label(route)] += int(np.sum(routes == route))
        return dict(counts)

    def offloaded_shares(self, instance: Slot, decision: Any) -> np.ndarray | None:
        if "offloaded_shares" not in self._hooks:
            return None
        return np.asarray(call(self._problem, "offloaded_shares", instance, decision), float)

    def snr_db(self, instance: Slot) -> np.ndarray | None:
        if "station_snrs_db" not in self._hooks:
            return None
        return np.asarray(call(self._problem, "station_snrs_db", instance), float)

    def _route_label(self, route: int) -> str:
        if "route_label" not in self._hooks:
            return f"route {route}"
        return str(call(self._problem, "route_label", route))

    @cached_property
    def _hooks(self) -> set[str]:
        names = ("offloaded_shares", "station_snrs_db", "route_label")
        return {name for name in names if has_hook(type(self._problem), name)}

    def default_picture(self, axes: "Axes", solution: SlotSolution | None) -> None:
        """A bar for each user's cost or utility, coloured by its route."""
        axes.set(xlabel="user", ylabel=self.objective_name)
        axes.set_xlim(-0.6, self._actions.n_users - 0.4)
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        if solution is None:
            return
        routes = self._actions.plan_of(solution.decision)["route"]
        values = np.array([self.objective(cost) for cost in solution.user_costs])
        for route in np.unique(routes):
            users = np.flatnonzero(routes == route)
            heights = np.nan_to_num(values[users], posinf=np.nan, neginf=np.nan)
            label = self._route_label(int(route))
            axes.bar(users, heights, color=f"C{route % 10}", label=label)
        if self._problem.n_routes:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=5, frameon=False)

    def default_table(self, solution: SlotSolution) -> dict[str, list[str]]:
        """Each user's route, shares and cost. The network's part stands in the first row."""
        plan, columns = self._actions.plan_of(solution.decision), {}
        for part in self._actions.parts:
            title = part.name.replace("_", " ").removesuffix("s")
            for index, values in enumerate(np.atleast_2d(plan[part.name].T)):
                cells = [f"{value:.4g}" for value in values]
                if part.of_network:
                    cells[1:] = [""] * (len(cells) - 1)
                columns[title if part.is_choice else f"{title} {index}"] = cells
        values = map(self.objective, solution.user_costs)
        return columns | {self.objective_name: [f"{value:.4g}" for value in values]}
