"""`Table`: one form of a slot's costs for both rules of band sharing, so that solvers need one.

In `RouteCosts` every user takes a part of some band. Where only senders do, the table gets a
further small cell that nobody can upload to. Those who compute locally are *parked* there, in
nobody's way, and so the two problems have the same optimum.
"""

from typing import Self

import numpy as np

from mecgym.association.table import RouteCosts, cap_hopeless_uplinks, route_costs_of
from mecgym.model.instance import Instance
from mecgym.model.routes import KINDS, LOCAL
from mecgym.support.jit import kernel


class Table:
    """The `costs` that solvers work on, and their routes to and from the slot's own."""

    def __init__(self, costs: RouteCosts, senders_only: bool = False) -> None:
        self.senders_only, self._parking = senders_only, KINDS * len(costs.seats)
        self._homes: np.ndarray | None
        self.costs, self._homes = _with_parking(costs) if senders_only else (costs, None)
        cap_hopeless_uplinks(self.costs)

    @classmethod
    def of(cls, instance: Instance) -> Self:
        return cls(route_costs_of(instance), instance.band_sharing == "senders")

    def inward(self, routes: np.ndarray) -> np.ndarray:
        """A slot's routes, as the table numbers them."""
        if not self.senders_only:
            return routes.copy()
        sent = routes + KINDS * (routes >= self._parking)
        return np.where(routes % KINDS == LOCAL, self._parking, sent)

    def outward(self, routes: np.ndarray) -> np.ndarray:
        """The reverse of `inward`. A parked user attaches where that is cheapest, or nearest."""
        if self._homes is None:
            return routes
        local = (routes % KINDS == LOCAL) | (routes // KINDS == self._parking // KINDS)
        return np.where(local, self._homes, routes - KINDS * (routes > self._parking))


@kernel
def _with_parking(costs: RouteCosts) -> tuple[RouteCosts, np.ndarray]:
    """The table with a last small cell to park at, and each user's best local route."""
    n_users, n_routes = costs.fixed.shape
    n_cells = len(costs.seats)
    fixed, uplink = np.empty((n_users, n_routes + KINDS)), np.full((n_users, n_cells + 2), np.inf)
    work, seats = np.zeros((n_cells + 1, n_users)), np.full(n_cells + 1, float(n_users + 2))
    homes = np.zeros(n_users, np.int64)
    for n in range(n_users):
        home = 0
        for m in range(n_cells + 1):
            uplink[n, m + (m == n_cells)] = costs.uplink[n, m]
            here = costs.fixed[n, KINDS * m + LOCAL], costs.uplink[n, m]
            if here < (costs.fixed[n, KINDS * home + LOCAL], costs.uplink[n, home]):
                home = m
        homes[n] = KINDS * home + LOCAL
        for route in range(n_routes):
            # Computing locally anywhere else is made dearer, so that no search looks there.
            cost = costs.fixed[n, route] * (2 if route % KINDS == LOCAL else 1)
            fixed[n, route + KINDS * (route >= KINDS * n_cells)] = cost
        for kind in range(KINDS):
            fixed[n, KINDS * n_cells + kind] = costs.fixed[n, homes[n]]
        for s in range(n_cells):
            work[s, n] = costs.work[s, n]
    for s in range(n_cells):
        seats[s] = costs.seats[s]
    return RouteCosts(fixed, uplink, work, seats), homes
