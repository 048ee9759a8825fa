"""What commands show of a user's problem, and the picture and table that it has by default."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mecgym.envs.display import Display
from mecgym.envs.own.actions import SlotwiseActions
from mecgym.envs.own.calls import call
from mecgym.envs.own.slot import Slot, SlotSolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SlotwiseDisplay(Display):
    """Asks the user's problem for its picture and its table."""

    def __init__(self, problem: Any, actions: SlotwiseActions) -> None:
        self._problem, self._actions = problem, actions

    def picture(self, axes: "Axes", instance: Slot, solution: SlotSolution | None) -> None:
        call(self._problem, "picture", axes, instance, solution)

    def solution_table(self, instance: Slot, solution: SlotSolution) -> dict[str, list[str]]:
        return call(self._problem, "solution_table", instance, solution)

    def route_counts(self, instance: Slot, decision: Any) -> dict[str, int]:
        n_routes = self._actions.n_routes
        counts = np.bincount(self._actions.plan_of(decision)["route"], minlength=n_routes)
        return {f"route {route}": int(counts[route]) for route in range(n_routes)}


def draw_costs(axes: "Axes", actions: SlotwiseActions, solution: SlotSolution | None) -> None:
    """A bar for each user's cost, coloured by its route."""
    axes.set(xlabel="user", ylabel="cost", xlim=(-0.6, actions.n_users - 0.4))
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    if solution is None:
        return
    routes = actions.plan_of(solution.decision)["route"]
    for route in np.unique(routes):
        users = np.flatnonzero(routes == route)
        heights = np.nan_to_num(solution.user_costs[users], posinf=np.nan)
        axes.bar(users, heights, color=f"C{route % 10}", label=f"route {route}")
    if actions.n_routes:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=5, frameon=False)


def action_columns(actions: SlotwiseActions, solution: SlotSolution) -> dict[str, list[str]]:
    """Each user's route, shares and cost."""
    plan = actions.plan_of(solution.decision)
    columns = {"route": plan["route"]} if actions.n_routes else {}
    columns |= {f"share {index}": shares for index, shares in enumerate(plan["shares"].T)}
    columns |= {"cost": solution.user_costs}
    return {name: [f"{value:.4g}" for value in values] for name, values in columns.items()}
