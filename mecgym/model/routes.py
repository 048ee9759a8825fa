"""Routes: the all-or-nothing choices among which some optimum always lies.

Route 3m + kind attaches to station m. The macro station cannot forward, so there are 3S + 2.
"""

import numpy as np

from mecgym.model.layout import PLAN
from mecgym.model.solution import Decision
from mecgym.support.jit import kernel

LOCAL, AT_STATION, FORWARDED = 0, 1, 2
KINDS = 3


@kernel
def plans_of_routes(routes: np.ndarray) -> np.ndarray:
    """PLAN arrays [B, N], without resources, for `routes` [B, N]."""
    plans = np.zeros(routes.shape, PLAN)
    for row in range(routes.shape[0]):
        for n in range(routes.shape[1]):
            choice, kind = plans[row, n], routes[row, n] % KINDS
            choice.station = routes[row, n] // KINDS
            choice.offloaded = kind != LOCAL
            choice.forwarded = kind == FORWARDED
    return plans


def count_routes(n_stations: int) -> int:
    """3S + 2."""
    return KINDS * n_stations - 1


def decision_of_routes(routes: np.ndarray) -> Decision:
    """The decision that sends each user along its route."""
    return Decision.from_plan(plans_of_routes(np.array([routes], np.int64))[0])


def nearest_routes(decision: Decision, n_stations: int) -> np.ndarray:
    """Each user's route, with shares rounded to 0 or 1."""
    sends = decision.offloaded > 0.5
    forwards = sends & (decision.forwarded > 0.5) & (decision.station < n_stations - 1)
    return KINDS * decision.station + sends + forwards


def route_names(n_stations: int) -> list[str]:
    """A few words for each route, in order."""
    cells = ["cell"] if n_stations == 2 else [f"cell {s}" for s in range(n_stations - 1)]
    kinds = ("local", "computed there", "forwarded")
    return [f"{station}, {kind}" for station in (*cells, "macro") for kind in kinds][:-1]
