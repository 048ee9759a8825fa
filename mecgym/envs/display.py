"""`Display`: what pictures and commands show of a problem's slots."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Display(ABC):
    """What `render`, `mecgym solve`, `mecgym check` and evaluation ask of a problem."""

    objective_name = "cost"

    def objective(self, cost: float) -> float:
        """What results show for a cost: the cost itself, or the utility that it stands for."""
        # Subtracting from 0 gives no negative zero.
        return 0 - cost if self.objective_name == "utility" else cost

    @abstractmethod
    def picture(self, axes: "Axes", instance: Any, solution: Any) -> None:
        """Draw a slot and, unless `solution` is None, what was done in it."""

    @abstractmethod
    def solution_table(self, instance: Any, solution: Any) -> dict[str, list[str]]:
        """Columns with a cell for each user."""

    @abstractmethod
    def route_counts(self, instance: Any, decision: Any) -> dict[str, int]:
        """How many tasks take each kind of route."""

    def offloaded_shares(self, instance: Any, decision: Any) -> np.ndarray | None:
        """The share [N] of each task that leaves its device, and NaN for a user without a task."""
        return None

    def snr_db(self, instance: Any) -> np.ndarray | None:
        """Each link's SNR [N, M] at top power, if there is a radio."""
        return None

    def quickest_slots(self, instance: Any) -> np.ndarray:
        """The slots that each new task would take alone on its quickest route, without rounding.

        It is empty unless the problem rounds delays up to whole slots.
        """
        return np.empty(0)
