"""What commands show of the association problem."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from mecgym.envs.decisions import computing_columns
from mecgym.envs.display import Display
from mecgym.model.instance import Instance
from mecgym.model.routes import KINDS, nearest_routes, route_names
from mecgym.model.solution import Decision, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class AssociationDisplay(Display):
    """A map of the network, and each user's station, shares, frequencies and power."""

    def picture(self, axes: "Axes", instance: Any, solution: Solution | None) -> None:
        from mecgym.association.picture import draw_slot  # matplotlib is slow to import

        draw_slot(axes, instance, solution)

    def solution_table(self, instance: Any, solution: Solution) -> dict[str, list[str]]:
        decision, macro = solution.decision, instance.n_stations - 1
        computing = computing_columns(solution)
        return {
            "station": ["macro" if m == macro else f"cell {m}" for m in decision.station],
            "offloaded": computing["offloaded"],
            "forwarded": [f"{share:.0%}" for share in decision.forwarded],
            **computing,
            "power mW": [f"{1e3 * watts:.4g}" for watts in solution.power_w],
        }

    def route_counts(self, instance: Instance, decision: Decision) -> dict[str, int]:
        """The five kinds of route, with the small cells taken together."""
        routes = nearest_routes(decision, instance.n_stations)[instance.users["task_bits"] > 0]
        macro = KINDS * (instance.n_stations - 1)
        counts = Counter(route % KINDS + KINDS * (0 < macro <= route) for route in routes.tolist())
        return {name: counts[kind] for kind, name in enumerate(route_names(1 + (macro > 0)))}

    def offloaded_shares(self, instance: Instance, decision: Decision) -> np.ndarray:
        return np.where(instance.users["task_bits"] > 0, decision.offloaded, np.nan)

    def snr_db(self, instance: Instance) -> np.ndarray:
        return link_snr_db(instance)


def link_snr_db(instance: Instance) -> np.ndarray:
    """Each link's SNR [N, M] at top power."""
    snr = instance.users["max_power_w"][:, np.newaxis] * instance.gains / instance.noise_w
    return 10 * np.log10(np.maximum(snr, 1e-100))  # A dead link must not make a figure NaN.
