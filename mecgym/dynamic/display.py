"""What commands show of the dynamic problem."""

from typing import TYPE_CHECKING

import numpy as np

from mecgym.association.display import AssociationDisplay
from mecgym.dynamic.instance import DynamicInstance
from mecgym.model.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DynamicDisplay(AssociationDisplay):
    """The association problem's map and table, with the batteries."""

    def picture(self, axes: "Axes", instance: DynamicInstance, solution: Solution | None) -> None:
        from mecgym.dynamic.picture import draw_slot  # matplotlib is slow to import

        draw_slot(axes, instance, solution)

    def solution_table(self, instance: DynamicInstance, solution: Solution) -> dict[str, list[str]]:
        idle, dropped = instance.users["task_bits"] == 0, solution.local_hz == 0
        return super().solution_table(instance, solution) | {
            "saving": [f"{level:.2f}" for level in solution.decision.saving],
            "battery J": [f"{joules:.3g}" for joules in instance.state["battery_j"]],
            "task": np.select([idle, dropped], ["none", "dropped"], "done").tolist(),
        }
