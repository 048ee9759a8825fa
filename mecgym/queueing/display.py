"""What commands show of the queueing problem."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mecgym.association.display import link_snr_db
from mecgym.envs.display import Display
from mecgym.model.solution import Decision, Solution
from mecgym.queueing import history
from mecgym.queueing.actions import QueueingActions
from mecgym.queueing.instance import QueueingInstance, link_places, route_places
from mecgym.queueing.routes import DONE, route_names
from mecgym.queueing.service import TASK_CAP, service_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class QueueingDisplay(Display):
    """A map with the queues, and each user's tasks and route."""

    def __init__(self, actions: QueueingActions) -> None:
        self._actions, self._n_cells = actions, actions.n_cells

    def picture(self, axes: "Axes", instance: QueueingInstance, solution: Solution | None) -> None:
        from mecgym.queueing.picture import draw_slot  # matplotlib is slow to import

        draw_slot(axes, instance, None if solution is None else self._routes(solution.decision))

    def solution_table(
        self, instance: QueueingInstance, solution: Solution
    ) -> dict[str, list[str]]:
        bits, names = instance.users["task_bits"], np.array(route_names(self._n_cells))
        routes = self._routes(solution.decision)
        log = history.task_log(*replace(instance, slots_left=1).to_arrays(), routes[np.newaxis])
        drops = np.bincount(log["user"][log["dropped"]], minlength=instance.n_users)
        queued = np.bincount(instance.queued["user"], minlength=instance.n_users)
        return {
            "queued": list(map(str, queued)),
            "new task Mbit": [f"{size / 1e6:.3g}" if size else "-" for size in bits],
            "route": np.where(bits > 0, names[routes], "-").tolist(),
            "drops to come": list(map(str, drops)),
        }

    def route_counts(self, instance: QueueingInstance, decision: Decision) -> dict[str, int]:
        routes = self._routes(decision)[instance.users["task_bits"] > 0]
        kinds = np.searchsorted([0, self._n_cells, 2 * self._n_cells], routes)
        names = ("device", "small cell", "forwarded", "macro")[: 4 if instance.macro_tier else 2]
        return {name: int(np.sum(kinds == kind)) for kind, name in enumerate(names)}

    def offloaded_shares(self, instance: QueueingInstance, decision: Decision) -> np.ndarray:
        return np.where(instance.users["task_bits"] > 0, self._routes(decision) > 0, np.nan)

    def snr_db(self, instance: QueueingInstance) -> np.ndarray | None:
        return None if instance.link_bps else link_snr_db(instance)

    def quickest_slots(self, instance: QueueingInstance) -> np.ndarray:
        has_task = instance.users["task_bits"] > 0
        users = instance.users[has_task]
        per_slot = service_at(instance.to_arrays()[0], 0).table[has_task]
        cycles_per_bit = users["cycles_per_bit"][:, np.newaxis]
        work_per_bit = np.where(link_places(self._n_cells), 1, cycles_per_bit)
        with np.errstate(divide="ignore"):  # A dead link takes for ever.
            slots = users["task_bits"][:, np.newaxis] * work_per_bit / per_slot[..., TASK_CAP]
        places = route_places(self._n_cells)[: self._actions.n_routes]
        return slots[:, places].sum(axis=2, where=places != DONE).min(axis=1)

    def _routes(self, decision: Decision) -> np.ndarray:
        return self._actions.plan_of(decision)["route"]
