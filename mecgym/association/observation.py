"""The association environment's observation: each user's costs, as logarithms of ratios.

The optimum does not change when every cost is scaled alike, so ratios lose nothing, and they look
the same in any scenario and at any number of users.
"""

import math

import numpy as np

from mecgym.association.table import RouteCosts, route_costs
from mecgym.envs.links import NONE, Links
from mecgym.envs.observations import ObservationLayout
from mecgym.model.features import FEATURE_BOUND, TYPICAL_USERS, log_ratio
from mecgym.model.layout import SlotArrays, Slots, slot_at
from mecgym.model.routes import AT_STATION, FORWARDED, KINDS, LOCAL
from mecgym.model.water_filling import priced_cost
from mecgym.support.jit import kernel, leaf

_USER_FEATURES = ("crowd", "local", "macro_uplink", "macro_compute")
_CELL_FEATURES = ("uplink", "compute", "forward", "contention")


def feature_names(n_stations: int) -> tuple[str, ...]:
    """One user's features, in order."""
    cells = (f"cell{s}_{name}" for s in range(n_stations - 1) for name in _CELL_FEATURES)
    return (*_USER_FEATURES, *cells)


class AssociationLayout(ObservationLayout):
    """Features that begin with those of `feature_names`. Each station may have more `aspects`."""

    aspects: tuple[str, ...] = ()

    def __init__(self, features: tuple[str, ...], n_stations: int, band_sharing: str) -> None:
        super().__init__(features, pooled="local")
        self.n_stations, self.band_sharing = n_stations, band_sharing

    def links(self) -> Links:
        n_cells = self.n_stations - 1
        cells = {f"cell{s}": range(KINDS * s, KINDS * (s + 1)) for s in range(n_cells)}
        macro = KINDS * n_cells
        routes = {**cells, "macro": (macro + LOCAL, macro + AT_STATION, NONE)}
        links = Links.find(self.features, (*_CELL_FEATURES, *self.aspects), routes, {"uplink": 1.0})
        return links._replace(band_sharing=self.band_sharing)

    def count_stations(self, observation: np.ndarray) -> int | None:
        crowd = observation[0]
        n_users = max(round(TYPICAL_USERS * math.exp(min(crowd, FEATURE_BOUND))), 1)
        per_cell = len(_CELL_FEATURES) + len(self.aspects)
        more, rest = divmod(len(observation) / n_users - len(self.features), per_cell)
        crowd_fits = abs(math.log(n_users / TYPICAL_USERS) - crowd) < 1e-5
        n_stations = self.n_stations + int(more)
        return n_stations if crowd_fits and not rest and n_stations >= 1 else None


@leaf
def write_features(costs: RouteCosts, features: np.ndarray) -> None:
    """Fill the first columns of `features` [N, F] from a slot's table."""
    fixed, uplink, work, seats = costs
    n_users, n_cells = len(fixed), len(seats)
    even_load = n_users / (n_cells + 1)
    crowd = log_ratio(float(n_users), float(TYPICAL_USERS))
    mean_local = 0.0
    for n in range(n_users):
        mean_local += fixed[n, LOCAL] / n_users
    for n in range(n_users):
        local = fixed[n, LOCAL]
        features[n, 0] = crowd
        features[n, 1] = log_ratio(local, mean_local)
        features[n, 2] = log_ratio(even_load * uplink[n, n_cells], local)
        features[n, 3] = log_ratio(fixed[n, KINDS * n_cells + AT_STATION], local)
    for s in range(n_cells):
        first = len(_USER_FEATURES) + s * len(_CELL_FEATURES)
        contention = log_ratio(even_load, seats[s])
        alone_per_work = priced_cost(1.0, seats[s], 0.0)
        for n in range(n_users):
            local = fixed[n, LOCAL]
            features[n, first] = log_ratio(even_load * uplink[n, s], local)
            features[n, first + 1] = log_ratio(alone_per_work * work[s, n], local)
            features[n, first + 2] = log_ratio(fixed[n, KINDS * s + FORWARDED], local)
            features[n, first + 3] = contention


@kernel
def observe_batch(arrays: SlotArrays, n_spare: int) -> np.ndarray:
    """Features [B, N, F + n_spare], float32. The spare ones are left for the caller to fill."""
    batch = Slots(*arrays)
    n_rows, n_users, n_stations = batch.gains.shape
    n_features = len(_USER_FEATURES) + (n_stations - 1) * len(_CELL_FEATURES)
    features = np.empty((n_rows, n_users, n_features + n_spare), np.float32)
    for row in range(n_rows):
        write_features(route_costs(slot_at(batch, row)), features[row])
    return features
