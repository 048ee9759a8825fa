"""What commands show of the partial-offloading problem."""

from typing import TYPE_CHECKING

import numpy as np

from mecgym.envs.decisions import computing_columns
from mecgym.envs.display import Display
from mecgym.model.solution import Decision, Solution
from mecgym.partial.instance import PartialInstance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PartialDisplay(Display):
    """A bar for each user, and its share and frequencies."""

    def picture(self, axes: "Axes", instance: PartialInstance, solution: Solution | None) -> None:
        from mecgym.partial.picture import draw_bars  # matplotlib is slow to import

        draw_bars(axes, instance, solution)

    def solution_table(self, instance: PartialInstance, solution: Solution) -> dict[str, list[str]]:
        return computing_columns(solution)

    def offloaded_shares(self, instance: PartialInstance, decision: Decision) -> np.ndarray:
        return np.where(instance.users["task_bits"] > 0, decision.offloaded, np.nan)

    def route_counts(self, instance: PartialInstance, decision: Decision) -> dict[str, int]:
        sent = decision.offloaded[instance.users["task_bits"] > 0] > 0.5
        return {"mostly local": int((~sent).sum()), "mostly offloaded": int(sent.sum())}
